"""The five planners."""
