"""One attempt at a size k: cut and shrink until nothing is left or the region stops shrinking."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.cut import certified
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.region import Pencil, Region, View, shrink
from robaudit._certify.enclosure.rounds import Cutter
from robaudit._certify.enclosure.start import HatBox, ellipsoid_start
from robaudit._certify.enclosure.work import Work
from robaudit._core.arrays import Floats, Indices, largest

# An attempt has stalled when, over this many rounds, the region's log size fell by less than this.
_STALLS = ((6, 0.002), (12, 0.025))
_HURRIED = ((4, 0.03),)
_SLOW = ((4, 0.12),)
# Above this typical half-width, in units of the data's spread, a region counts as wide.
_WIDE = 0.3
# A cut that falls short by fewer rows than this is near the end.
_NEAR = 4
# Rounds are scarce when the work that is left pays for fewer than this.
_SCARCE = 200


@dataclass
class Attempt:
    """A region that holds the fit of every set of at most k rows that reaches the target.

    proven: no set of this many rows or fewer reaches the target.
    """

    frame: Frame
    k: int
    region: Region
    cutter: Cutter
    hat: HatBox | None
    hat_failed: bool = False
    proven: int = 0
    wide: bool = True

    @classmethod
    def begin(cls, frame: Frame, k: int, work: Work) -> Self | None:
        """None if no first region is found."""
        region, hat = ellipsoid_start(frame, k, work), None
        if region is None:
            hat = HatBox.find(frame, k, work)
            if hat is None:
                return None
            hat = hat.tightened(k, work)
            region = hat.within(None)
        gains = frame.p**2 - frame.q**2
        price = max(gains[largest(gains, k)[-1]], 1e-3 * gains.sum() / k)
        price += 2 * View.of(frame, region).half_width ** 2
        return cls(frame, k, region, Cutter(frame, price), hat)

    def narrowed(self, k: int, work: Work) -> Self:
        """An attempt at a smaller k that starts where this one stopped."""
        hat, region = self.hat, self.region
        if hat is not None and self.wide:
            hat = hat.tightened(k, work)
            region = hat.within(region)
        return type(self)(self.frame, k, region, self.cutter.fork(), hat)

    def forget(self) -> None:
        """Keep the region and the price, and start the other heuristics afresh."""
        self.cutter = Cutter(self.frame, self.cutter.prices.price)

    def run(self, work: Work, *, hopeful: bool = True) -> None:
        """Stop when k is proven, on a stall, or when the work runs out.

        Unless `hopeful`, slow progress in a wide region also stops it when rounds are scarce.
        """
        changes: list[float] = []
        deficit = math.inf
        view = View.of(self.frame, self.region)
        while work.left:
            price, spent = self.cutter.prices.price, work.spent
            precision = 0.02 * max(min(deficit, self.k * price), 0.2 * price)
            cut = self.cutter.cut(view, self.k, precision, work)
            if not cut.finite:
                return
            pencil = Pencil(cut)
            self.proven = max(self.proven, certified(self.k, pencil, self.cutter.prices.price))
            if self.proven == self.k:
                return

            change = 0.0
            if self.frame.width:
                self.region, change = shrink(self.frame, view, pencil)
                before, view = view.half_width, View.of(self.frame, self.region)
                self.cutter.follow(before, view.half_width)
            self.wide = view.half_width > _WIDE
            closer = min(deficit, -pencil.least_value + 1e-100)
            if not self.wide or not changes or closer < _NEAR * price:
                # Near the end the cut can rise towards zero while the region stays as it is.
                change = min(change, math.log(closer / deficit + 1e-9) / 4)
            changes.append(change)
            deficit = closer
            if self.wide and _stalled(changes, _SLOW) and self._add_hat(work):
                view, changes = View.of(self.frame, self.region), []
                continue
            hurried = not hopeful and self.wide and work.left < _SCARCE * (work.spent - spent)
            if _stalled(changes, _HURRIED if hurried else _STALLS):
                return

    def _add_hat(self, work: Work) -> bool:
        if self.hat is not None or self.hat_failed:
            return False
        self.hat = HatBox.find(self.frame, self.k, work)
        if self.hat is None:
            self.hat_failed = True
            return False
        self.region = self.hat.within(self.region)
        return True

    def suspects(self) -> Indices:
        """Rows in the order that the cuts' adversary would remove them."""
        gains: Floats = (self.frame.p - self.frame.columns @ self.region.centre) ** 2
        gains = gains - self.cutter.prices.q**2
        ranks = self.cutter.demand.removal + 0.1 * np.tanh(gains / (4 * self.cutter.prices.price))
        return largest(ranks, 2 * self.k + 10)


def _stalled(changes: list[float], rules: tuple[tuple[int, float], ...]) -> bool:
    return any(len(changes) >= count and -sum(changes[-count:]) < fall for count, fall in rules)
