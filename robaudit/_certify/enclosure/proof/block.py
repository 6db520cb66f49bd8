"""Sums within buckets, for rows that are laid out one bucket after another."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._core.arrays import Floats, Indices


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
        from scipy.sparse import csr_array

        nodes, rows = slope.shape
        ends = np.append((self.starts + rows * np.arange(nodes)[:, None]).ravel(), slope.size)
        spread = csr_array((slope.ravel(), np.tile(np.arange(rows), nodes), ends))
        return np.reshape(spread @ moves, (nodes, len(self.sizes), moves.shape[1]))
