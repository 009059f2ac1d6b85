"""Bag containers: finding, reading and writing them."""
