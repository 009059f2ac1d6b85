"""The simulated operators."""
