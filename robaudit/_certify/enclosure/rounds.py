"""Choosing one cut after another, each from what the last one learned."""

from copy import copy, deepcopy
from dataclasses import replace
from math import comb
from typing import Self

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.tuning.cells import Batch, choose_batches
from robaudit._certify.enclosure.tuning.grid import Grid
from robaudit._certify.enclosure.tuning.lists import choose_lists
from robaudit._certify.enclosure.tuning.nodes import choose_nodes
from robaudit._certify.enclosure.tuning.prices import Demand, Doubtful, Loads, Market, Prices
from robaudit._certify.enclosure.tuning.rows import Spread, parabola
from robaudit._core.arrays import Floats, Indices, Mask, group_sums, largest
from robaudit._core.threads import map_threads
from robaudit._kernel.frame import Frame
from robaudit._kernel.steps import Cut, Lists, Nodes
from robaudit._kernel.view import View, padded

# In wider intervals the charges lose less than nodes do.
_WIDEST_FOR_NODES = 3.0
# A round may lower the price to this share, so rows that could go at that price are looked at.
_LOWEST_PRICE = 0.4


def half_width(view: View) -> float:
    """Root mean square half-width of the intervals, in units of the data's spread."""
    return float(np.sqrt(np.mean((view.rows.high - view.rows.low) ** 2)) / 2)


class Cutter:
    """Proposes the cuts of one kind, steady or not, for one frame.

    doubt: (n,) what the last cut gave away on each row, on average over the region.
    cost: the work that it took.
    """

    def __init__(self, frame: Frame, price: float, *, steady: bool) -> None:
        self.frame, self.steady = frame, steady
        user, rows = frame.user, len(frame.p)
        self.prices = Prices(price, np.zeros(user.columns.shape[1]), np.zeros(len(user.sizes)))
        self.demand, self.doubt, self.cost = Demand.none(rows), np.zeros(rows), 0.0
        self._grid: Grid | None = None
        self._stiffness, self._last_move = 1.0, 0.0
        self._damping, self._last_turn = 2.0, 0 * self.prices.q_fit

    @classmethod
    def for_target(cls, view: View, steady_price: float) -> Self:
        """Starts at the price for which k rows go at the centre, raised for the region's width."""
        rows, left = view.rows, max(view.case.left, 1)
        gains = np.where(rows.cost == 1, rows.residual**2 - view.frame.q**2, 0.0)
        price = max(gains[largest(gains, left)[-1]], 1e-3 * abs(gains.sum()) / left, 1e-6)
        return cls(
            view.frame, float(price) + min(2 * half_width(view) ** 2, steady_price), steady=False
        )

    def fork(self) -> Self:
        twin = copy(self)
        twin.demand, twin._grid = deepcopy(self.demand), deepcopy(self._grid)
        return twin

    def follow(self, before: float, after: float) -> None:
        """Lower the price as the intervals narrow, in so far as it pays for their width."""
        share = min(1.0, 0.7 * after**2 / self.prices.price)
        factor = max(after / (before + 1e-100), 0.1) ** (2 * share)
        self.prices = replace(self.prices, price=self.prices.price * factor)

    def q(self, view: View) -> Floats:
        """q̃ under the present fit."""
        if self.steady:
            return view.rows.residual / 2
        user, prices = self.frame.user, self.prices
        return (
            self.frame.q
            - user.columns @ prices.q_fit
            - user.local[:, 0] * prices.q_means[user.cell]
        )

    def propose(self, whole: View, precision: float) -> Cut:
        """`precision` is about how much of the cut's constant the choices may give away."""
        view, price = whole.halved if self.steady else whole, self.prices.price
        # Every move is taken to be uncertain by this much, which smooths the choices.
        blur = np.sqrt(price) * min(0.05, precision / price / np.sqrt(view.case.left + 1) / 4)
        q = self.q(whole)
        doubtful = Doubtful.of(view, q, price, blur, _LOWEST_PRICE)
        batches = self._batches(view, doubtful, q, 3 * precision)
        apart = np.zeros(len(q) + 1, dtype=bool)
        for batch in batches:
            apart[batch.rows] = True
        apart = apart[:-1]
        if self._last_move or not (batches and self.steady):
            # Until a cell has been listed once, its demand is known only through its charges.
            known = apart & (self._last_move != 0)
            self._move_prices(view, q, doubtful.without(known), known, blur)
        self._last_move = self._last_move or 1e-100

        q, price = self.q(whole), self.prices.price
        doubtful = Doubtful.of(view, q, price, blur, 1.0).without(apart)
        rows, curvature, slope = self._parabolas(view, doubtful, q, apart)
        allowed = precision / (sum(len(batch.cells) for batch in batches) + 1)
        if self._grid is None and any(batch.most is None for batch in batches):
            self._grid = Grid.blank(len(self.frame.wide.sizes))
        parts = map_threads(lambda batch: self._tune(view, batch, q, blur, allowed), batches)
        self.cost = work.round_cost(*view.rows.moves.shape) + work.row_cost(len(doubtful.places))
        self.cost += sum(cost for _, cost in parts)
        return Cut(
            self.steady,
            price,
            self.prices.q_fit[: 0 if self.steady else None],
            self.prices.q_means[: 0 if self.steady else None],
            rows.astype(np.int32),
            curvature.astype(np.float32),
            slope.astype(np.float32),
            tuple(part for part, _ in parts if isinstance(part, Nodes)),
            tuple(part for part, _ in parts if isinstance(part, Lists)),
        )

    def _batches(self, view: View, doubtful: Doubtful, q: Floats, tolerance: float) -> list[Batch]:
        """The cells whose charges would cost too much."""
        wide = self.frame.wide
        if not wide.batches:
            return []
        places, gone = doubtful.places, np.flatnonzero(view.case.gone)
        removal = doubtful.hinge(q[places], self.prices.price).removal
        losses = group_sums(wide.cell[places], removal * doubtful.charges, len(wide.sizes))
        lost = (wide.local[gone, 0] * view.rows.residual[gone]) ** 2 + view.rows.radius[gone] ** 2
        losses += group_sums(wide.cell[gone], lost * (wide.local[gone, 0] > 0), len(wide.sizes))
        # The first cut finds the price's level without nodes, which would follow it too slowly.
        nodes = not self.steady and self._last_move != 0 and half_width(view) < _WIDEST_FOR_NODES
        return choose_batches(view, losses, tolerance, nodes=nodes)

    def _move_prices(
        self, view: View, q: Floats, doubtful: Doubtful, apart: Mask, blur: float
    ) -> None:
        user, cost = self.frame.user, view.case.cost
        gone, stale = (
            np.flatnonzero(view.case.gone & ~apart),
            np.flatnonzero(apart | view.case.gone),
        )
        self.demand.put(gone, Demand(np.ones(len(gone)), np.zeros(len(gone)), q[gone]))
        refitted = group_sums(user.cell[apart], view.rows.q_local[apart, 0], len(user.sizes)) > 0
        market = Market(
            view.case.left,
            doubtful,
            Loads.of(user, q, cost, doubtful.places),
            Loads.of(user, q, cost, stale),
            self.demand.take(stale),
            self._stiffness,
            self._damping,
            None if self.steady else ~refitted,
        )
        prices = market.improve(self.prices, 1e-3 * blur**2, _LOWEST_PRICE)
        # Take smaller steps while the price swings, and larger ones while it drifts.
        move = prices.price - self.prices.price
        factor = 0.75 if move * self._last_move > 0 else 1.5
        self._stiffness = min(max(self._stiffness * factor, 0.7), 8)
        turn = prices.q_fit - self.prices.q_fit
        factor = 0.7 if turn @ self._last_turn >= 0 else 2.0
        self._damping, self._last_turn = min(max(self._damping * factor, 1.0), 40), turn
        self.prices, self._last_move = prices, move or 1e-100

    def _parabolas(
        self, view: View, doubtful: Doubtful, q: Floats, apart: Mask
    ) -> tuple[Indices, Floats, Floats]:
        """The rows outside the batches that need a parabola of their own, and its coefficients."""
        places, spread, price = doubtful.places, doubtful.spread, self.prices.price
        hinge = doubtful.hinge(q[places], price)
        self.demand, self.doubt = Demand.none(len(q)), np.zeros(len(q))
        self.demand.put(places, Demand(hinge.removal, hinge.softness, hinge.removal * q[places]))
        at_mean = np.maximum(doubtful.mean**2 - doubtful.cap(q[places], price), 0)
        self.doubt[places] = hinge.cost - at_mean + hinge.removal * doubtful.charges

        bent, gone = hinge.bend > 0, np.flatnonzero(view.case.gone & ~apart)
        slope = parabola(doubtful.mean, spread, hinge.bend, hinge.slope)[bent]
        flat = np.zeros(len(gone))
        return (
            np.append(places[bent], gone),
            np.append(1 - hinge.bend[bent], flat),
            np.append(slope, flat),
        )

    def _tune(
        self, view: View, batch: Batch, q: Floats, blur: float, slack: float
    ) -> tuple[Nodes | Lists, float]:
        """One batch's step and its cost. Batches share no cell, so they can run side by side."""
        rows, q, price = view.rows.take(batch.rows), padded(q, batch.rows), self.prices.price
        step: Nodes | Lists
        if batch.most is None:
            assert self._grid is not None
            grid = self._grid.take(batch.cells)
            step, grid, demand = choose_nodes(batch.cells, rows, q, price, blur, grid, slack)
            self._grid.put(batch.cells, grid)
            cost = work.nodes_cost(*rows.moves.shape)
        else:
            step, demand, visits = choose_lists(
                view, batch.cells, rows, q, price, batch.most, slack
            )
            sets = sum(comb(q.shape[1], count) for count in range(batch.most + 1))
            cost = work.lists_cost(visits + len(q), q.shape[1], sets)
        self.demand.put(batch.rows, demand)
        swing = np.sqrt(np.maximum(demand.removal * (1 - demand.removal), 0))
        spread = Spread.of(rows, blur)
        doubt = swing * 2 * np.sqrt(spread.variance * (rows.residual**2 + spread.variance))
        self.doubt[batch.rows[batch.rows >= 0]] = doubt[batch.rows >= 0]
        return step, cost
