"""The parabola to put below one row's term, min(r², cap).

Each is written r² − h(r), where h lies above the hinge (r² − cap)₊. The best h is the one that is
lowest on average against the worst distribution of r with a given mean, variance and range. That
distribution also says how likely the row is to be removed.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._kernel.view import Rows

_TINY = 1e-150


@dataclass(frozen=True)
class Spread:
    """The distribution assumed for each row's move Δ: its mean, room on both sides and variance."""

    mean: Floats
    below: Floats
    above: Floats
    variance: Floats

    @classmethod
    def of(cls, rows: Rows, blur: float, places: Indices | slice = slice(None)) -> Self:
        """An even spread over the ellipsoid's surface, inside the intervals, widened by `blur`."""
        low, high = rows.low[places], rows.high[places]
        edge = 0.1 * (high - low)
        mean = np.minimum(np.maximum(low + edge, 0.0), high - edge)
        below, above = mean - low + blur, high - mean + blur
        variance = rows.radius[places] ** 2 / max(rows.moves.shape[-1], 2) + blur**2 / 4
        return cls(mean, below, above, np.minimum(variance, below * above / 2))

    def take(self, rows: Indices | tuple[Indices, ...]) -> Self:
        return type(self)(self.mean[rows], self.below[rows], self.above[rows], self.variance[rows])


@dataclass(frozen=True)
class Hinge:
    """The best h for each row.

    bend: its coefficient of r². slope: its derivative at the mean. cost: its average.
    removal: the chance that the row is removed. softness: how fast that falls as the cap rises.
    """

    bend: Floats
    slope: Floats
    cost: Floats
    removal: Floats
    softness: Floats


def best_hinge(mean: Floats, cap: Floats, spread: Spread) -> Hinge:
    """The best h when r has the given mean, and the room and variance of `spread`."""
    results = np.zeros((5, len(mean)))
    root = np.sqrt(np.maximum(cap, 0.0))
    rows = np.flatnonzero(np.maximum(mean + spread.above, spread.below - mean) > root)
    mean, root, spread = mean[rows], root[rows], spread.take(rows)
    # Mirror each row so that its range reaches farther past the right kink than past the left.
    sign = np.where(2 * mean + spread.above >= spread.below, 1.0, -1.0)
    below = np.where(sign > 0, spread.below, spread.above)
    above = np.where(sign > 0, spread.above, spread.below)
    bend, slope, cost, removal = _right_hinge(sign * mean, root**2, below, above, spread.variance)
    doubt = removal * (1 - removal)
    softness = 2 * doubt * np.sqrt(doubt / ((root**2 + spread.variance) * spread.variance))
    results[:, rows] = bend, sign * slope, cost - np.minimum(cap[rows], 0.0), removal, softness
    return Hinge(*results)


def _right_hinge(
    mean: Floats, cap: Floats, below: Floats, above: Floats, variance: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """h = bend·(r − vertex)² touches the hinge at its vertex and at one or two outer points."""
    left, right = mean - below, mean + above
    second = cap + mean**2 + variance
    vertex = 2 * cap * mean / (second + np.sqrt(np.maximum(second**2 - 4 * cap * mean**2, 0)))
    vertex = np.where(vertex * right <= cap, mean - variance / above, vertex)
    rise = np.sqrt(np.maximum(right**2 - cap, _TINY))
    fall = np.sqrt(np.maximum(left**2 - cap, 0)) * (left < 0)
    balanced = (left * rise + right * fall) / (rise + fall)
    at_limit = vertex <= balanced
    vertex = np.maximum(vertex, balanced)

    to_right, to_left = np.maximum(right - vertex, 1e-60), np.maximum(vertex - left, 1e-60)
    inner = cap / np.maximum(cap - vertex**2, 1e-12 * cap + _TINY)
    bend = np.where(vertex * right <= cap, (rise / to_right) ** 2, inner)
    offset = mean - vertex
    moment = offset**2 + variance
    both_ends = (moment + offset * (to_left - to_right)) / (to_left * to_right)
    removal = np.where(at_limit & (fall > 0), both_ends, offset**2 / moment)

    # A row that is kept only at the very end of its range: h follows r² − cap instead.
    gone = at_limit & (fall == 0)
    touch = variance / below
    extra = np.maximum(cap - left**2, 0) / (below + touch) ** 2
    return (
        np.where(gone, 1 + extra, bend),
        2 * np.where(gone, mean - extra * touch, bend * offset),
        np.where(gone, second - 2 * cap + extra * (touch**2 + variance), bend * moment),
        np.where((gone & (extra == 0)) | (cap == 0), 1.0, np.clip(removal, 0, 1)),
    )


def best_slope(mean: Floats, cap: Floats, spread: Spread, bend: Floats) -> Floats:
    """For a given bend, the slope at the mean of the h that is lowest there."""
    bend = bend + 1e-9
    if_removed = 2 * mean + np.maximum(1 - bend, 0) * (spread.above - spread.below)
    sign = np.copysign(1.0, if_removed)
    shift = sign * (spread.above - spread.below) / 2
    half = (spread.above + spread.below) / 2
    mean, above, below = sign * mean, half + shift, half - shift

    height = (mean + above) ** 2 - cap
    slope = 2 * (np.sqrt(bend * np.maximum(height, 0)) - bend * above)
    slope = np.where(slope > 2 * bend * below, height / (2 * half) - 2 * bend * shift, slope)
    vertex = np.sqrt(cap * (np.maximum(bend - 1, 0) / bend))
    slope = np.where(vertex * (mean + above) > cap, 2 * bend * (mean - vertex), slope)
    chosen: Floats = sign * np.minimum(np.maximum(slope, 0), sign * if_removed)
    return chosen


def parabola(mean: Floats, spread: Spread, bend: Floats, slope: Floats) -> Floats:
    """The coefficient of Δ in r² − h(r), from h's bend and its slope at the mean of r."""
    return 2 * mean - slope - 2 * (1 - bend) * spread.mean
