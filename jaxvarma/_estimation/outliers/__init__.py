"""Recording errors: finding them in the values as given, and correcting them."""
