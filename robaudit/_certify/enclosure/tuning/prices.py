"""The price of a removal and the fit of q, chosen so that about k rows count as removed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from robaudit._certify.enclosure.tuning.cells import choose_charges
from robaudit._certify.enclosure.tuning.rows import Hinge, Spread, best_hinge
from robaudit._core.arrays import Floats, Indices, Mask, group_sums
from robaudit._kernel.frame import Span
from robaudit._kernel.view import View

_NEWTON_STEPS = 3
# Keeps the fit of q finite along directions that the removed rows carry alone.
_RIDGE = 0.02


@dataclass(frozen=True)
class Prices:
    """The multipliers that all rows share: τ, and the fit of q on the controls and buckets."""

    price: float
    q_fit: Floats
    q_means: Floats


@dataclass
class Demand:
    """Per row: the chance of removal, how fast it falls with the price, and what that does to q.

    lost_q: q̃ less its average over the rows' fates, where a removed row counts as zero.
    """

    removal: Floats
    softness: Floats
    lost_q: Floats

    @classmethod
    def none(cls, rows: int) -> Self:
        return cls(np.zeros(rows), np.zeros(rows), np.zeros(rows))

    def take(self, rows: Indices) -> Self:
        return type(self)(self.removal[rows], self.softness[rows], self.lost_q[rows])

    def put(self, rows: Indices, part: Self) -> None:
        """Rows of −1 are padding."""
        for values, new in zip(vars(self).values(), vars(part).values(), strict=True):
            values[rows[rows >= 0]] = new[rows >= 0]


@dataclass(frozen=True)
class Doubtful:
    """The rows that may be worth removing somewhere in the region. `mean` is that of w."""

    places: Indices
    mean: Floats
    spread: Spread
    cost: Floats
    charges: Floats

    @classmethod
    def of(cls, view: View, q: Floats, price: float, blur: float, lowest: float) -> Self:
        """Those for any price down to the share `lowest` of this one."""
        rows = view.rows
        farthest = np.maximum(rows.high - rows.residual, rows.residual - rows.low) + blur
        slack = q**2 - farthest**2
        charges = choose_charges(view, np.where(view.case.gone, 0, slack + price * rows.cost))
        places = np.flatnonzero((slack + lowest * price * rows.cost < charges) & ~view.case.gone)
        spread = Spread.of(rows, blur, places)
        mean = spread.mean - rows.residual[places]
        return cls(places, mean, spread, rows.cost[places], charges[places])

    def without(self, apart: Mask) -> Self:
        own = np.flatnonzero(~apart[self.places])
        spread = self.spread.take(own)
        return type(self)(
            self.places[own], self.mean[own], spread, self.cost[own], self.charges[own]
        )

    def cap(self, q: Floats, price: float) -> Floats:
        return q**2 + price * self.cost - self.charges

    def hinge(self, q: Floats, price: float) -> Hinge:
        return best_hinge(self.mean, self.cap(q, price), self.spread)


class Loads(NamedTuple):
    """Some rows' q̃, what a removal costs, and how q̃ depends on the fit."""

    q: Floats
    cost: Floats
    columns: Floats
    unit: Floats
    bucket: Indices

    @classmethod
    def of(cls, user: Span, q: Floats, cost: Floats, rows: Indices) -> Self:
        counted = (cost[rows] == 1).astype(np.float64)
        return cls(q[rows], counted, user.columns[rows], user.local[rows, 0], user.cell[rows])

    def moved(self, shift: Prices) -> Floats:
        moved: Floats = self.columns @ shift.q_fit + self.unit * shift.q_means[self.bucket]
        return moved


@dataclass(frozen=True)
class Market:
    """The average of the cut, as a concave function of the prices.

    fresh: the `doubtful` rows, which are evaluated anew.
    stale: rows that answer as their last `demand` predicts. All others are kept.
    movable: the buckets whose mean of q is chosen here, or None if q is not refitted.
    """

    left: int
    doubtful: Doubtful
    fresh: Loads
    stale: Loads
    demand: Demand
    stiffness: float
    damping: float
    movable: Mask | None

    def improve(self, prices: Prices, tolerance: float, lowest: float) -> Prices:
        """A few guarded Newton steps, which keep at least the share `lowest` of the price."""
        shift = Prices(0.0, 0 * prices.q_fit, 0 * prices.q_means)
        value, hinge = self._evaluate(prices, shift)
        step, promised = self._newton(prices, shift, hinge)
        length = 1.0
        for _ in range(_NEWTON_STEPS):
            if length * promised < tolerance:
                break
            trial = _added(shift, step, length)
            trial = replace(trial, price=max(trial.price, (lowest - 1) * prices.price))
            trial_value, trial_hinge = self._evaluate(prices, trial)
            if trial_value >= value:
                shift, value, hinge, length = trial, trial_value, trial_hinge, 1.0
                step, promised = self._newton(prices, shift, hinge)
            else:
                hoped = length * promised
                length *= min(max(hoped / (2 * (hoped + value - trial_value)), 0.05), 0.5)
        return _added(prices, shift, 1.0)

    @cached_property
    def _give(self) -> Floats:
        """How much of each stale row's resistance to a change in q̃ its removal takes away."""
        soft = self.stiffness * self.demand.softness
        removal = self.demand.removal
        doubt = np.sqrt(np.maximum(removal * (1 - removal), 0))
        return (
            removal - 2 * soft * self.stale.q**2 - self.damping * (self.stale.cost * (0.25 + doubt))
        )

    def _evaluate(self, prices: Prices, shift: Prices) -> tuple[float, Hinge]:
        q, total = self.fresh.q - self.fresh.moved(shift), _added(prices, shift, 1.0)
        hinge = self.doubtful.hinge(q, total.price)
        value = -hinge.cost.sum() - total.q_fit @ total.q_fit - total.q_means @ total.q_means

        demand, moved = self.demand, self.stale.moved(shift)
        soft = self.stiffness * demand.softness
        value += shift.price * (demand.removal @ self.stale.cost - self.left)
        value -= soft @ self.stale.cost * shift.price**2 / 2 + 2 * demand.lost_q @ moved
        return float(value + self._give @ moved**2), hinge

    def _newton(self, prices: Prices, shift: Prices, hinge: Hinge) -> tuple[Prices, float]:
        """A step that changes the price by less than half, and the gain that its slope promises."""
        fresh, stale, demand = self.fresh, self.stale, self.demand
        total, soft = _added(prices, shift, 1.0), self.stiffness * demand.softness
        excess = hinge.removal @ fresh.cost + (demand.removal - soft * shift.price) @ stale.cost
        excess -= self.left
        resistance = hinge.softness @ fresh.cost + soft @ stale.cost
        rise = excess / (max(resistance, 2 * abs(excess) / total.price) + 0.2 / total.price)
        if self.movable is None:
            return Prices(float(rise), 0 * total.q_fit, 0 * total.q_means), float(rise * excess)

        q, give = fresh.q - fresh.moved(shift), self._give
        pull = np.concatenate([hinge.removal * q, demand.lost_q - give * stale.moved(shift)])
        give = np.concatenate([hinge.removal - 2 * hinge.softness * q**2, give])
        columns, unit, bucket = (
            np.concatenate(pair) for pair in zip(fresh[2:], stale[2:], strict=True)
        )
        slope = -total.q_fit - pull @ columns
        matrix = (1 + _RIDGE) * np.eye(len(slope)) - (columns * give[:, None]).T @ columns
        turn = np.linalg.solve(matrix, slope).astype(np.float64)
        buckets = len(total.q_means)
        tilt = -total.q_means - group_sums(bucket, unit * pull, buckets)
        after_turn = tilt + group_sums(bucket, unit * give * (columns @ turn), buckets)
        lift = (
            self.movable * after_turn / (1 + _RIDGE - group_sums(bucket, give * unit**2, buckets))
        )
        return Prices(float(rise), turn, lift), float(
            rise * excess + 2 * (turn @ slope + lift @ tilt)
        )


def _added(prices: Prices, step: Prices, length: float) -> Prices:
    q_fit, q_means = prices.q_fit + length * step.q_fit, prices.q_means + length * step.q_means
    return Prices(prices.price + length * step.price, q_fit, q_means)
