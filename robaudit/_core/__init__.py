"""Regressions as arrays, and what certificates and searches share. No tables, no names."""
