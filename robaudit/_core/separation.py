"""Recovering the small part of a column that is its own, where rounding would bury it.

Subtracting other controls from a column changes no fit on any subset. Done without error, it
leaves a column that is well apart from them.
"""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.combination import ROUNDING, combine
from robaudit._core.demeaning import least_squares, triangular_factor, within
from robaudit._core.dependence import Dependence, RowTest
from robaudit._core.regression import Regression

# A column is weak when less than this share of its within-bucket length is its own.
WEAK = 1e-6
_APART = 1e-2
# Each round gains ten digits or more, and values span at most 120.
_ROUNDS = 12


@dataclass(frozen=True)
class Columns:
    """(n, p) raw values, and (p,) bounds on their weighted distance from exact columns."""

    values: Floats
    errors: Floats

    @classmethod
    def of(cls, values: Floats, regression: Regression) -> "Columns":
        """Some of the regression's own columns."""
        if not regression.rounding:
            return cls(values, np.zeros(values.shape[1]))
        return cls(values, regression.rounding * _sizes(values, regression.weights))

    def take(self, places: Indices) -> "Columns":
        return Columns(self.values[:, places], self.errors[places])

    def beside(self, other: "Columns") -> "Columns":
        values = np.column_stack([self.values, other.values])
        return Columns(values, np.append(self.errors, other.errors))


def strong_columns(factor: Floats) -> Indices:
    """Ascending places of columns with this R factor that leave every other column weak."""
    lengths = np.linalg.norm(factor, axis=0)
    work = factor / np.where(lengths > 0, lengths, np.inf)
    strong = []
    while (shares := np.linalg.norm(work, axis=0)).max(initial=0.0) > WEAK:
        strong.append(int(shares.argmax()))
        direction = work[:, strong[-1]] / shares[strong[-1]]
        work -= np.outer(direction, direction @ work)
    return np.sort(np.array(strong, dtype=np.intp))


def returning_columns(
    values: Floats, factor: Floats, strong: Indices, regression: Regression, tolerance: float
) -> list[int]:
    """The weak ones of (n, p) columns that the others fail to explain in some row."""
    lengths = np.linalg.norm(factor, axis=0)
    rounding = np.full(len(lengths), regression.rounding)
    test = RowTest(values, regression.bucket, tolerance, rounding)
    weak = np.setdiff1d(np.flatnonzero(lengths), strong)
    guesses = least_squares(factor[:, strong], factor[:, weak]).T
    returning: list[int] = []
    for place, multipliers in zip(weak.tolist(), guesses, strict=True):
        matters = np.abs(multipliers) * lengths[strong] > tolerance * lengths[place]
        guess = Dependence(place, strong[matters], multipliers[matters])
        if test.confirm(guess, np.array([*strong, *returning], dtype=np.intp)) is None:
            returning.append(place)
    return returning


def separated(
    columns: Columns, strong: Indices, returning: list[int], regression: Regression
) -> Columns:
    """The strong columns, then the own part of each returning one that is not in doubt."""
    kept = columns.take(strong)
    for place in returning:
        if part := _own_part(columns.take(np.array([place])), kept, regression):
            kept = kept.beside(part)
    return kept


def set_apart(
    column: Columns, others: Columns, regression: Regression, tolerance: float
) -> Columns:
    """A weak column's own part; the column itself if the others explain it in every row."""
    both, width = others.beside(column), len(others.errors)
    factor = triangular_factor(within(both.values, regression.bucket, regression.weights))
    strong = strong_columns(factor[:, :width])
    returning = returning_columns(both.values, factor, strong, regression, tolerance)
    if width not in returning:
        return column
    kept = separated(others, strong, returning[:-1], regression)
    return _own_part(column, kept, regression) or column


def _own_part(column: Columns, others: Columns, regression: Regression) -> Columns | None:
    """One column less a combination of the others, well apart from them. None if in doubt.

    Each round fits what is left, and forms the whole combination again from the given values.
    """
    bucket, weights = regression.bucket, regression.weights
    demeaned = within(others.values, bucket, weights)
    values, total = column.values, np.zeros(len(others.errors))
    terms = [(1.0, values[:, 0])]
    for _ in range(_ROUNDS):
        left = within(values, bucket, weights)[:, 0]
        multipliers = least_squares(demeaned, left)
        own = np.linalg.norm(left - demeaned @ multipliers)
        if own > _APART * np.linalg.norm(left):
            errors = column.errors + np.abs(total) @ others.errors
            errors += ROUNDING * _sizes(values, weights)
            return Columns(values, errors) if errors[0] < _APART * own else None
        total += multipliers
        terms += zip(-multipliers, others.values.T, strict=True)
        values = combine(terms, bucket)[0][:, None]
    return None


def _sizes(values: Floats, weights: Floats) -> Floats:
    sizes: Floats = np.sqrt(np.einsum("i,ij,ij->j", weights, values, values))
    return sizes
