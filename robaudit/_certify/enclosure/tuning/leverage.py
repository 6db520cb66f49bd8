"""Weights under which no row has much leverage: they show which rows hold up a direction."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._core.arrays import Floats, Indices, Mask, group_sums, largest, row_squares
from robaudit._kernel.frame import Span

_PASSES = 10
_PROBES = 48
# No k rows should carry more than this share of any direction.
_MOST_CARRIED = 0.8
_PEELS = 5
_PEELED_SHARE = 0.3
_PEELED_WEIGHT = 1e-7
_LIGHTEST = 1e-8
# Directions with less than this share of their weight left count as lost.
_RIDGE = 1e-11


@dataclass(frozen=True)
class Regressors:
    """Orthonormal (n, d) shared columns, and (n, r) columns with a coefficient in each cell."""

    columns: Floats
    cell: Indices
    local: Floats

    @classmethod
    def of(cls, span: Span, promoted: Mask | None = None) -> Self:
        """The span, with the cells of the `promoted` rows as shared columns."""
        if promoted is None or not promoted.any():
            return cls(span.columns, span.cell, span.local)
        own = (span.cell[:, None] == np.unique(span.cell[promoted]))[..., None] * span.local[
            :, None
        ]
        columns = np.column_stack([span.columns, own.reshape(len(own), -1)])
        return cls(columns, span.cell, span.local * ~promoted[:, None])

    def weighted(self, weights: Floats) -> tuple[Floats, Floats]:
        """The (d, d) Gram matrix after the cells, and the leverage that goes when each row goes."""
        gram, whitened, own = self.whitened(weights)
        return gram, row_squares(whitened) / np.maximum(1 - own, 1e-6)

    def whitened(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """That matrix, the columns made orthonormal, and each row's leverage in its cell."""
        if (weights == 1).all():
            return np.eye(self.columns.shape[1]), self.columns, row_squares(self.local)
        root = np.sqrt(weights)[:, None]
        columns, local, own = self.columns * root, self.local * root, np.zeros(len(weights))
        cells = int(self.cell.max()) + 1
        for index in range(local.shape[1] if local.any() else 0):
            unit = local[:, index, None].copy()
            unit /= np.sqrt(group_sums(self.cell, unit**2, cells) + 1e-20)[self.cell]
            for rest in (columns, local[:, index + 1 :]):
                rest -= unit * group_sums(self.cell, unit * rest, cells)[self.cell]
            own += unit[:, 0] ** 2
        gram = columns.T @ columns + _RIDGE * np.eye(columns.shape[1])
        whitened = columns @ np.linalg.inv(np.linalg.cholesky(gram)).T
        return gram, whitened, own


def capped(design: Regressors, start: Floats, free: Mask, ceiling: float) -> work.Paced[Floats]:
    """(n,) weights, lowered from `start` on free rows until no such row's leverage is too high.

    Where a direction rests on fewer than 1/ceiling rows, their weights fall without end.
    """
    weights, speed = start.copy(), np.ones(len(start))
    # All rows together have a leverage of d, so a ceiling near the average cannot be met.
    ceiling = max(ceiling, 1.5 * design.columns.shape[1] / max(np.count_nonzero(start), 1))
    for _ in range(_PASSES):
        excess = design.weighted(weights)[1] / ceiling + 1e-100
        yield work.frame_cost(*design.columns.shape)
        moving = free & (weights > _LIGHTEST) & (excess > 1.03)
        if not (moving | (free & (weights < start) & (excess < 0.8))).any():
            break
        step = np.clip(excess**-speed, 0.02, 4)
        weights = np.where(free, np.minimum(np.maximum(weights * step, _LIGHTEST), start), start)
        speed = np.where(moving, np.minimum(speed * 1.5, 2), 1.0)
    return weights


def tamed(design: Regressors, start: Floats, free: Mask, k: int) -> work.Paced[Floats]:
    """`capped` with the highest ceiling at which no k rows seem to carry most of a direction."""
    weights = start
    for ceiling in (16, 8, 4, 2, 1.4, 1):
        columns = design.whitened(weights)[1]
        leverage = row_squares(columns) * free
        if leverage[largest(leverage, k)].sum() <= _MOST_CARRIED:
            break
        probes = largest(leverage, _PROBES)
        carried = np.partition((columns[probes] @ columns.T) ** 2 * free, -k)[:, -k:].sum(axis=1)
        yield 3 * work.frame_cost(*columns.shape)
        if (carried <= _MOST_CARRIED * leverage[probes]).all():
            break
        weights = yield from capped(design, start, free, ceiling / k)
    return weights


def rare_rows(design: Regressors, start: Floats, free: Mask, limit: float) -> work.Paced[Mask]:
    """The free rows that may carry a direction alone, with no more than `limit` others.

    Rows of high leverage are peeled off in batches. A peeled row keeps a leverage only if some
    direction has gone with it.
    """
    peeled, cost = np.zeros(len(start), dtype=bool), work.frame_cost(*design.columns.shape)
    leverage, most = design.weighted(start)[1] * free, _PEELED_SHARE * free.sum() + _PEELS
    yield cost
    if leverage[largest(leverage, int(limit) + 1)].sum() < 0.5:
        return peeled
    rare = peeled.copy()
    while True:
        batch = int(max(min(limit, most / _PEELS), peeled.sum() / 4)) + 1
        peeled[largest(leverage * ~peeled, batch)] = True
        peeled &= free
        leverage = design.weighted(start * _PEELED_WEIGHT**peeled)[1] * free
        yield cost
        before, rare, count = rare, peeled & (leverage > 1 / limit), peeled.sum()
        if count >= min(4 * batch, free.sum()) and count > 2 * rare.sum() + limit:
            return rare
        if count >= min(most, free.sum()):
            # Where every peel finds more, the rows are too few for the columns, and none is rare.
            is_settled = 2 * rare.sum() <= count + _PEELS or rare.sum() == before.sum()
            return rare if is_settled else np.zeros_like(rare)
