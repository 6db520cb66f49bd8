"""Slow, plain implementations that the package is checked against."""
