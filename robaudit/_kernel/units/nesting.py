"""A model's span in two parts: what each block has to itself, and shared columns (section 2)."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import NO_BUCKET, ROUNDOFF, Floats, Indices, Mask
from robaudit._core.demeaning import triangular_factor, within, within_error
from robaudit._core.regression import Effect, Regression
from robaudit._core.slopes import BucketSpan, bucket_span
from robaudit._kernel.steps import require
from robaudit._kernel.units.items import homes, places_within

MOST_NUMBERS = 2**26
_MOST_COLUMNS = 1200
# A column counts as new if it has this share of its length to itself. The rank has the last word.
_NEW_LOCAL, _NEW_SHARED = 1e-6, 1e-9
TOO_MANY = "too many effects cross the units"


@dataclass(frozen=True)
class Nested:
    """The part of a model that no removal of other blocks changes, in rows scaled by √weight.

    cells: the buckets that lie within a block, with their slopes.
    extras: some units' rows, each with an orthonormal basis of its further columns.
    error: `without` is off by at most this share of a column's length.
    """

    cells: BucketSpan
    extras: list[tuple[Indices, Floats]]
    error: float

    @property
    def rank(self) -> int:
        return int(self.cells.live.sum()) + sum(basis.shape[1] for _, basis in self.extras)

    def without(self, columns: Floats) -> Floats:
        """(n, p) columns less their projection on this part."""
        left = np.array(columns, order="F")
        if self.cells.live.any():
            for column in left.T:
                column[:] = self.cells.residualise(column)
        for rows, basis in self.extras:
            left[rows] -= basis @ (basis.T @ left[rows])
        return left


def split_model(
    regression: Regression, unit: Indices, in_stratum: Mask, rank: int
) -> tuple[Nested, Floats, float]:
    """The nested part, (n, d) nearly orthonormal shared columns, and a bound on their error.

    Exact columns lie that close which are orthogonal to the nested part, and with it span the
    model. For they are in the model, are independent, and bring the count to its `rank`.
    """
    bucket, weights, rows = regression.bucket, regression.weights, regression.rows
    inside = (np.append(homes(bucket, unit), NO_BUCKET)[bucket] != NO_BUCKET) | in_stratum
    cells = bucket_span(np.where(inside, bucket, NO_BUCKET), weights, regression.slopes)
    longest = np.bincount(cells.code, inside).max()
    error = 4 * cells.units.shape[1] * (cells.error + ROUNDOFF * (longest + 8))
    nested = Nested(cells, [], error)

    # Rows of listed strata have no further columns of their own.
    owner, root = np.where(in_stratum, NO_BUCKET, unit), np.sqrt(weights)
    controls = (Effect(np.where(own != 0, 0, NO_BUCKET), own) for own in regression.controls.T)
    local = [_part(term, owner, True) for term in (*regression.effects, *regression.dense_effects)]
    local += [_part(term, owner, True) for term in controls if _is_in_one(term, owner)]
    if local := [term for term in local if term.levels]:
        nested = _with_extras(nested, _packed(local, unit) * root[:, None], unit)

    crossing = [_part(term, owner, False) for term in regression.effects]
    outer = np.where(inside, NO_BUCKET, bucket)
    slopes = within(regression.slopes, bucket, weights)
    own = [_part(Effect(outer, values), None, False) for values in (root, *slopes.T)]
    dummies = sum(term.levels for term in (*crossing, *own))
    width = dummies + regression.controls.shape[1]
    require(width <= _MOST_COLUMNS and rows * width <= MOST_NUMBERS, TOO_MANY)
    raw = (*map(_columns, crossing), regression.controls)
    parts = (*map(_columns, own), *(within(part, bucket, weights) for part in raw))
    columns = np.vstack([part.T for part in parts]).T
    stored = np.pad(np.sqrt(weights @ regression.controls**2), (dummies, 0))
    lengths = np.linalg.norm(columns, axis=0)
    share = nested.error + within_error(rows) + ROUNDOFF * (width + 8)
    errors = regression.rounding * stored + share * lengths

    columns = nested.without(columns)
    factor = triangular_factor(columns)
    new = _new_columns(factor, lengths)
    require(nested.rank + len(new) == rank, "the columns are too nearly collinear")
    factor = triangular_factor(factor[:, new])
    transform = np.linalg.inv(factor * np.sign(np.diagonal(factor))[:, None])
    error = float(2 * errors[new] @ np.linalg.norm(transform, axis=1))
    return nested, columns[:, new] @ transform, error


def _is_in_one(term: Effect, owner: Indices) -> bool:
    owners = owner[term.level != NO_BUCKET]
    return bool(len(owners) and owners.min() == owners.max())


def _part(term: Effect, owner: Indices | None, is_nested: bool) -> Effect:
    """The levels in use that lie within one owner, or the others, numbered afresh."""
    chosen = np.bincount(term.level + 1, minlength=1)[1:] > 0
    if owner is not None:
        chosen &= (homes(term.level, owner) != NO_BUCKET) == is_nested
    codes = np.append(np.where(chosen, np.cumsum(chosen) - 1, NO_BUCKET), NO_BUCKET)
    return Effect(codes[term.level], term.values)


def _columns(term: Effect) -> Floats:
    columns: Floats = (term.level[:, None] == np.arange(term.levels)).astype(np.float64)
    return columns if term.values is None else columns * term.values[:, None]


def _packed(terms: list[Effect], unit: Indices) -> Floats:
    """(n, e) the columns of nested levels, with those of different units side by side."""
    places = places_within(np.concatenate([homes(term.level, unit) for term in terms]))
    require(len(unit) * (places.max() + 1) <= MOST_NUMBERS, "the units hold too many effects")
    packed, start = np.zeros((len(unit), places.max() + 1)), 0
    for term in terms:
        rows = np.flatnonzero(term.level != NO_BUCKET)
        values = 1.0 if term.values is None else term.values[rows]
        packed[rows, places[start + term.level[rows]]] = values
        start += term.levels
    return packed


def _with_extras(nested: Nested, packed: Floats, unit: Indices) -> Nested:
    """A basis X·V/σ is off by the error in X over σ."""
    swept, extras, worst = nested.without(packed), [], 0.0
    for rows in np.split(np.argsort(unit, kind="stable"), np.cumsum(np.bincount(unit))[:-1]):
        lengths = np.linalg.norm(packed[rows], axis=0)
        columns = swept[rows][:, lengths > 0] / lengths[lengths > 0]
        basis, singular, _ = np.linalg.svd(columns, full_matrices=False)
        if new := int((singular > _NEW_LOCAL).sum()):
            extras.append((rows, basis[:, :new]))
            error = np.sqrt(columns.shape[1]) * (nested.error + ROUNDOFF * (columns.size + 16))
            worst = max(worst, 4 * error / singular[new - 1])
    return Nested(nested.cells, extras, nested.error + worst)


def _new_columns(factor: Floats, lengths: Floats) -> list[int]:
    """The columns that add to the earlier ones, so that every library picks the same."""
    basis, new = np.empty((len(lengths), len(factor))), list[int]()
    for place, column in enumerate(factor.T):
        for _ in range(2):
            column = column - (basis[: len(new)] @ column) @ basis[: len(new)]
        if (own := np.linalg.norm(column)) > _NEW_SHARED * lengths[place]:
            basis[len(new)] = column / own
            new.append(place)
    return new
