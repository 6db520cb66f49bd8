"""The estimate after each removal, when the order of the rows is known beforehand."""

from collections.abc import Iterator, Sequence

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.fit import fit
from robaudit._core.regression import Regression
from robaudit._search.layers import LayerFit, fit_layers
from robaudit._search.removable import Removable
from robaudit._search.residuals import Moments, Residuals
from robaudit._search.state import NO_ROWS
from robaudit._search.work import WorkLimit

_CHUNK_ROWS = 128
# With further effects, each chunk takes a factorisation, or else each of its rows an iteration.
_FACTORISED_ROWS = 384
_ITERATED_ROWS = 8
_RIDGES = (1e-13, 1e-10, 1e-7, 1e-4)


def chunk_rows(removable: Removable) -> int:
    """How many steps of a path are taken at once."""
    if removable.layers[0].further is None:
        return _CHUNK_ROWS
    return _ITERATED_ROWS if removable.is_iterative else _FACTORISED_ROWS


def estimate_without(removable: Removable, rows: Indices, work: WorkLimit) -> Floats:
    """(1,) the updated estimate; NaN where the regressor has vanished."""
    fits = fit_layers(removable.at(NO_ROWS), removable.at(rows), NO_ROWS, work)
    return removable.estimates(_system([fitted.cross[:, 1:, None] for fitted in fits]))


def estimates_along(
    regression: Regression,
    removable: Removable,
    order: Indices,
    outliers: list[Indices],
    work: WorkLimit,
    done: int = 0,
) -> Iterator[Floats]:
    """The estimates without the first `done` + 1, `done` + 2, … rows of `order`, by chunks.

    A fresh fit takes over where the updates cannot tell the regressor from rounding, and where
    the last of a column's gross `outliers` goes. If it finds the estimate lost, NaN ends the path.
    """
    blind = np.zeros(len(order), dtype=bool)
    for rows in outliers:
        steps = np.flatnonzero(np.isin(order, rows))
        blind[steps[len(rows) - 1 :]] = True
    chunks = _chunks(removable, order, done, work)
    while done < len(order):
        estimates = next(chunks)
        doubtful = np.flatnonzero(np.isnan(estimates) | blind[done : done + len(estimates)])
        if not len(doubtful):
            yield estimates
            done += len(estimates)
            continue
        yield estimates[: doubtful[0]]
        done += int(doubtful[0]) + 1
        kept = regression.kept_without(order[:done])
        rest = regression.select(kept)
        fitted = fit(rest)
        yield np.array([np.nan if fitted is None else fitted.estimate])
        if fitted is None:
            return
        work.charge(0, 500 * rest.rows)
        chunks = _chunks(Removable.of(rest, fitted), np.cumsum(kept)[order[done:]] - 1, 0, work)


def _chunks(removable: Removable, order: Indices, done: int, work: WorkLimit) -> Iterator[Floats]:
    """The updated estimates. Where only buckets are absorbed, their sums are carried along."""
    step = chunk_rows(removable)
    starts = range(done, len(order), step)
    if removable.layers[0].further is not None:
        for start in starts:
            rows, gone = order[start : start + step], order[:start]
            fits = fit_layers(removable.at(rows), removable.at(gone), NO_ROWS, work)
            work.charge(0, len(rows) ** 3 / 8)
            yield removable.estimates(systems_along(fits))
        return
    moments = [Moments.full(taken).without(taken) for taken in removable.at(order[:done])]
    for start in starts:
        pairs = list(zip(removable.at(order[start : start + step]), moments, strict=True))
        fits = [Residuals(taken, sums, NO_ROWS) for taken, sums in pairs]
        yield removable.estimates(systems_along(fits))
        moments = [sums.without(taken) for taken, sums in pairs]


def systems_along(fits: Sequence[LayerFit]) -> Floats:
    """(q, q − 1, c) the normal equations as c rows go in turn, given each layer's fit at them."""
    rows = np.arange(fits[0].values.shape[1])
    return _system([one.cross[:, 1:, None] - _losses(one.values, one.hat(rows)) for one in fits])


def _system(crosses: list[Floats]) -> Floats:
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
