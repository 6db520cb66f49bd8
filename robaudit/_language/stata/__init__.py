"""Stata's commands. `command.py` reads what they share, and each family has a module."""
