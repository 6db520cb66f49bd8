"""Finding the columns that the buckets and earlier columns explain."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices
from robaudit._core.demeaning import triangular_factor, within
from robaudit._core.dependence import Dependence, RowTest
from robaudit._core.projection import whitening
from robaudit._core.regression import NO_BUCKET

if TYPE_CHECKING:
    from robaudit._core.absorber import Absorber

# A column is collinear when less than this share of it is its own, as in R: over all rows
# together, and in each row too.
_TOLERANCE = 1e-7
_SINGLE_ROUNDING = 2.0**-24
_DOUBLE_ROUNDING = 8 * ROUNDOFF
# Only a column with less than this share of its size left can be explained by rounding.
_SUSPECT = 1e-3


class Collinearity:
    """The inner products of (n, p) columns beside the absorbed terms, and their precision."""

    def __init__(
        self, columns: Floats, bucket: Indices, weights: Floats, absorber: "Absorber | None" = None
    ) -> None:
        def left(values: Floats) -> Floats:
            demeaned = within(values, bucket, weights)
            return absorber.residualise(demeaned, is_demeaned=True)[0] if absorber else demeaned

        def leftover(column: Floats) -> Floats:
            raw: Floats = left(column[:, None])[:, 0] / np.sqrt(weights)
            return raw

        width = columns.shape[1]
        self._factor = triangular_factor(left(columns))
        self._lengths = np.linalg.norm(self._factor, axis=0)
        self._sizes, self._floors, self._noise = np.empty((3, width))
        rounding = np.array([_rounding(column) for column in columns.T])
        self._rows = RowTest(columns, bucket, _TOLERANCE, rounding, leftover if absorber else None)
        has_constant = (bucket != NO_BUCKET).any()
        for place, column in enumerate(columns.T):
            centred = column - np.average(column, weights=weights) if has_constant else column
            self._sizes[place] = np.sqrt(weights @ column**2)
            self._floors[place] = _TOLERANCE * np.sqrt(weights @ centred**2)
            self._noise[place] = max(rounding[place], _DOUBLE_ROUNDING) * self._sizes[place]

    def rank(self, places: Sequence[int]) -> int:
        """The number of directions that these columns add to the buckets."""
        return int(whitening(self._factor[:, places], _TOLERANCE)[0].shape[1])

    def dependences(
        self, places: Sequence[int], controls: Sequence[int] = ()
    ) -> tuple[list[Dependence], list[int]]:
        """The ascending columns that add nothing in any row, and those that only seem so.

        The latter stay. One of them may hide a later column of `controls`, which then explains it.
        """
        suspects = self._suspects(places)
        kept = sorted(set(places) - {suspect.column for suspect in suspects})
        found, spared = [], []
        for suspect in suspects:
            others = [place for place in kept if place < suspect.column or place in controls]
            if dependence := self._rows.confirm(suspect, np.array(others, dtype=np.intp)):
                found.append(dependence)
            else:
                kept.append(suspect.column)
                spared.append(suspect.column)
        return found, spared

    def _suspects(self, places: Sequence[int]) -> list[Dependence]:
        """Going through the columns, those that add nothing to the sums of squares of the rest."""
        work = self._factor[:, places]
        kept: list[int] = []
        found = []
        for index, place in enumerate(places):
            rank = len(kept)
            own = work[rank : place + 1, index].copy()
            length = float(np.linalg.norm(own))
            if length <= _SUSPECT * self._sizes[place]:
                earlier = np.array([places[position] for position in kept], dtype=np.intp)
                dependence = self._explained(
                    place, length, earlier, work[:rank, kept], work[:rank, index]
                )
                if dependence is not None:
                    found.append(dependence)
                    continue
            if len(own) > 1:
                # A Householder reflection keeps the kept columns triangular.
                own[0] += np.copysign(length, own[0])
                band = work[rank : place + 1, index:]
                band -= np.outer(own, (own @ band) * (2 / (own @ own)))
            kept.append(index)
        return found

    def _explained(
        self, place: int, length: float, earlier: Indices, triangle: Floats, shared: Floats
    ) -> Dependence | None:
        """The column's dependence, unless its own length exceeds the tolerance and rounding."""
        floor = max(self._floors[place], self._noise[place])
        if self._lengths[place] <= floor or not len(earlier):
            return Dependence(place, earlier[:0], shared[:0]) if length <= floor else None
        multipliers = _back_substitute(triangle, shared)
        floor = max(floor, float(np.linalg.norm(multipliers * self._noise[earlier])))
        if length > floor:
            return None
        contributions = np.abs(multipliers) * self._lengths[earlier]
        matters = contributions > min(10 * floor, self._lengths[place] / 100)
        return Dependence(place, earlier[matters], multipliers[matters])


def _back_substitute(triangle: Floats, right: Floats) -> Floats:
    solution = right.copy()
    for row in reversed(range(len(right))):
        solution[row] -= triangle[row, row + 1 :] @ solution[row + 1 :]
        solution[row] /= triangle[row, row]
    return solution


def _rounding(column: Floats) -> float:
    """The relative error of storage: fractions that fit Stata's float were rounded to it."""
    with np.errstate(over="ignore"):
        if (column.astype(np.float32) != column).any():
            return ROUNDOFF
    is_exact = np.abs(column).max() < 2**24 and (np.rint(column) == column).all()
    return ROUNDOFF if is_exact else _SINGLE_ROUNDING
