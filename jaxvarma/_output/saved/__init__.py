"""The JSON form of a fit. Floats are written in full, so a loaded fit is identical."""
