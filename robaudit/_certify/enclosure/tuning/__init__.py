"""Heuristics that choose multipliers. A poor choice weakens a bound and cannot make it wrong."""
