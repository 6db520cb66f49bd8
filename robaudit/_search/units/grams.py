"""Refits without whole units, from their Gram matrices, at a cost that ignores the rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.fit import Fit
from robaudit._core.regression import Regression
from robaudit._kernel.steps import InvalidStep
from robaudit._kernel.units.items import Items
from robaudit._kernel.units.summary import Summary, summarise

# Added to the shared columns' Gram matrix, so that one that vanishes drops out.
_RIDGE = 1e-12
# The regressor counts as lost with less than this share of its square left.
_LOST = 1e-9
_FRAIL = 1 - 1e-6


@dataclass(frozen=True)
class GramFits:
    """The summary of a regression's variables: residual, regressors, instruments.

    Each is scaled to unit length. scale: turns a slope between the first two into the estimate's.
    regressors: how many there are, the audited one included.
    """

    items: Items
    summary: Summary
    estimate: float
    scale: float
    regressors: int

    @classmethod
    def of(cls, regression: Regression, fitted: Fit, unit: Indices) -> Self | None:
        """None if the model has no summary."""
        variables = np.column_stack([fitted.residuals, fitted.partialled[:, 1:]])
        lengths = np.linalg.norm(variables, axis=0)
        lengths[lengths == 0] = 1.0
        items, rank = Items.of(regression, unit), fitted.projection.rank
        try:
            summary = summarise(regression, rank, variables / lengths, items, unit >= 0)
        except InvalidStep:
            return None
        regressors = 1 + regression.endogenous.shape[1]
        return cls(items, summary, fitted.estimate, lengths[0] / lengths[1], regressors)

    @property
    def refit_cost(self) -> float:
        """The nominal seconds of `estimate_of`."""
        return 1e-4 + 5e-11 * len(self.summary.total) ** 3

    def cost_without(self, count: int) -> float:
        """The same, with `gram_without` so many units."""
        _, depth, width = self.summary.factors.shape
        return float(self.refit_cost + count * (1e-5 + 5e-11 * depth * width**2))

    @property
    def scan_cost(self) -> float:
        """The nominal seconds of `without_each`."""
        count, depth, width = self.summary.factors.shape
        each = 2e-6 + 2e-8 * depth**2 + 1e-10 * depth * width * (width + depth)
        return float(3e-4 + 4 * self.refit_cost + count * each)

    def gram_without(self, units: Indices) -> Floats:
        return self.summary.total - self.summary.gram(self.items.covering(units))

    def _fits(self, gram: Floats) -> tuple[Floats, Floats, Floats]:
        """The shared columns' Gram matrix, the variables' fits, and what those leave of theirs."""
        d = self.summary.shared
        shared = gram[:d, :d] + _RIDGE * np.eye(d)
        fits = _solved(shared, gram[:d, d:])
        return shared, fits, gram[d:, d:] - gram[d:, :d] @ fits

    def estimate_of(self, gram: Floats) -> float:
        """NaN if the coefficient is lost."""
        return float(self._estimates(self._fits(gram)[2][None])[0][0])

    def without_each(self, gram: Floats) -> tuple[Floats, Floats]:
        """(items,) the estimate without each item too, and what is left of the regressor's square.

        That holds for the items of blocks that `gram` has whole.
        """
        (shared, fits, moments), factors = self._fits(gram), self.summary.factors
        count, depth, width = factors.shape
        columns = factors.reshape(-1, width)[:, : len(shared)]
        residuals = factors[..., len(shared) :] - (columns @ fits).reshape(count, depth, -1)
        # Unlike a product with the inverse, this stays accurate beside a column that has vanished.
        values, vectors = np.linalg.eigh(shared)
        moves = columns @ (vectors / np.sqrt(np.maximum(values, _RIDGE)))
        moves = moves.reshape(count, depth, len(shared))
        room = np.eye(depth) * (1 + _RIDGE) - moves @ moves.mT
        return self._estimates(moments - residuals.mT @ _solved(room, residuals))

    def frail(self) -> Mask:
        """(items,) which hold nearly all of some shared column, so that only raw rows can tell."""
        columns = self.summary.factors[..., : self.summary.shared]
        frail: Mask = np.einsum("grd,grd->g", columns, columns) > _FRAIL
        frail[frail] = np.linalg.eigvalsh(columns[frail] @ columns[frail].mT)[:, -1] > _FRAIL
        return frail

    def _estimates(self, moments: Floats) -> tuple[Floats, Floats]:
        """OLS or 2SLS from (b, v, v) moments of the variables after the controls."""
        end = 1 + self.regressors
        if len(moments.T) > end:
            cross = moments[:, end:, :end]
            gram = moments[:, end:, end:] + _RIDGE * np.eye(cross.shape[1])
            is_there = np.einsum("bii->b", gram) > _LOST
            moments = cross.mT @ _solved(gram, cross) * is_there[:, None, None]
        if end > 2:
            others = moments[:, 2:, 2:] + _RIDGE**1.25 * np.eye(end - 2)
            moments = moments - moments[:, :, 2:] @ _solved(others, moments[:, 2:])
        own = moments[:, 1, 1]
        slopes = moments[:, 0, 1] / np.where(own > _LOST, own, np.nan)
        return self.estimate + self.scale * slopes, own


def _solved(matrices: Floats, right: Floats) -> Floats:
    """Rounding can swallow a ridge, as where an item that is gone held a whole column."""
    try:
        return np.asarray(np.linalg.solve(matrices, right), dtype=np.float64)
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(matrices, hermitian=True) @ right, dtype=np.float64)
