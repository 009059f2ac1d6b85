"""Costs, search, timing, and the planners that choose goals and paths."""
