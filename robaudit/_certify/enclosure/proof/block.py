"""Sums within buckets, for rows that are laid out one bucket after another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._core.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Block:
    """Some whole buckets, with their rows laid end to end."""

    buckets: Indices
    sizes: Indices
    rows: Indices

    @classmethod
    def of(cls, frame: Frame, buckets: Indices) -> Self:
        sizes = frame.sizes[buckets]
        offsets = (np.cumsum(frame.sizes) - frame.sizes)[buckets] - (np.cumsum(sizes) - sizes)
        return cls(
            buckets, sizes, frame.by_bucket[np.repeat(offsets, sizes) + np.arange(sizes.sum())]
        )

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    def sums(self, values: Floats) -> Floats:
        """(…, rows) → (…, buckets)."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """(…, buckets) → (…, rows)."""
        return np.repeat(values, self.sizes, axis=-1)

    def gradients(self, slope: Floats, moves: Floats) -> Floats:
        """(nodes, buckets, d) sums of slope × move over each bucket's rows."""
        sums = np.empty((len(slope), len(self.sizes), moves.shape[1]))
        for buckets, rows, real in self._padded:
            padded = (slope[:, rows] * real).swapaxes(0, 1)
            sums[:, buckets] = (padded @ moves[rows]).swapaxes(0, 1)
        return sums

    @cached_property
    def _padded(self) -> list[tuple[Indices, Indices, Mask]]:
        """Buckets of like size, with (b, largest size) rows and a mask of those that are theirs."""
        magnitude, batches = np.ceil(np.log2(self.sizes)), []
        for value in np.unique(magnitude):
            buckets = np.flatnonzero(magnitude == value)
            places = np.arange(self.sizes[buckets].max())
            real = places < self.sizes[buckets, None]
            batches.append((buckets, self.starts[buckets, None] + places * real, real))
        return batches
