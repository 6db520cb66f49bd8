"""The first region: one that holds the refitted controls whichever k rows are removed."""

from dataclasses import replace
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.hat import image
from robaudit._certify.enclosure.proof.region import Pencil, Region, View
from robaudit._certify.enclosure.rounds import Cutter
from robaudit._certify.enclosure.work import Work, hat_cost
from robaudit._core.arrays import Floats, largest

_ELLIPSOID_TRIES = 12
_FEWEST_PASSES = 6
_MOST_PASSES = 14
_ROOM = 1.03


def ellipsoid_start(frame: Frame, k: int, work: Work) -> Region | None:
    """An ellipsoid on whose surface every fit is worse than the zero fit, if one is found.

    A sum of squares is convex, so its minimum then lies inside. The cost is linear in n.
    """
    squares = frame.p**2
    axes = np.eye(frame.width) * 8 * np.sqrt(squares[largest(squares, k)].sum() + 1e-6)
    if frame.width == 0:
        return Region.ellipsoid(frame, axes)
    view = View.of(frame, Region.ellipsoid(frame, axes))
    cutter = Cutter(frame, 2 * float(np.mean(view.radius**2)), against_zero=True)
    for _ in range(_ELLIPSOID_TRIES):
        cut = cutter.cut(view, k, 0.01 * k * cutter.prices.price, work)
        pencil = Pencil(cut, sphere_only=True)
        if pencil.least_value > 0:
            return view.region
        if not work.left or pencil.values.mean() < -0.6 * cut.constant:
            break
        # Lengthen the axes along which the cut is flat: that shifts the rows' attention to them.
        stretch = np.clip(pencil.values / pencil.values.mean(), 0.3, 3) ** -0.4
        axes = axes @ pencil.vectors * (stretch / np.exp(np.log(stretch).mean()))
        view = View.of(frame, Region.ellipsoid(frame, axes))
    return None


class HatBox:
    """A box that holds the fit, from the normal equations. Each pass costs n²."""

    def __init__(self, frame: Frame, box: Floats, cutoffs: Floats) -> None:
        self.frame, self.box, self.cutoffs = frame, box, cutoffs

    @classmethod
    def find(cls, frame: Frame, k: int, work: Work) -> Self | None:
        """Guess boxes until the normal equations map one into itself."""
        if work.left < _FEWEST_PASSES * hat_cost(frame):
            return None
        guess = cls(frame, *_first_guess(frame, k))
        boost, last_growth = np.ones_like(guess.box), np.inf
        for passes in range(_MOST_PASSES):
            mapped = guess._map(k, work)
            if (mapped < guess.box).all():
                guess._move_to(mapped)
                return guess
            growth = (mapped - guess.box).max()
            if not work.left or (passes > 3 and growth > 1.2 * last_growth):
                break
            # Overshoot where the box keeps growing, and leave a little room everywhere.
            boost = np.where(mapped > guess.box, np.minimum(boost * 1.4, 5), 1.0)
            guess._move_to(
                _ROOM * mapped + boost * np.maximum(mapped - guess.box, 0) + _floor(frame)
            )
            last_growth = growth
        return None

    def tightened(self, k: int, work: Work) -> Self:
        """For this k or a smaller one. The fit is its own image, so it lies in the box's image."""
        tighter = type(self)(self.frame, self.box, self.cutoffs)
        for _ in range(min(_MOST_PASSES, 1 + int(0.04 * work.limit / hat_cost(self.frame)))):
            before = tighter.box
            tighter._move_to(np.minimum(before, tighter._map(k, work)))
            if tighter.box.sum() > 0.99 * before.sum():
                break
        return tighter

    def within(self, region: Region | None) -> Region:
        """The part of the region that is in the box, or the box inside a small ellipsoid."""
        low, high = -self.box[1], self.box[0]
        if region is not None:
            return replace(
                region, low=np.maximum(region.low, low), high=np.minimum(region.high, high)
            )
        columns = self.frame.columns
        squares = np.maximum(self.box.mean(axis=0), _floor(self.frame)) ** 2
        weights = 1 / squares
        for _ in range(6):
            inverse = np.linalg.inv((columns * weights[:, None]).T @ columns)
            binding = np.einsum("ij,ij->i", columns @ inverse, columns) / squares
            weights *= np.sqrt(binding / binding.mean()) + 1e-3
        return Region.around_box(self.frame, low, high, weights / weights.mean())

    def _map(self, k: int, work: Work) -> Floats:
        work.spend(hat_cost(self.frame))
        mapped, counts = image(self.frame, k, self.box, self.cutoffs, work.budget)
        self.cutoffs = self.cutoffs * np.clip((counts + 1) / (k + 1), 0.25, 4) ** 0.25
        return mapped

    def _move_to(self, box: Floats) -> None:
        self.cutoffs = self.cutoffs * (1 + 0.6 * (box - self.box) / (box + self.box))
        self.box = box


def _floor(frame: Frame) -> float:
    """A thousandth of a typical interval."""
    return float(1e-3 * np.sqrt(frame.width * (frame.p @ frame.p)) / frame.rows + 1e-9)


def _first_guess(frame: Frame, k: int) -> tuple[Floats, Floats]:
    """A box and its cutoffs, from the hat matrix's entries in a sample of columns."""
    sample = np.random.default_rng(0).permutation(frame.rows)[: max(256, 8 * frame.rows // k)][
        :2048
    ]
    count = max(1, round(k * len(sample) / frame.rows))
    weighted = (frame.columns[sample] * (np.abs(frame.p[sample]) + 0.5)[:, None]).T

    def top(rows: slice) -> Floats:
        scores = np.partition(np.abs(frame.columns[rows] @ weighted), -count, axis=1)[:, -count:]
        return np.array([k * scores.mean(axis=1), scores[:, 0]])

    limits, cutoffs = np.hstack([top(slice(row, row + 256)) for row in range(0, frame.rows, 256)])
    return np.tile(limits, (2, 1)) + 1e-9, np.tile(cutoffs, (2, 1)) + 1e-12
