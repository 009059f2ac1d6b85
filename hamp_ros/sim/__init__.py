"""The embedded simulator: an arm, cameras, an operator and the loop that steps them."""
