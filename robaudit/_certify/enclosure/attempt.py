"""One attempt at a claim: cut and shrink until nothing is left or the region stops shrinking."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robaudit._certify.enclosure import start, work
from robaudit._certify.enclosure.rounds import Cutter, half_width
from robaudit._certify.enclosure.shrinking import shrunk
from robaudit._certify.enclosure.tuning.framing import Recipe, choose_layout
from robaudit._core.arrays import Indices, largest
from robaudit._kernel import Claim, InvalidStep
from robaudit._kernel.steps import Layout

# Typical half-widths, in units of the data's spread. Above the second a region says so little that
# a box is worth its cost, and a branch that removes a row starts again from a new frame.
_WIDE = 0.3
VERY_WIDE = 2.0
_CHEAP_BOX = 0.02
# A cut that falls short by fewer rows than this is near the end.
_NEAR = 4
# Steady cuts give way to the target's once two rounds shrink the region by less than this.
_STEADY_GAIN = 0.06

# Stop when, over this many rounds, the region's log size fell by less than this.
Patience = tuple[tuple[int, float], ...]
PATIENT: Patience = ((5, 0.004), (10, 0.035))
BRISK: Patience = ((3, 0.02), (5, 0.15))


@dataclass
class Attempt:
    """A claim, with what the heuristics have learned about it.

    on_cut: is shown the claim after each cut.
    cutter: None until the claim has a region.
    deficit: by how many rows the best cut fell short.
    halved_at: the intervals' typical half-width at the last few halvings of the region.
    """

    claim: Claim
    recipe: Recipe
    on_cut: Callable[[Claim], None] | None = None
    layout: Layout | None = None
    cutter: Cutter | None = None
    deficit: float = math.inf
    halved_at: tuple[float, ...] = ()

    @property
    def wide(self) -> bool:
        return self.cutter is None or half_width(self.claim.view) > _WIDE

    def following(self, claim: Claim) -> Self:
        """An attempt at a claim that follows from this one, from the same region."""
        cutter = None if self.cutter is None else self.cutter.fork()
        return replace(self, claim=claim, cutter=cutter, deficit=math.inf)

    def afresh(self, claim: Claim) -> Self:
        """The same from a new frame, which is one of many and so must be cheap."""
        box_cost = min(self.recipe.box_cost, _CHEAP_BOX)
        return type(self)(claim, replace(self.recipe, box_cost=box_cost), self.on_cut)

    def settle(self, patience: Patience) -> work.Paced[None]:
        """Go on until the claim is closed, or no step brings progress."""
        try:
            if self.cutter is None and not self.claim.closed:
                yield from self._begin()
            while self.cutter is not None:
                yield from self._cut_and_shrink(self.cutter, patience)
                if self.claim.closed or not self.wide or not self._affords_box():
                    return
                before = half_width(self.claim.view)
                self.claim = yield from start.tightened(self.claim)
                if half_width(self.claim.view) > 0.95 * before:
                    return
                self.cutter.follow(before, half_width(self.claim.view))
        except (InvalidStep, np.linalg.LinAlgError):
            return

    def suspects(self) -> Indices:
        """Rows in the order that the cuts' adversary would remove them."""
        assert self.cutter is not None
        view, cutter = self.claim.view, self.cutter
        gains = view.rows.residual**2 - cutter.q(view) ** 2
        ranks = cutter.demand.removal + 0.1 * np.tanh(gains / (4 * cutter.prices.price))
        return largest(ranks + 2 * view.case.gone, 2 * view.case.k + 10)

    def _affords_box(self) -> bool:
        return start.box_cost(self.claim) <= self.recipe.box_cost

    def _begin(self) -> work.Paced[None]:
        """Find a frame that leaves something to prove, and a first region in it."""
        self.layout = yield from choose_layout(self.claim, self.recipe)
        yield 10 * work.frame_cost(*self.claim.ground.user.columns.shape)
        self.claim = self.claim.then(self.layout)
        frame = self.claim.frame
        assert frame is not None
        # Rows that are paid for may go, and the refit of q without them can win a little back.
        paid = self.claim.case.cost == 0
        if frame.p @ frame.p < frame.q**2 @ ~paid * (0.95 if paid.any() else 1):
            return
        found, price = (yield from start.sphere_start(self.claim)), math.inf
        if found is not None:
            self.claim, steady = found
            yield from self._steady(steady)
            price = steady.prices.price
        if self.claim.closed:
            return
        if self._affords_box() and (found is None or half_width(self.claim.view) > VERY_WIDE):
            boxed = yield from start.box_start(self.claim)
            if boxed is not None:
                is_wide = half_width(boxed.view) > VERY_WIDE / 2
                if is_wide or start.box_cost(boxed) <= _CHEAP_BOX:
                    boxed = yield from start.tightened(boxed)
                price = math.inf
                self.claim = shrunk(start.squeezed(boxed))[0]
        if self.claim.region is not None:
            self.cutter = Cutter.for_target(self.claim.view, price)

    def _steady(self, cutter: Cutter) -> work.Paced[None]:
        """Shrink by the normal equations alone, for as long as that is quick."""
        last = -math.inf
        while not self.claim.closed:
            before = half_width(self.claim.view)
            self.claim, change = shrunk(self.claim)
            after = half_width(self.claim.view)
            if last + change > -_STEADY_GAIN or after < 2 * _WIDE:
                return
            last = change
            cutter.follow(before, after)
            precision = 0.02 * (self.claim.case.left + 1) * cutter.prices.price
            self.claim = self.claim.then(cutter.propose(self.claim.view, precision))
            yield cutter.cost

    def _cut_and_shrink(self, cutter: Cutter, patience: Patience) -> work.Paced[None]:
        changes: list[float] = []
        deficit, left = math.inf, self.claim.case.left
        while not self.claim.closed:
            price, before = cutter.prices.price, half_width(self.claim.view)
            precision = 0.02 * max(min(deficit, (left + 1) * price), 0.2 * price)
            self.claim = self.claim.then(cutter.propose(self.claim.view, precision))
            if self.on_cut is not None:
                self.on_cut(self.claim)
            yield cutter.cost
            if self.claim.closed:
                return
            assert self.claim.cut is not None
            closer = min(deficit, -float(self.claim.cut.pencil.least()) + 1e-100)
            self.deficit = closer / cutter.prices.price
            self.claim, change = shrunk(self.claim, damped=True)
            after = half_width(self.claim.view)
            cutter.follow(before, after)
            if changes and (after < _WIDE or self.deficit < _NEAR):
                # Near the end the cut can rise towards zero while the region stays as it is.
                change = min(change, math.log(closer / deficit + 1e-9) / 4)
            # A price that is still on the move promises progress too.
            drift = abs(math.log(cutter.prices.price / price)) if len(changes) < 8 else 0.0
            changes.append(change - max(drift - 0.1, 0.0))
            deficit = closer
            if any(len(changes) > n and -sum(changes[-n:]) < fall for n, fall in patience):
                return
