"""The best way to share k removals among buckets.

Scores come as a list of (buckets, most + 1) arrays. Entry [j, r] is what r removals from bucket j
are worth; no removal is worth 0, and more than `most` are not possible.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from robaudit._certify.paper.meter import Meter
from robaudit._core.arrays import Floats


def knapsack(scores: Sequence[Floats], size: int, meter: Meter) -> Floats:
    """(size + 1,) the greatest total score of exactly k removals, or −∞ if there is no way."""
    best = np.full(size + 1, -np.inf)
    best[0] = 0.0
    for score in _contenders(scores, size):
        meter.poll()
        padded = np.concatenate([np.full(len(score) - 1, -np.inf), best])
        earlier = np.lib.stride_tricks.sliding_window_view(padded, size + 1)[::-1]
        for first in range(1, len(score), 64):
            options = earlier[first : first + 64] + score[first : first + 64, None]
            np.maximum(best, options.max(axis=0), out=best)
    return best


def ku_knapsack(scores: Sequence[Floats], size: int, meter: Meter) -> Floats:
    """(min(buckets, size) + 1, size + 1) the same for k removals from exactly u buckets."""
    most_met = min(sum(map(len, scores)), size)
    best = np.full((size + 1, most_met + 1), -np.inf)
    best[0, 0] = 0.0
    for score in _contenders(scores, size):
        meter.poll()
        earlier = np.full_like(best, -np.inf)
        earlier[:, 1:] = best[:, :-1]
        for removed, worth in enumerate(score[1:].tolist(), start=1):
            later = best[removed:]
            np.maximum(later, earlier[:-removed] + worth, out=later)
    return best.T


def _contenders(scores: Sequence[Floats], size: int) -> Iterator[Floats]:
    """The buckets that an optimum may need.

    At most `size` buckets are used. One that is not among the `size` best for its number of
    removals can therefore be swapped for an unused one that is.
    """
    for run in scores:
        run = run[:, : size + 1]
        if len(run) > size:
            run = run[np.unique(np.argpartition(-run[:, 1:], size - 1, axis=0)[:size])]
        yield from run
