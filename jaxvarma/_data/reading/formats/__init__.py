"""From the bytes of a file to rows of text, in each format that is read."""
