"""The prices at which a cut is highest, on average over points around the region's centre.

By duality that is a fractional knapsack. An item may go at a share t of those points, and picks the
ones where it gains most. What that adds to its gain is concave in t, and is tabulated once.
"""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._kernel.units import bounds
from robaudit._kernel.units.agenda import UnitCase
from robaudit._kernel.units.bounds import Prospect
from robaudit._kernel.units.hinges import Lumped
from robaudit._kernel.units.items import Items
from robaudit._kernel.units.moves import Price

# A region is mostly long in a few directions, which few units hold. Cuts must shorten those.
_LEAN = 0.95
# A little of the normal equations keeps a region shrinking where the target alone would stall.
_WEIGHT = 0.85
# The shares in the table, and the turns that the prices of units and of strata take.
_SHARES, _TURNS = 8, 3


@dataclass(frozen=True)
class Offer:
    """A cut to try, with (live,) each item's share of going and what its doubt costs the cut.

    weighed: how many items needed an eigenproblem.
    """

    move: Price
    shares: Floats
    doubts: Floats
    weighed: int


def most_in_doubt(rest: Prospect) -> int:
    """Prices and levels are kept so high that no more items than this need an eigenproblem.

    An item in doubt goes at about one point in d at least, so more would overspend anyway.
    """
    _, depth, width = rest.summary.factors.shape
    return int(min(2 * rest.left * width + 20, 5 * rest.left + 2e6 / (depth + 30) ** 2))


def offer(case: UnitCase, items: Items, q_fit: Floats) -> Offer:
    """The cut for points on the region's boundary."""
    rest, sight, share = case.rest, case.sight, (1 + _WEIGHT) / 2
    assert case.region is not None
    spread = float(np.sqrt(max(1 / max(rest.summary.shared, 1), 2e-4)))
    gains = _WEIGHT * bounds.gains(rest, sight, q_fit)
    reach = (gains + 2 * share * np.sqrt(row_squares(sight.pulls)) + sight.top) / rest.cost
    order, most = np.argsort(-reach), most_in_doubt(rest)
    floor = max(float(reach[order[most]]), 0.0) if len(order) > most else 0.0
    near, own = np.flatnonzero(reach > floor), sight.own_axes(reach > floor, share)

    least = np.arctan(min(spread, 0.5))
    grid = np.concatenate([[0], np.sin(np.linspace(least, np.pi / 2 - least, _SHARES)) ** 2, [1]])
    bonus = _bonus(Lumped.of(own, own.variances(bounds.scatter(case.region, spread, _LEAN))), grid)
    slopes = np.diff(bonus) / np.diff(grid) + gains[near, None]
    owner = items.owner[rest.live[near]].clip(max=items.strata)
    knapsack = _Knapsack(slopes, np.diff(grid), rest.cost[near], owner, items.strata, rest.left)
    price, strata = knapsack.prices(floor)
    taken = knapsack.taken(price, strata)

    shares, doubts = np.zeros((2, len(reach)))
    shares[near] = taken @ np.diff(grid)
    doubts[near] = (taken * np.diff(bonus)).sum(axis=1) - shares[near] * bonus[:, -1]
    return Offer(Price(price, strata, q_fit, spread, _WEIGHT, _LEAN), shares, doubts, len(near))


def _bonus(lumped: Lumped, grid: Floats) -> Floats:
    """(items, t) about the most that the step from the centre adds, at each of the (t,) shares.

    That is the least over the ball's multiplier λ.
    """
    square, pull, squares = lumped.square, lumped.pull, lumped.axes.squares
    trials = np.hstack([square + pull, square - pull, 0 * pull, squares[:, lumped.ranks]])
    own, pull = lumped.variance * (square - trials), lumped.variance * pull**2
    # Where the axis curves upwards, the points at which the item stays play the same part.
    share = np.where(own > 0, 1 - grid[:, None, None], grid[:, None, None])
    spread = np.minimum(1 - share, share * (pull / (own**2 + 1e-200)))
    values = 2 * np.sqrt(pull * share * spread) - np.abs(own) * spread
    bonus: Floats = (values + lumped.apart(trials) + grid[:, None, None] * trials).min(axis=2).T
    bonus[:, 0], bonus[:, -1] = 0.0, (lumped.variances * squares).sum(axis=1)
    return bonus


@dataclass(frozen=True)
class _Knapsack:
    """Each item gains (items, t) `slopes` on (t,) successive `steps` of its share.

    owner: each item's listed stratum, or the number of `strata`. left: the units that may go.
    """

    slopes: Floats
    steps: Floats
    cost: Indices
    owner: Indices
    strata: int
    left: int

    def prices(self, floor: float) -> tuple[float, Floats]:
        """Of a unit, no lower than `floor`, and of each stratum. Each is set in turn."""
        strata, sizes = np.zeros(self.strata), np.outer(self.cost, self.steps).ravel()
        price = floor
        for turn in range(_TURNS if (self.owner < self.strata).any() else 1):
            strata = self._of_strata(price) if turn else strata
            ratios = self._ratios(strata).ravel()
            order = np.argsort(-ratios)
            last = np.searchsorted(np.cumsum(sizes[order]), self.left)
            price = max(float(ratios[order[last]]), floor) if last < len(order) else floor
        return price, strata

    def taken(self, price: float, strata: Floats) -> Floats:
        """(items, t) how much of each step is taken. Those at the price share what is left."""
        ratios = self._ratios(strata)
        above, tied = ratios > price, ratios == price
        room = self.left - self.cost @ above @ self.steps
        taken: Floats = above + tied * min(room / (self.cost @ tied @ self.steps + 1e-9), 1.0)
        return taken

    def _ratios(self, strata: Floats) -> Floats:
        ratios: Floats = (self.slopes - np.append(strata, 0)[self.owner, None]) / self.cost[:, None]
        return ratios

    def _of_strata(self, price: float) -> Floats:
        """The prices at which each stratum's shares come to at most 1."""
        net = self.slopes - price * self.cost[:, None]
        item, step = np.nonzero((net > 0) & (self.owner < self.strata)[:, None])
        order = np.lexsort((-net[item, step], self.owner[item]))
        owner, net, sizes = self.owner[item[order]], net[item, step][order], self.steps[step[order]]
        totals = np.bincount(owner, sizes, self.strata)
        is_over = np.cumsum(sizes) - (np.cumsum(totals) - totals)[owner] > 1 + 1e-9
        prices = np.zeros(self.strata)
        np.maximum.at(prices, owner[is_over], net[is_over])
        return prices
