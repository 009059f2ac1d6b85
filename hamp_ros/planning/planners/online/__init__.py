"""hamp-online, which replans while the arm moves."""
