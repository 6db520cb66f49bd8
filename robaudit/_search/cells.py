"""Sets read off the raw columns: rows that identify the coefficient, and gross outliers."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.budget import Budget
from robaudit._core.goals import Threshold
from robaudit._core.regression import NO_BUCKET
from robaudit._search.classic import kzc
from robaudit._search.greedy import walk
from robaudit._search.objectives import Variation
from robaudit._search.pursuit import Pursuit
from robaudit._search.removal import Removal
from robaudit._search.state import NO_ROWS, State
from robaudit._search.work import WorkLimit


def cells(pursuit: Pursuit, *, most: int, budget: Budget) -> Removal | None:
    """The smallest of these sets that reaches the goal with at most `most` rows."""
    best = None
    if isinstance(pursuit.goal, Threshold) or 0 in pursuit.sides:
        for rows in _identifying_sets(pursuit, most, budget):
            if len(rows) <= pursuit.room(best, most) and not budget.exhausted:
                best = pursuit.confirm(pursuit.by_influence(rows)) or best
    for outliers, side in product(pursuit.outliers, pursuit.sides):
        if len(outliers) <= pursuit.room(best, most) and not budget.exhausted:
            start = pursuit.by_influence(outliers)
            best = (
                kzc(pursuit, side, most=pursuit.room(best, most), budget=budget, start=start)
                or best
            )
    return best


def _identifying_sets(pursuit: Pursuit, most: int, budget: Budget) -> Iterator[Indices]:
    """Sets without which the regressor, or every instrument, is explained by the controls."""
    regression = pursuit.regression
    for columns in (regression.regressor[:, None], regression.instruments):
        varying = np.zeros(regression.rows, dtype=bool)
        for column in columns.T:
            varying |= _off_the_mode(column, regression.bucket)
        if varying.any():
            yield np.flatnonzero(varying)

    # A second factor may do the explaining. Few rows then carry the regressor.
    squares = pursuit.removable.layers[0].variables[1] ** 2
    has_more = regression.controls.size or not regression.is_plain
    if has_more and np.partition(squares, -most)[-most:].sum() > squares.sum() / 2:
        state = State(pursuit.removable, NO_ROWS, WorkLimit(budget, 2e8))
        if (rows := walk(state, Variation(), most=most, singles=most)) is not None:
            yield rows


def _off_the_mode(column: Floats, bucket: Indices) -> Mask:
    """Rows whose value is not the commonest of their bucket; outside the buckets, not zero."""
    values, code = np.unique(column, return_inverse=True)
    code += (bucket - NO_BUCKET) * len(values)
    pairs, pair, counts = np.unique(code, return_inverse=True, return_counts=True)
    owner = pairs // len(values)
    order = np.lexsort((-counts, owner))
    is_mode = np.zeros(len(pairs), dtype=bool)
    is_mode[order[np.flatnonzero(np.diff(owner[order], prepend=-1))]] = True
    return np.where(bucket == NO_BUCKET, column != 0, ~is_mode[pair])
