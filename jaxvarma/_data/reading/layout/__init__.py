"""From rows of text to a table with one row a date and one column a series."""
