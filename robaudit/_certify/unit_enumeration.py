"""Refitting without every set of a few units, from the raw rows. It needs no summary."""

from itertools import combinations
from math import comb

import numpy as np

from robaudit._certify.enumeration import is_clear
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit, fit, fit_cost
from robaudit._core.regression import Regression

# Nominal seconds at an effort of 1.
ALLOWANCE = 12.0


def enumerate_units(
    regression: Regression,
    fitted: Fit,
    unit: Indices,
    threshold: float,
    sizes: range,
    budget: Budget,
    work: float,
) -> tuple[int, Indices | None]:
    """The first of these sizes that is not ruled out, and a set of it that may reach the target.

    A size is tried only if all of its sets fit into what is left of `work`.
    """
    count, side = int(unit.max()) + 1, fitted.side(threshold)
    for size in sizes:
        if size > 30 or (work := work - comb(count, size) * fit_cost(regression)) < 0:
            return size, None
        for units in combinations(range(count), size):
            if budget.exhausted:
                return size, None
            if not _is_clear(regression.select(~np.isin(unit, units)), threshold, side):
                return size, np.array(units)
    return max(sizes.start, sizes.stop), None


def _is_clear(regression: Regression, threshold: float, side: int) -> bool:
    """Whether the estimate is on this side of the threshold, by more than rounding."""
    fitted = fit(regression)
    if fitted is None or fitted.side(threshold) != side or fitted.projection.is_doubtful:
        return False
    return is_clear(regression, fitted, threshold)
