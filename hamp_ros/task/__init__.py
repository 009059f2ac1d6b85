"""Pick and place: what to do next, and doing it."""
