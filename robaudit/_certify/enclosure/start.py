"""The first region: one that holds the refitted controls whichever k rows are removed."""

from dataclasses import dataclass, replace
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
_MOST_PASSES = 40
# No cut gets anywhere in a box of this half-width, in units of the data's spread.
_USELESS = 12.0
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
        if not cut.finite:
            break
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


@dataclass(frozen=True)
class HatBox:
    """A box that holds the fit without any k rows, from the normal equations. A pass costs n²."""

    frame: Frame
    k: int
    box: Floats

    @classmethod
    def find(cls, frame: Frame, k: int, work: Work) -> Self | None:
        """Guess boxes until the normal equations map one into itself."""
        lengths = np.linalg.norm(frame.columns, axis=1)
        if work.left < _FEWEST_PASSES * hat_cost(frame) or _expands(frame, lengths, k):
            return None
        guess = np.tile(3 * k * lengths * np.linalg.norm(frame.p) / frame.rows, (2, 1))
        boost = np.ones_like(guess)
        for _ in range(_FEWEST_PASSES + _passes(frame, 0.3 * work.left)):
            work.spend(hat_cost(frame))
            mapped = image(frame, k, guess, work.budget)
            if (mapped < guess).all():
                return cls(frame, k, mapped)
            if not work.left or np.median(mapped) > _USELESS or mapped.max() > _USELESS**4:
                break
            # Overshoot where the box keeps growing, and leave a little room everywhere.
            boost = np.where(mapped > guess, np.minimum(boost * 1.4, 5), 1.0)
            guess = _ROOM * mapped + boost * np.maximum(mapped - guess, 0) + _floor(frame)
        return None

    def tightened(self, k: int, work: Work) -> Self:
        """For this k or a smaller one. The fit is its own image, so it lies in the box's image."""
        box, passes = self.box, _passes(self.frame, 0.05 * work.left) + (k < 0.94 * self.k)
        for _ in range(passes):
            work.spend(hat_cost(self.frame))
            before, box = box, np.minimum(box, image(self.frame, k, box, work.budget))
            if box.sum() > 0.98 * before.sum():
                break
        return type(self)(self.frame, k if passes else self.k, box)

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


def _expands(frame: Frame, lengths: Floats, k: int) -> bool:
    """Whether a few rows show that the map widens a box shaped like `lengths`: a cheap refusal."""
    rows = np.flatnonzero(lengths > lengths.mean() / 4)
    rows = rows[:: len(rows) // 16 + 1]
    scores = np.abs(frame.columns[rows] @ frame.columns.T) * lengths
    widths = np.partition(scores, -k)[:, -k:].sum(axis=1)
    return bool(np.median(widths / lengths[rows]) > 1.1)


def _passes(frame: Frame, seconds: float) -> int:
    return min(_MOST_PASSES, int(seconds / hat_cost(frame)))


def _floor(frame: Frame) -> float:
    """A thousandth of a typical interval."""
    return float(1e-3 * np.sqrt(frame.width * (frame.p @ frame.p)) / frame.rows + 1e-9)
