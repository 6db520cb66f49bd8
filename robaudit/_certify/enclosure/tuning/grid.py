"""Where to put each bucket's nodes: close together where the bucket's sum is near its least."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices

NODES = 20
# The share of a node's excess over the least that its penalty may use up.
_PENALTY_SHARE = 0.15
_STRETCH = np.sinh(6 * np.linspace(-1, 1, 81))[:, None] / np.sinh(6)


@dataclass
class Grid:
    """(nodes, buckets) arrays: the nodes, and what the last round learned about each.

    q_means: the mean of q over the rows that are kept there.
    excess: how far its score was above the bucket's least.
    chances: the adversary's recent use of it.
    """

    means: Floats
    q_means: Floats
    excess: Floats
    chances: Floats

    @classmethod
    def blank(cls, buckets: int) -> Self:
        """For buckets that lose no rows, whose sum is the square of the mean."""
        means = np.tile(np.arange(NODES, dtype=np.float64)[:, None] - NODES // 2, buckets)
        means = np.sign(means) * 3 ** np.abs(means) / 100
        return cls(means, np.zeros_like(means), means**2 / 2, (means == 0).astype(np.float64))

    def take(self, buckets: Indices) -> Self:
        return type(self)(*(values[:, buckets] for values in vars(self).values()))

    def put(self, buckets: Indices, part: Self) -> None:
        for values, new in zip(vars(self).values(), vars(part).values(), strict=True):
            values[:, buckets] = new

    def respaced(self, first: Floats, last: Floats, tolerance: float) -> tuple[Self, Floats]:
        """Nodes from `first` to `last`, and how to split each gap's penalty between its ends."""
        buckets = np.arange(len(first))
        centre = np.clip(self.means[self.excess.argmin(axis=0), buckets], first, last)
        fine = centre + np.where(_STRETCH < 0, centre - first, last - centre) * _STRETCH
        root = np.sqrt(self.excess)
        cover = np.sqrt(tolerance + _PENALTY_SHARE * _between(root, _locate(self.means, fine)) ** 2)
        needed = np.zeros_like(fine)
        np.cumsum(np.diff(fine, axis=0) / (cover[1:] + cover[:-1]), axis=0, out=needed[1:])

        places = _locate(needed, np.linspace(0, 1, NODES)[:, None] * needed[-1])
        means, cover = _between(fine, places), _between(cover, places)
        old = _locate(self.means, means)
        chances = np.zeros_like(means)
        np.add.at(chances, (np.rint(_locate(means, self.means)).astype(int), buckets), self.chances)
        grid = type(self)(means, _between(self.q_means, old), _between(root, old) ** 2, chances)
        return grid, cover[:-1] / (cover[:-1] + cover[1:])


def _locate(ladder: Floats, values: Floats) -> Floats:
    """Fractional row numbers of `values` in the increasing columns of `ladder`, clipped to it."""
    rungs, columns = ladder.shape
    scale = 1 / np.maximum(ladder[-1] - ladder[0], 1e-100)
    offsets = 2 * np.arange(columns)
    keys = np.clip((values - ladder[0]) * scale, 0, 1) + offsets
    known = ((ladder - ladder[0]) * scale + offsets).T.ravel()
    places: Floats = np.interp(keys.T, known, np.tile(np.arange(rungs), columns))
    return places.T


def _between(values: Floats, places: Floats) -> Floats:
    """Each column of `values` at fractional row numbers."""
    row = np.minimum(places.astype(np.intp), len(values) - 2)
    columns = np.arange(values.shape[1])
    start = values[row, columns]
    mixed: Floats = start + (places - row) * (values[row + 1, columns] - start)
    return mixed
