"""How wide a cell must be to hold what k removals can do."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._core.arrays import Floats, Indices, group_sums

Found = TypeVar("Found")

_FIRST_STEP = 1.2
_MOST_STEPS = 5
# The ratio within which the least factor is sought.
_FINE, _COARSE = 1.07, 1.4


def reach(effects: Floats, k: int, unit: Indices | None = None) -> Floats:
    """(q, 2) how far down and up the sum of at most k rows or units of (n, q) `effects` goes."""
    if unit is not None:
        effects = group_sums(unit, effects, int(unit.max()) + 1)
    ordered = np.sort(effects, axis=0)
    down, up = -np.minimum(ordered[:k], 0), np.maximum(ordered[len(ordered) - k :], 0)
    return np.column_stack([down.sum(axis=0), up.sum(axis=0)])


def narrowest(
    attempt: Callable[[float], work.Paced[Found | None]], start: float, *, is_dear: bool
) -> work.Paced[tuple[float, Found] | None]:
    """About the least factor from 1 up at which the attempt succeeds, and what it gave.

    It moves from `start` in growing steps, then halves the gap. Where attempts are dear, it never
    goes below `start`, and settles for a wider gap.
    """
    precision = _COARSE if is_dear else _FINE
    low, step, factor = 0.0, _FIRST_STEP, start
    best: tuple[float, Found] | None = None
    for tries in range(3 * _MOST_STEPS):
        found = yield from attempt(factor)
        low, best = (factor, best) if found is None else (low, (factor, found))
        if best is None:
            if tries + 1 >= _MOST_STEPS:
                break
            factor, step = factor * step, step**1.7
        elif best[0] <= max(low, 1.0) * precision or (is_dear and not low):
            break
        else:
            factor = float(np.sqrt(low * best[0])) if low else max(best[0] / _FIRST_STEP, 1.0)
    return best
