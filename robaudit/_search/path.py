"""The estimate after each removal, when the order of the rows is known beforehand."""

from collections.abc import Iterator

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.fit import fit
from robaudit._core.regression import Regression
from robaudit._search.removable import Layer, Removable
from robaudit._search.residuals import Moments, Residuals
from robaudit._search.state import NO_ROWS

_CHUNK_ROWS = 128
_RIDGES = (1e-13, 1e-10, 1e-7, 1e-4)


def estimates_along(
    regression: Regression, removable: Removable, order: Indices, outliers: list[Indices]
) -> Iterator[Floats]:
    """The estimates without the first 1, 2, … rows of `order`, a chunk at a time.

    A fresh fit takes over where the updates cannot tell the regressor from rounding, and where
    the last of a column's gross `outliers` goes. If it finds the estimate lost, NaN ends the path.
    """
    blind = np.zeros(len(order), dtype=bool)
    for rows in outliers:
        steps = np.flatnonzero(np.isin(order, rows))
        blind[steps[len(rows) - 1 :]] = True
    done, position = 0, order
    moments = [Moments.full(layer) for layer in removable.layers]
    while done < len(order):
        gone = [layer.take(position[done : done + _CHUNK_ROWS]) for layer in removable.layers]
        fits = [Residuals(rows, sums, NO_ROWS) for rows, sums in zip(gone, moments, strict=True)]
        estimates = removable.estimates(systems_along(fits, gone))
        doubtful = np.flatnonzero(np.isnan(estimates) | blind[done : done + _CHUNK_ROWS])
        if not len(doubtful):
            yield estimates
            done += len(estimates)
            moments = [sums.without(rows) for rows, sums in zip(gone, moments, strict=True)]
            continue
        yield estimates[: doubtful[0]]
        done += int(doubtful[0]) + 1
        kept = regression.kept_without(order[:done])
        rest = regression.select(kept)
        fitted = fit(rest)
        yield np.array([np.nan if fitted is None else fitted.estimate])
        if fitted is None:
            return
        removable, position = Removable.of(rest, fitted), np.cumsum(kept)[order] - 1
        moments = [Moments.full(layer) for layer in removable.layers]


def systems_along(fits: list[Residuals], gone: list[Layer]) -> Floats:
    """(q, q − 1, c) the normal equations as c rows go in turn, given each layer's fit at them."""
    rows = np.arange(len(gone[0].unit))
    crosses = [
        fitted.cross[:, 1:, None] - _losses(fitted.values, fitted.hat(rows)) for fitted in fits
    ]
    return crosses[0] - crosses[1] if len(crosses) > 1 else crosses[0]


def _losses(values: Floats, hat: Floats) -> Floats:
    """What a cross-product has lost after each of c successive rank-one updates.

    The Cholesky factor of I − H makes them all at once. A small ridge carries it past rows that
    have leverage 1 when their turn comes; their residuals are zero.
    """
    identity = np.eye(len(hat))
    for ridge in _RIDGES:
        try:
            factor = np.linalg.cholesky((1 + ridge) * identity - hat)
        except np.linalg.LinAlgError:
            continue
        steps = np.linalg.solve(factor, values.T).T
        return np.cumsum(steps[:, None] * steps[1:], axis=2)
    return np.full((len(values), len(values) - 1, len(hat)), np.nan)
