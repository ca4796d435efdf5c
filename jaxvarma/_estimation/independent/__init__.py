"""Independent shocks: an impact matrix from the shape of the residuals alone."""
