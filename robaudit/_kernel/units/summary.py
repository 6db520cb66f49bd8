"""A regression as one small matrix for each item, whatever its number of rows (section 2)."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices, Mask, group_sums
from robaudit._core.regression import Regression
from robaudit._kernel.steps import Sealed, require
from robaudit._kernel.units.items import Items, places_within
from robaudit._kernel.units.nesting import MOST_NUMBERS, TOO_MANY, split_model

_LARGEST_ERROR = 1e-4


@dataclass(frozen=True)
class Summary(Sealed):
    """Without the items T, the Gram matrix of d shared columns and some variables is

        total − Σ_T factor′·factor,

    after the nested part is projected out on the kept rows. In the spectral norm that is within
    half of `error` of the exact one. The other half covers products with these matrices.

    total: (w, w). factors: (items, r, w).
    """

    total: Floats
    factors: Floats
    shared: int
    error: float

    def gram(self, items: Indices) -> Floats:
        """What these items take away."""
        rows = self.factors[items].reshape(-1, len(self.total))
        return rows.T @ rows


def summarise(
    regression: Regression, rank: int, variables: Floats, items: Items, kept: Mask
) -> Summary:
    """For the regression on the `kept` rows, its rank, and variables no longer than 1 on them.

    The factors hold for the blocks that have all of their rows.
    """
    unit = items.unit[kept]
    nested, shared, error = split_model(regression, unit, items.block[unit] < items.strata, rank)
    columns = np.column_stack([shared, nested.without(variables)])
    rows, width = columns.shape
    total = columns.T @ columns
    size = max(float(np.abs(total).sum(axis=1).max()), 1.0)
    error += width * nested.error
    error = 2 * (4 * error + 8 * ROUNDOFF * width * (rows + width + 1000)) * size
    require(error <= _LARGEST_ERROR, "the columns are too nearly collinear")

    factors = _unit_factors(columns, unit, items.units)
    if items.strata:
        constant = nested.cells.units[:, 0]
        sums = group_sums(unit, constant[:, None] * columns, items.units)
        factors = _item_factors(factors, sums, group_sums(unit, constant**2, items.units), items)
    return Summary(total, factors, shared.shape[1], float(error))


def _unit_factors(columns: Floats, unit: Indices, units: int) -> Floats:
    """(units, r, w) each unit's rows, or as few others with the same Gram matrix."""
    sizes, places, width = np.bincount(unit, minlength=units), places_within(unit), len(columns.T)
    depth = min(int(sizes.max()), width)
    require(units * depth * width <= MOST_NUMBERS, TOO_MANY)
    factors = np.zeros((units, depth, width))
    magnitude = np.ceil(2 * np.log2(np.maximum(sizes / depth, 1)))
    for value in np.unique(magnitude):
        chosen = magnitude == value
        rows = np.flatnonzero(chosen[unit])
        batch = np.zeros((chosen.sum(), max(sizes[chosen].max(), depth), width))
        batch[(np.cumsum(chosen) - 1)[unit[rows]], places[rows]] = columns[rows]
        factors[chosen] = _compressed(batch)
    return factors


def _item_factors(factors: Floats, sums: Floats, shares: Floats, items: Items) -> Floats:
    """An item takes away its units' rows, and the square of the mean of its stratum's others.

    sums, shares: each unit's inner products with its stratum's unit vector, and its share of that.
    """
    (_, depth, width), sizes = factors.shape, np.bincount(items.block)
    deepest = min(depth * int(sizes.max()) + 1, width)
    require(len(items.owner) * deepest * width <= MOST_NUMBERS, TOO_MANY)
    result = np.zeros((len(items.owner), deepest, width))
    order, starts = np.argsort(items.block, kind="stable"), np.cumsum(sizes) - sizes
    for size in np.unique(sizes).tolist():
        blocks = np.flatnonzero(sizes == size)
        members = order[starts[blocks, None] + np.arange(size)]
        for bits in range(1, 2**size):
            goes = (bits & 2 ** np.arange(size)) > 0
            gone, others = members[:, goes], members[:, ~goes]
            left = np.sqrt(shares[others].sum(axis=1))
            mean = sums[others].sum(axis=1) / np.where(left > 0, left, np.inf)[:, None]
            rows = factors[gone].reshape(len(blocks), -1, width)
            rows = _compressed(np.concatenate([rows, mean[:, None]], axis=1))
            result[items.first[blocks] + bits - 1, : rows.shape[1]] = rows
    return result


def _compressed(batch: Floats) -> Floats:
    if batch.shape[1] <= batch.shape[2]:
        return batch
    return np.asarray(np.linalg.qr(batch, mode="r"), dtype=np.float64)
