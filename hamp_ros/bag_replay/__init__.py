"""A bag through perception and the monitor, and the verdict on it."""
