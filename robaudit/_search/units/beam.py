"""A beam search over sets of units by their exact t statistics, from Gram matrices."""

from collections.abc import Callable

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.budget import Budget
from robaudit._kernel.significance.units import UnitQuestion, Way, pace
from robaudit._kernel.significance.units.cuts import own_width
from robaudit._kernel.significance.units.moments import UnitGrams
from robaudit._kernel.significance.units.refits import BaseFits, Noise

# Nominal seconds, the most sets that are kept of each size, and the size that is planned for.
_WORK, _WIDEST, _DEEPEST = 2.5, 40, 25
# The best few sets of a size are refitted if |t|/c is this near to changing the verdict.
_REFITTED, _NEAR = 3, 0.1


def beam_search(
    question: UnitQuestion, way: Way, most: int, budget: Budget, offer: Callable[[Indices], bool]
) -> int | None:
    """Show `offer` sets of up to `most` units, small ones first, until it accepts one.

    Returns the size of that one.
    """
    if isinstance(grams := question.form, str) or way is Way.NEGATIVE_VARIANCE or not most:
        return None
    units, batch = question.units, pace.Tactics(0).batch(grams, 0)
    scan = pace.test_cost(grams, units)
    width = min(int(_WORK / scan / min(most, _DEEPEST)), _WIDEST)
    beam = np.zeros((1, units), dtype=bool)
    for size in range(1, min(most, int(_WORK / scan / width) if width else 0) + 1):
        sets = np.unique((beam[:, None] | np.eye(units, dtype=bool))[~beam], axis=0)
        distances = np.full(len(sets), np.inf)
        for start in range(0, len(sets), batch):
            if budget.exhausted:
                return None
            part = slice(start, start + batch)
            distances[part] = _distances(question, grams, way, sets[part], size)
        order = np.argsort(distances, kind="stable")[:width]
        near = order[distances[order] < _NEAR][:_REFITTED]
        if any(offer(np.flatnonzero(sets[place])) for place in near):
            return size
        beam = sets[order]
    return None


@np.errstate(all="ignore")
def _distances(question: UnitQuestion, grams: UnitGrams, way: Way, gone: Mask, size: int) -> Floats:
    """(b,) how far t/c is from going this way without each set; NaN where that is unknown."""
    base, none = BaseFits.of(grams, ~gone), np.zeros(len(gone))
    high, low = question.factors(grams, np.full(len(gone), size))
    factors = np.where(np.isfinite(high) & (not way.is_gain), high, low)
    width = own_width(base, question.vcov, Noise(none, none, none, none), factors, factors)[0]
    ratios = base.estimate * base.denominator / np.sqrt(width)
    return np.asarray(1 - way * ratios if way.is_gain else np.abs(ratios) - 1)
