"""Checking a recorded result against its data, trusting nothing that it says.

Only `repeat` may import a search or a heuristic, so the other checks cannot share their faults.
"""
