"""Counts, shares and lists as they read in a sentence."""

import math
from collections.abc import Sequence


def count(amount: int, noun: str) -> str:
    """Such as "1 row" and "1,200 rows"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def percent(part: float, whole: float) -> str:
    """Two decimals, or as many as give two significant digits."""
    share = 100 * part / whole
    decimals = max(2, 1 - math.floor(math.log10(share))) if share > 0 else 2
    return f"{share:.{decimals}f}%"


def listing(items: Sequence[str], most: int = 5) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
