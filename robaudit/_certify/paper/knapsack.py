"""The best way to share k removals among buckets.

Scores come as a list of (buckets, most + 1) arrays. Entry [j, r] is what r removals from bucket j
are worth; no removal is worth 0, and more than `most` are not possible.
"""

from collections.abc import Sequence
from itertools import chain, compress

import numpy as np

from robaudit._certify.paper.meter import Meter, slices
from robaudit._core.arrays import Floats, largest

_REMOVALS_AT_ONCE = 32


def knapsack(scores: Sequence[Floats], size: int, meter: Meter) -> Floats:
    """(size + 1,) the greatest total score of exactly k removals, or −∞ if there is no way."""
    best = np.full(size + 1, -np.inf)
    best[0] = 0.0
    # earlier[r, k] is the best total of k − r removals from the buckets before this one.
    padded = np.full(2 * size + 1, -np.inf)
    earlier = np.lib.stride_tricks.sliding_window_view(padded, size + 1)[::-1]
    for score in _contenders(scores, size):
        meter.poll()
        padded[size:] = best
        for removed in slices(len(score), _REMOVALS_AT_ONCE, start=1):
            later = best[removed.start :]
            options = earlier[removed, removed.start :] + score[removed, None]
            np.maximum(later, options.max(axis=0), out=later)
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


def _contenders(scores: Sequence[Floats], size: int) -> list[Floats]:
    """The buckets that an optimum may need.

    Beside a bucket that loses r rows, at most size − r others are used. Unless it is among the
    size − r + 1 best for r removals, it can therefore be swapped for an unused one that is.
    """
    scores = [run[:, : size + 1] for run in scores]
    counts = [len(run) for run in scores]
    needed = np.full(sum(counts), sum(counts) <= size)
    if not needed.all():
        codes = np.split(np.arange(len(needed)), np.cumsum(counts)[:-1])
        for removed in range(1, max(run.shape[1] for run in scores)):
            able = [index for index, run in enumerate(scores) if removed < run.shape[1]]
            worth = np.concatenate([scores[index][:, removed] for index in able])
            buckets = np.concatenate([codes[index] for index in able])
            needed[buckets[largest(worth, size - removed + 1)]] = True
    return list(compress(chain.from_iterable(scores), needed))
