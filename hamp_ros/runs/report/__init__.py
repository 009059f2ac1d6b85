"""One offline page for one or more runs."""
