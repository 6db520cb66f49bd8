"""Merging a model's factors, and its discrete controls where that is cheap, into two groupings."""

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums
from robaudit._core.budget import Budget
from robaudit._core.projection import within
from robaudit._core.regression import Regression
from robaudit._kernel.detours import FEW_LEVELS, dense_controls

# A control with more values than this stays dense.
_DISCRETE = 12
# The share of N that a dense control costs, per unit of its leverage on the rows that may go.
_DENSE_COST = 0.5
# A small third factor stays dense if merging it would cost more than this share of N.
_WORTH_MERGING = 0.5


def factors(regression: Regression) -> list[Indices]:
    """The codes of the plain factors, from 0, those with the most levels first."""
    effects = (*regression.effects, *regression.dense_effects)
    codes = [regression.bucket, *(effect.level for effect in effects if effect.values is None)]
    return sorted((_codes(code) for code in codes), key=lambda code: -int(code.max()))


def choose_groups(
    regression: Regression, p: Floats, slack: float, size: int, budget: Budget
) -> Indices:
    """(2, n) codes. Each factor joins the side on which the new levels explain least of p.

    slack: what N has to spare. size: about how many rows may go.
    """
    weights, rows = regression.weights, regression.rows
    groups = np.zeros((2, rows), dtype=np.intp)

    def explained(codes: Indices) -> float:
        """The fit of p, and an average row's square for each level, since levels thin the graph."""
        levels = int(codes.max()) + 1
        sums = group_sums(codes, np.sqrt(weights) * p, levels)
        return float(
            sums @ (sums / group_sums(codes, weights, levels)) + levels * (p @ p) / rows / 4
        )

    def merge(codes: Indices, allowance: float) -> None:
        merged = [_codes(side * (codes.max() + 1) + codes) for side in groups]
        costs = [explained(new) - explained(old) for new, old in zip(merged, groups, strict=True)]
        side = int(np.argmin(costs))
        if costs[side] <= allowance:
            groups[side] = merged[side]

    for codes in factors(regression):
        may_stay = groups.any(axis=1).all() and codes.max() < FEW_LEVELS - 1
        merge(codes, _WORTH_MERGING * slack if may_stay else np.inf)
    merge(_codes(regression.bucket), np.inf)
    for column in dense_controls(regression, groups).T:
        if not budget.exhausted and (codes := _codes(column)).max() < _DISCRETE:
            squares = np.sort(within(column[:, None], groups[0], weights)[:, 0] ** 2)
            share = squares[-size:].sum() / squares.sum() if squares.any() else 1.0
            merge(codes, _DENSE_COST * share * slack)
    return groups


def _codes(values: Floats | Indices) -> Indices:
    return np.unique(values, return_inverse=True)[1]
