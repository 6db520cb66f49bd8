"""Prices, multipliers and the item to branch on."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, row_squares
from robaudit._kernel.region import Quadratic
from robaudit._kernel.units import bounds
from robaudit._kernel.units.agenda import UnitCase
from robaudit._kernel.units.bounds import Prospect
from robaudit._kernel.units.items import Items
from robaudit._kernel.units.moves import Price

# Cuts are fitted to points at these squared distances from the centre, in turn as each stalls.
# They lie beyond the unit ball, since the ellipsoid must shrink in its worst directions.
REACHES = (3.0, 1.7)
# A price somewhat above the balanced one leaves fewer items in doubt.
_MARKUP = 1.1
# One level will do if the units that may go cannot hold this share of any direction.
_AMPLE = 0.3
# The bound on an item's leverage tends to exceed it by about this factor's inverse.
_BELOW_NORM = 0.85


@dataclass(frozen=True)
class Offer:
    """A cut to try, with (live,) each item's chance of going and the width of its gain."""

    move: Price
    shares: Floats
    widths: Floats


def offer(case: UnitCase, items: Items, q_fit: Floats, typical: float) -> Offer:
    """The price at which as many units are expected to go as may."""
    rest, sight = case.rest, case.sight
    variance = min(max(typical / (rest.summary.shared + 1), 2e-4), 1.0)
    means = variance * np.einsum("grd,grd->g", sight.moves, sight.moves)
    means, slopes = means + bounds.gains(rest, sight, q_fit), 4 * row_squares(sight.pulls)
    widths = np.sqrt(variance * (slopes + sight.top**2)) + 1e-14
    reach = means + np.sqrt(slopes) + sight.top
    owner = items.owner[rest.live]
    starts = np.flatnonzero(np.diff(owner, prepend=-1))

    def at(prices: Floats) -> tuple[Floats, Floats]:
        """(prices, live) chances, and (prices, blocks) what each block's runner-up would gain."""
        paid = prices[:, None] * rest.cost
        net = means - paid
        shares = (1 + net / np.hypot(net, widths)) / 2 * (reach > paid)
        if not items.strata:
            return shares, net[:, :0]
        counts = np.diff(starts, append=len(owner))
        is_best = net >= np.maximum.reduceat(net, starts, axis=1).repeat(counts, axis=1)
        is_best &= _is_first(is_best, starts, counts)
        return shares * is_best, np.maximum.reduceat(np.where(is_best, 0, net), starts, axis=1)

    low, high = 0.0, max(float(reach.max()), 1e-12)
    points = 17 if len(owner) < 500 else 3
    for _ in range(4 if points > 3 else 18):
        grid = np.linspace(low, high, points)
        place = min(max(int((at(grid)[0] @ rest.cost > rest.left).sum()), 1), points - 1)
        low, high = grid[place - 1], grid[place]
    shares, seconds = (values[0] for values in at(np.array([high])))
    strata = np.zeros(items.strata + 1)
    if items.strata:
        strata[owner[starts].clip(max=items.strata)] = np.maximum(seconds, 0)
    move = Price(float(high) * _MARKUP, strata[:-1], q_fit, float(np.sqrt(variance)))
    return Offer(move, shares, widths)


def _is_first(marks: Mask, starts: Indices, counts: Indices) -> Mask:
    """Whether no earlier entry of the same block is marked."""
    before: Indices = np.cumsum(marks, axis=1) - marks
    first: Mask = before == before[:, starts].repeat(counts, axis=1)
    return first


def q_fit_under(rest: Prospect, shares: Floats) -> Floats:
    """The fit of q when each item goes by its share."""
    d = rest.summary.shared
    some = shares > 1e-3
    rows = (rest.factors[some] * np.sqrt(0.98 * shares[some])[:, None, None]).reshape(-1, d + 2)
    gram = rest.gram - rows.T @ rows
    return np.asarray(np.linalg.solve(gram[:d, :d] + 1e-7 * np.eye(d), gram[:d, -1]), dtype=float)


def contraction(cut: Quadratic) -> tuple[float, float]:
    """The multiplier that gives the least volume, and the mean ratio of the new axes to the old."""
    if not len(cut.gradient):
        return 0.0, 1.0
    ladder = cut.pencil.ladder()
    minima, curvatures, _ = cut.pencil.completed(ladder)
    logs = (np.log(np.maximum(-minima, 1e-30)) - np.log(curvatures).mean(axis=1)) / 2
    best = int(np.argmin(logs))
    return float(ladder[best]), float(np.exp(min(logs[best], 1.0)))


def levels(rest: Prospect) -> list[float]:
    """Levels for a first region: near the leverage of the last unit that can go, and none."""
    tops = np.sort(rest.leverages[2] / rest.cost)[::-1]
    places = (np.array([1, 2, 4]) * rest.left).clip(max=len(tops) - 1)
    if tops[0] * rest.left < _AMPLE:
        return [float(tops[places[0]])]
    return list(dict.fromkeys([*(tops[places] * _BELOW_NORM).tolist(), 0.0]))


def holder(rest: Prospect, room: Floats) -> int:
    """The item that holds most of the direction in which a first region failed."""
    whitening = rest.whitening
    assert whitening is not None
    direction = whitening @ np.linalg.eigh(whitening @ room @ whitening)[1][:, :1]
    return int(rest.live[np.argmax(row_squares(rest.times(direction)[..., 0]) / rest.cost)])
