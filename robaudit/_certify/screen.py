"""Trying every small set of a 2SLS model, by updates and not by fits (docs/instruments.md).

X′P_Z·B is the matrix of inner products after the controls, less that after the instruments too.
Removing a row changes each by one outer product.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb, factorial
from typing import Self

import numpy as np

from robaudit._core.arrays import RANK_TOLERANCE, ROUNDOFF, Floats, Indices, Mask, row_squares
from robaudit._core.fit import Fit, error_share
from robaudit._core.projection import Projection, project
from robaudit._core.regression import Regression

# A set that keeps less than this share of some direction of the controls is in doubt.
_LEAST_KEPT = 1e-6
# The share of the columns' lengths that is left for the sums here, as in a sign problem.
_BASE_MARGIN = 1e-9
_BLOCK = 2**12
_MOST_REGRESSORS = 5


@dataclass(frozen=True)
class Remainder:
    """One model after some rows have gone, on the rows that come after them.

    shared: (m, d) such that I − H is I − shared·shared′ less the buckets' part.
    room: (m,) its diagonal. columns: (p + 1, m) residuals of b, x and the other regressors.
    products: (p, p) X′B of the residuals, on all kept rows. determinant: of I − H on the gone rows.
    """

    shared: Floats
    bucket: Indices
    unit: Floats
    room: Floats
    columns: Floats
    products: Floats
    determinant: float = 1.0

    @classmethod
    def of(cls, projection: Projection, columns: Floats) -> Self:
        room = 1 - row_squares(projection.basis) - projection.unit**2
        products = columns[1:] @ np.delete(columns, 1, axis=0).T
        return cls(projection.basis, projection.bucket, projection.unit, room, columns, products)

    def hat(self, rows: slice, others: slice) -> Floats:
        block: Floats = self.shared[rows] @ self.shared[others].T
        together = self.bucket[rows, None] == self.bucket[others]
        block += together * self.unit[rows, None] * self.unit[others]
        return block

    def without(self, row: int) -> Self:
        """A row that goes is a row with a dummy of its own."""
        rest, pivot = slice(row + 1, None), max(float(self.room[row]), 1e-30)
        dummy = self.hat(slice(row, row + 1), rest)[0] / np.sqrt(pivot)
        own = self.columns[:, row] / np.sqrt(pivot)
        return type(self)(
            np.column_stack([self.shared[rest], dummy]),
            self.bucket[rest],
            self.unit[rest],
            self.room[rest] - dummy**2,
            self.columns[:, rest] + own[:, None] * dummy,
            self.products - np.outer(own[1:], np.delete(own, 1)),
            self.determinant * pivot,
        )

    def without_one(self) -> tuple[Floats, Floats]:
        """(p, p, m) the products once any one more row has gone, and (m,) the determinants."""
        pivots = np.maximum(self.room, 1e-30)
        products = _downdated(self.products[..., None], self.columns, pivots)
        return products, self.determinant * pivots

    def without_two(self, rows: slice) -> tuple[Floats, Floats]:
        """The same as (p, p, j, i) and (j, i), for j among `rows` and i after the first of them.

        Entries with i no later than j mean nothing.
        """
        rest, first = slice(rows.start + 1, None), np.maximum(self.room[rows], 1e-30)
        own, hat = self.columns[:, rows], self.hat(rows, rest)
        multipliers = hat / first[:, None]
        second = np.maximum(self.room[rest] - multipliers * hat, 1e-30)
        columns = self.columns[:, None, rest] + own[:, :, None] * multipliers
        products = _downdated(self.products[..., None], own, first)[..., None]
        return _downdated(products, columns, second), self.determinant * first[:, None] * second


@dataclass(frozen=True)
class Screen:
    """Clears the sets that certainly leave det(X′P_Z·B) with its sign.

    narrow, wide: the models without and with the instruments. Columns have unit length.
    error: over the wide determinant, a bound on the error of each entry of X′P_Z·B.
    least: the smallest determinant at which a refit is sure to keep every instrument.
    """

    narrow: Remainder
    wide: Remainder
    error: float
    least: float

    @classmethod
    def of(
        cls, regression: Regression, fitted: Fit, threshold: float, *, is_refit: bool = False
    ) -> Self | None:
        """None if the fit, whose effects must be dense, is itself not cleared.

        A refit speaks for its own rows alone. It may lose controls and instruments, and its effects
        may be absorbed, but then no further rows can be removed from the result.
        """
        end = 2 + regression.endogenous.shape[1]
        regression = regression.dense() if fitted.projection.absorber is None else regression
        controls = np.column_stack([regression.controls, regression.instruments])
        wide = project(replace(regression, controls=controls))
        change = np.eye(end)
        change[1, 0] = -threshold
        columns = fitted.partialled[:, :end] @ change
        norms = np.linalg.norm(columns, axis=0)
        is_whole = is_refit or wide.basis.shape[1] == controls.shape[1]
        is_dense = wide.absorber is None and fitted.projection.absorber is None
        is_sure = is_dense or (is_refit and not (wide.is_doubtful or fitted.projection.is_doubtful))
        if not (is_whole and is_sure and norms.all()) or end > _MOST_REGRESSORS + 1:
            return None
        lengths = np.maximum(fitted.lengths, fitted.spreads)[:end]
        errors = (fitted.errors[:end] + 2 * (RANK_TOLERANCE + ROUNDOFF) * lengths) @ np.abs(change)
        moved = float((errors / norms).max()) + error_share(wide)
        left = columns = columns / norms
        if wide.absorber is not None:
            left, in_absorbing = wide.absorber.residualise(columns)
            moved += float(in_absorbing.max())
        in_sums = _BASE_MARGIN + 8 * regression.rows * ROUNDOFF
        error = 2 * ((2 + moved) * moved + in_sums + fitted.projection.error + wide.error)
        least = max(_LEAST_KEPT, (10 * RANK_TOLERANCE * wide.condition) ** 2)
        models = [(fitted.projection, columns), (wide, wide.sweep(left))]
        products = [Remainder.of(span, values.T).products for span, values in models]
        turn = np.append(np.sign(_determinant(products[0] - products[1])), np.ones(end - 1))
        first, second = (Remainder.of(span, (values * turn).T.copy()) for span, values in models)
        screen = cls(first, second, error, least)
        whole = (first.products[..., None], np.ones(1)), (second.products[..., None], np.ones(1))
        return screen if screen.cleared(*whole).all() else None

    def work(self, size: int) -> float:
        rows, width = self.wide.shared.shape
        return screen_work(rows, width, len(self.wide.products), size)

    def cleared(self, narrow: tuple[Floats, Floats], wide: tuple[Floats, Floats]) -> Mask:
        """Errors of e in entries of up to μ move a determinant by at most p!·p·e·(μ + e)^(p−1)."""
        matrix, count = narrow[0] - wide[0], len(narrow[0])
        error = self.error / wide[1]
        bound = factorial(count) * count * error
        if count > 1:
            bound *= (np.abs(matrix).max(axis=(0, 1)) + error) ** (count - 1)
        cleared: Mask = (_determinant(matrix) > bound) & (wide[1] >= self.least)
        return cleared

    def doubtful(self, size: int) -> Iterator[Indices]:
        """(sets, size) batches, often empty, of the sets of that size that are not cleared.

        A set that empties a bucket is passed over: it has the fit of a smaller one.
        """
        narrow = self.narrow
        spare = np.bincount(narrow.bucket, np.where(narrow.unit > 0, 1.0, np.inf)) - 1.0
        yield from self._beyond([], size, spare.astype(np.float64))

    def _beyond(self, gone: list[int], size: int, spare: Floats) -> Iterator[Indices]:
        """`spare` is how many more rows each bucket can lose."""
        narrow, wide = self.narrow, self.wide
        start, count, left = gone[-1] + 1 if gone else 0, len(narrow.room), spare[narrow.bucket]
        if size > 2:
            for row in np.flatnonzero(left[: count - size + 1] > 0).tolist():
                fewer = spare - (np.arange(len(spare)) == narrow.bucket[row])
                with np.errstate(all="ignore"):
                    rest = replace(self, narrow=narrow.without(row), wide=wide.without(row))
                yield from rest._beyond([*gone, start + row], size - 1, fewer)
        elif size == 1:
            with np.errstate(all="ignore"):
                cleared = self.cleared(narrow.without_one(), wide.without_one())
            yield np.argwhere(~cleared & (left > 0))
        else:
            height = max(min(_BLOCK // max(count, 1), 64), 1)
            for top in range(0, count - 1, height):
                rows = slice(top, top + height)
                with np.errstate(all="ignore"):
                    cleared = self.cleared(narrow.without_two(rows), wide.without_two(rows))
                pairs = np.argwhere(np.triu(~cleared)) + np.array([top, top + 1])
                first, second = pairs.T
                together = narrow.bucket[first] == narrow.bucket[second]
                pairs = pairs[(left[first] > 0) & (left[second] > together)] + start
                yield np.column_stack([np.tile(np.array(gone, np.intp), (len(pairs), 1)), pairs])


def screen_work(rows: int, width: int, count: int, size: int) -> float:
    """What one size costs for `count` regressors, in units of which a billion take a second."""
    if count > _MOST_REGRESSORS or size > 64 or comb(rows, size) > 1e18:
        return np.inf
    per_set = 45 + 12 * count**2 + 3 * factorial(count) + width / 2
    return float(comb(rows, size) * per_set + comb(rows, max(size - 2, 0)) * 3e5)


def _downdated(products: Floats, columns: Floats, pivots: Floats) -> Floats:
    """X′B less x·b′/pivot, for columns (b, x, …) with any further axes."""
    targets = np.delete(columns, 1, axis=0) / pivots
    result: Floats = products - columns[1:, None] * targets
    return result


def _determinant(matrix: Floats) -> Floats:
    """Over the first two axes, by cofactors."""
    result: Floats = matrix[0, 0]
    if len(matrix) == 2:
        result = result * matrix[1, 1] - matrix[0, 1] * matrix[1, 0]
    elif len(matrix) > 2:
        minors = (_determinant(np.delete(matrix[1:], j, axis=1)) for j in range(len(matrix)))
        result = np.sum(
            [(-1) ** j * matrix[0, j] * minor for j, minor in enumerate(minors)], axis=0
        )
    return result
