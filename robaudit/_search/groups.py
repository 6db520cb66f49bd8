"""Groups of rows that do more together than their single effects show."""

from collections.abc import Iterator

import numpy as np

from robaudit._core.arrays import Floats, Indices, largest
from robaudit._search.greedy import removal_gains
from robaudit._search.layers import fit_layers
from robaudit._search.objectives import Numerator
from robaudit._search.path import systems_along
from robaudit._search.removable import VANISHED
from robaudit._search.state import NO_ROWS, State

_NEIGHBOURS = 96
_ANCHORS = 8
_PER_ORDER = 4


def promising_groups(state: State, objective: Numerator, size: int, count: int) -> list[Indices]:
    """Up to `count` groups of at most `size` rows, the best first, from the state on all rows.

    A group's merit is what its removal gains, less the price of its rows: their single gains, or
    those of the rows they would displace from a set of that size.
    """
    gains = removal_gains(state, objective)
    prices = np.maximum(gains, max(gains[largest(gains, size)[-1]], 0.0))
    rated = [
        *_bucket_ends(state, objective, prices, size),
        *_neighbourhoods(state, objective, prices, size),
    ]
    rated.sort(key=lambda merit_and_rows: -merit_and_rows[0])
    distinct = {np.sort(rows).tobytes(): rows for _, rows in rated}
    return list(distinct.values())[:count]


def _bucket_ends(
    state: State, objective: Numerator, prices: Floats, size: int
) -> Iterator[tuple[float, Indices]]:
    """Rows from one end of a bucket, up to all of it, whose removal moves the bucket's means.

    Sorted by a binary regressor, the ends are the bucket's treated and its untreated cell. The
    gains are exact when there are no other controls.
    """
    layer = state.removable.layers[0]
    outcome, a = layer.variables[:2]
    b = objective.side * (outcome - objective.threshold * a)
    if len(state.layers) > 1:
        a = a - state.layers[1].values[1]
    counts = np.bincount(layer.bucket)
    counts = counts[counts > 0]
    starts = np.cumsum(counts) - counts
    first = np.repeat(starts, counts)
    taken = np.arange(len(a)) - first + 1

    def running(values: Floats) -> Floats:
        totals = np.cumsum(values)
        within: Floats = totals - (totals - values)[first]
        return within

    scale = np.where(layer.unit > 0, layer.unit, 1.0)
    for key in (a, b, a * np.linalg.norm(b) + b * np.linalg.norm(a)):
        if state.work.budget.exhausted:
            return
        rank = np.empty(len(a), dtype=np.intp)
        rank[np.argsort(key / scale, kind="stable")] = np.arange(len(a))
        ascending = np.argsort(layer.bucket * len(a) + rank)
        for order in (ascending, ascending[first + np.repeat(counts, counts) - taken]):
            unit, own_a, own_b = layer.unit[order], a[order], b[order]
            share = 1 - running(unit**2)
            share[share < VANISHED**0.5] = np.inf
            merits = running(own_a * own_b - prices[order])
            merits += running(unit * own_a) * running(unit * own_b) / share
            merits[(taken < 2) | (taken > size)] = -np.inf
            best = np.maximum.reduceat(merits, starts)
            for bucket in largest(best, _PER_ORDER):
                rows = slice(starts[bucket], starts[bucket] + counts[bucket])
                if np.isfinite(best[bucket]):
                    yield float(best[bucket]), order[rows][: merits[rows].argmax() + 1]


def _neighbourhoods(
    state: State, objective: Numerator, prices: Floats, size: int
) -> Iterator[tuple[float, Indices]]:
    """A row of high leverage with the rows most like it, which hold the fit in its place."""
    removable, controls = state.removable, state.layers[0]
    lengths = np.sqrt(np.diag(removable.layers[0].cross))
    scaled = controls.values[lengths > 0] / lengths[lengths > 0, None]
    leverage = controls.leverage - removable.layers[0].unit ** 2 + (scaled**2).sum(axis=0)
    gap = objective.gap(state)
    for _ in range(_ANCHORS if size > 1 and not removable.is_iterative else 0):
        if state.work.budget.exhausted:
            return
        anchor = leverage.argmax()
        likeness = controls.hat(np.array([anchor]))[0] + scaled[:, anchor] @ scaled
        rows = largest(likeness, min(size, _NEIGHBOURS))
        fits = fit_layers(removable.at(rows), removable.at(NO_ROWS), NO_ROWS, state.work)
        merits = gap - objective.gaps(removable, systems_along(fits)) - np.cumsum(prices[rows])
        merits[0] = -np.inf
        if np.isfinite(merits.max()):
            yield float(merits.max()), rows[: merits.argmax() + 1]
        leverage[likeness >= likeness[anchor] / 2] = -np.inf
