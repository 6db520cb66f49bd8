"""Making cuts: the heuristics choose, the proof steps bound, and what was learned is kept."""

from copy import copy, deepcopy
from dataclasses import replace
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.block import Block
from robaudit._certify.enclosure.proof.cut import Prices, allowance, mean_charges, plain_bound
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.region import Quadratic, View
from robaudit._certify.enclosure.tuning.buckets import Outcome, bound_block
from robaudit._certify.enclosure.tuning.grid import NODES, Grid
from robaudit._certify.enclosure.tuning.prices import Demand, Market
from robaudit._certify.enclosure.tuning.rows import Spread, best_hinge, parabola
from robaudit._certify.enclosure.work import Work
from robaudit._core.arrays import Floats, Indices
from robaudit._core.threads import map_threads, row_blocks

# Rows that get nodes in one round, and in one block.
_MOST_NODED = 60_000
_BLOCK_ROWS = 2_000
# In wider intervals the charges lose less than nodes do.
_WIDEST_FOR_NODES = 3.0


class Cutter:
    """Makes one cut after another for a frame, each starting from the last one's multipliers.

    With `against_zero`, q is p and is not refitted. The cut then says only that the refit is no
    worse than the zero fit, which holds for every removal set.
    """

    def __init__(self, frame: Frame, price: float, *, against_zero: bool = False) -> None:
        self.frame = replace(frame, q=frame.p) if against_zero else frame
        self.against_zero = against_zero
        self.prices = Prices.of(self.frame, price, np.zeros(frame.q_columns.shape[1]))
        self.demand = Demand.none(self.frame.q)
        self.grid = Grid.blank(len(frame.sizes))
        self.stiffness, self.last_move = 1.0, 0.0

    def fork(self) -> Self:
        twin = copy(self)
        twin.demand, twin.grid = deepcopy(self.demand), deepcopy(self.grid)
        return twin

    def cut(self, view: View, k: int, precision: float, work: Work) -> Quadratic:
        """A quadratic that is at most zero at the fit of any k rows that reach the target.

        For j < k rows the same holds with price·(k − j) added. `precision` is about how much of
        the constant the heuristics may give away.
        """
        frame = self.frame
        price = self.prices.price
        # Every move is taken to be uncertain by this much, which smooths the choices.
        blur = np.sqrt(price) * min(0.05, precision / price / np.sqrt(k) / 4)
        spread, charges = Spread.of(view, blur), mean_charges(frame, view)
        # The first cut finds the price's level without nodes, which would follow it too slowly.
        too_early = self.against_zero or not self.last_move or view.half_width > _WIDEST_FOR_NODES
        blocks = [] if too_early else self._blocks(view, charges)
        noded = np.concatenate([np.empty(0, dtype=np.intp), *(block.rows for block in blocks)])
        plain = np.delete(np.arange(frame.rows), noded)

        market = Market(frame, view, spread, k, plain, charges, noded, self.demand, self.stiffness)
        prices = market.improve(self.prices, 1e-3 * blur**2, move_q=not self.against_zero)
        self._adapt(prices)
        slack = precision / (sum(len(block.buckets) for block in blocks) + 1)

        def with_nodes(block: Block) -> Outcome:
            grid = self.grid.take(block.buckets)
            return bound_block(frame, view, spread, prices, block, grid, slack)

        def without_nodes(block: slice) -> Quadratic:
            return self._plain(view, spread, charges, plain[block])

        constant = -k * prices.price - allowance(frame, view, prices.q_fit)
        total = Quadratic(constant, np.zeros(frame.width), np.zeros((frame.width,) * 2))
        for block, outcome in zip(blocks, map_threads(with_nodes, blocks), strict=True):
            self.grid.put(block.buckets, outcome.grid)
            self.demand.put(block.rows, outcome.demand)
            total += outcome.bound
        work.spend_on_cut(frame, len(noded) * NODES, len(blocks))
        return sum(map_threads(without_nodes, row_blocks(len(plain))), total)

    def follow(self, before: float, after: float) -> None:
        """Lower the price as the intervals narrow, in so far as it pays for their width."""
        share = min(1.0, 0.7 * after**2 / self.prices.price)
        factor = max(after / (before + 1e-100), 0.1) ** (2 * share)
        self.prices = replace(self.prices, price=self.prices.price * factor)

    def _adapt(self, prices: Prices) -> None:
        """Take smaller steps while the price swings, and larger ones while it drifts."""
        move = prices.price - self.prices.price
        factor = 0.75 if move * self.last_move > 0 else 1.5
        self.stiffness = float(np.clip(self.stiffness * factor, 0.7, 8))
        self.prices, self.last_move = prices, move or 1e-100

    def _blocks(self, view: View, charges: Floats) -> list[Block]:
        """The buckets whose charges could cost most, which therefore get nodes instead."""
        frame, prices = self.frame, self.prices
        gain = np.maximum(view.farthest**2 - prices.q**2 + charges - 0.8 * prices.price, 0)
        risk = frame.bucket_sums(np.minimum(gain, charges)) * (frame.sizes > 1)
        buckets = np.flatnonzero((risk > 0) & (frame.sizes <= _MOST_NODED))
        buckets = buckets[np.argsort(-risk[buckets] / frame.sizes[buckets], kind="stable")]
        ends = np.cumsum(frame.sizes[buckets])
        buckets, ends = buckets[ends <= _MOST_NODED], ends[ends <= _MOST_NODED]
        if not len(buckets):
            return []
        count = -(-int(ends[-1]) // _BLOCK_ROWS)
        part = (ends - 1) * count // ends[-1]
        return [Block.of(frame, buckets[part == index]) for index in np.unique(part)]

    def _plain(self, view: View, spread: Spread, charges: Floats, rows: Indices) -> Quadratic:
        spread, q = spread.take(rows), self.prices.q[rows]
        prices = self.prices.price - charges[rows]
        mean = spread.mean - view.residual[rows]
        hinge = best_hinge(mean, q**2 + prices, spread)
        self.demand.put(rows, Demand(hinge.removal, hinge.softness, (1 - hinge.removal) * q, q**2))
        slope = parabola(mean, spread, hinge.bend, hinge.slope)
        return plain_bound(self.frame, view, rows, q, prices, 1 - hinge.bend, slope)
