"""One file for each `hamp bench`."""
