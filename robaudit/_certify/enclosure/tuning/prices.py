"""The price of a removal and the fit of q, chosen so that about k rows count as removed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.cut import Prices
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.region import View
from robaudit._certify.enclosure.tuning.rows import Spread, best_hinge
from robaudit._core.arrays import Floats, Indices
from robaudit._core.threads import map_threads, row_blocks

_NEWTON_STEPS = 3


@dataclass
class Demand:
    """Per row: the chance of removal, how fast it falls with the price, and q's moments.

    kept_q: the average of q where the row is kept, times the chance that it is.
    """

    removal: Floats
    softness: Floats
    kept_q: Floats
    q_squared: Floats

    @classmethod
    def none(cls, q: Floats) -> Self:
        return cls(np.zeros_like(q), np.zeros_like(q), q.copy(), q**2)

    def put(self, rows: Indices, part: Self) -> None:
        for values, new in zip(vars(self).values(), vars(part).values(), strict=True):
            values[rows] = new


@dataclass(frozen=True)
class Market:
    """The average of the cut as a concave function of the price and the fit of q.

    Plain rows are evaluated afresh. The others answer as their last `demand` predicts.
    """

    frame: Frame
    view: View
    spread: Spread
    k: int
    plain: Indices
    charges: Floats
    noded: Indices
    demand: Demand
    stiffness: float

    def improve(self, prices: Prices, tolerance: float, *, move_q: bool) -> Prices:
        """A few guarded Newton steps. Without `move_q` only the price changes."""
        columns = self.frame.q_columns if move_q else np.empty((self.frame.rows, 0))
        pull, resistance = self._noded_response(columns)
        pull[0] -= self.k

        def evaluate(shift: Floats) -> tuple[float, Floats, Floats]:
            value, gradient, hessian = self._plain_response(prices, columns, shift)
            value += float(shift @ (pull - resistance @ shift / 2))
            return value, gradient + pull - resistance @ shift, hessian + resistance

        shift = np.zeros(1 + columns.shape[1])
        value, gradient, hessian = evaluate(shift)
        step = self._step(prices.price, gradient, hessian)
        for _ in range(_NEWTON_STEPS):
            promised = gradient @ step
            if promised < tolerance:
                break
            trial = evaluate(shift + step)
            if trial[0] >= value:
                shift, (value, gradient, hessian) = shift + step, trial
                step = self._step(prices.price + shift[0], gradient, hessian)
            else:
                step = step * np.clip(promised / (2 * (promised + value - trial[0])), 0.05, 0.5)
        q_fit = prices.q_fit + shift[1:] if move_q else prices.q_fit
        return Prices.of(self.frame, prices.price + shift[0], q_fit)

    def _step(self, price: float, gradient: Floats, hessian: Floats) -> Floats:
        """Newton's step, stiffened so that the price changes by less than half."""
        hessian = hessian + 0.02 * np.eye(len(gradient))
        hessian[0, 0] = max(hessian[0, 0] - 0.02, 2 * abs(gradient[0]) / price) + 0.2 / price
        step: Floats = np.linalg.solve(hessian, gradient).astype(np.float64)
        return step * min(1.0, 0.5 * price / (abs(step[0]) + 1e-100))

    def _noded_response(self, columns: Floats) -> tuple[Floats, Floats]:
        rows, demand = self.noded, self.demand
        softness, columns = demand.softness[rows], columns[rows]
        weights = 2 * (1 - demand.removal[rows]) + 4 * softness * demand.q_squared[rows]
        resistance = np.zeros((1 + columns.shape[1],) * 2)
        resistance[0, 0] = softness.sum()
        resistance[1:, 1:] = (columns * weights[:, None]).T @ columns
        pull = np.append(demand.removal[rows].sum(), 2 * demand.kept_q[rows] @ columns)
        return pull, resistance * self.stiffness

    def _plain_response(
        self, prices: Prices, columns: Floats, shift: Floats
    ) -> tuple[float, Floats, Floats]:
        def respond(block: slice) -> tuple[float, Floats, Floats]:
            rows = self.plain[block]
            own, spread = columns[rows], self.spread.take(rows)
            q = prices.q[rows] - own @ shift[1:]
            cap = q**2 + prices.price + shift[0] - self.charges[rows]
            hinge = best_hinge(spread.mean - self.view.residual[rows], cap, spread)
            kept = 1 - hinge.removal
            hessian = np.empty((len(shift),) * 2)
            hessian[0, 0] = hinge.softness.sum()
            hessian[0, 1:] = hessian[1:, 0] = -2 * (hinge.softness * q) @ own
            hessian[1:, 1:] = (own * (2 * kept + 4 * hinge.softness * q**2)[:, None]).T @ own
            gradient = np.append(hinge.removal.sum(), 2 * (kept * q) @ own)
            return float(-hinge.cost.sum() - q @ q), gradient, hessian

        parts = map_threads(respond, row_blocks(len(self.plain)) or [slice(0)])
        values, gradients, hessians = zip(*parts, strict=True)
        return sum(values), np.sum(gradients, axis=0), np.sum(hessians, axis=0)
