"""Values so far off the scale of their column that updates cannot see past them."""

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.regression import Regression

_TIMES_THE_SPREAD = 1e3
_SHARE_LEFT = 1e-7
_SPREAD_ROWS = 2000


def gross_outliers(regression: Regression) -> list[Indices]:
    """For each column that has them, such as codes for "missing", the rows that swamp it.

    Once they are all removed, what is left of the column's sum of squares is close to the
    rounding of an update, and only a fresh fit can tell.
    """
    found: dict[bytes, Indices] = {}
    for column in (*regression.variables().T, *regression.controls.T):
        some = column[:: regression.rows // _SPREAD_ROWS + 1]
        centre = np.median(some)
        deviations = np.abs(some[some != centre] - centre)
        if len(deviations):
            squares = (column - centre) ** 2
            gross = squares > (_TIMES_THE_SPREAD * np.median(deviations)) ** 2
            if gross.any() and squares[~gross].sum() < _SHARE_LEFT * squares.sum():
                rows = np.flatnonzero(gross)
                found[rows.tobytes()] = rows
    return list(found.values())
