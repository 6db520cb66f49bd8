"""A sign problem as a difference of two sums of squares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, group_sums

_BATCH_ROWS = 8192


@dataclass(frozen=True)
class Quota:
    """Only the removal sets that take at most rows[l] rows from each level l. `level` is (n,)."""

    level: Indices
    rows: Indices


@dataclass(frozen=True)
class Frame:
    """Reaching the target implies RSS_S(p) − RSS_S(q) ≤ margin on the kept rows S.

    The p side is regressed on a model that contains the user's, and the q side on one that is
    contained in it. Both can only lower the difference.

    p, q: (n,), with p orthogonal to the p side's model.
    columns: (n, d) orthonormal columns of the p side, orthogonal to its buckets.
    bucket, unit: (n,) the p side's buckets and their unit vectors, as in `Projection`.
    q_unit: (n,) the user's unit vector in a bucket that is one of the user's, else 0.
    q_columns: (n, d') columns of the user's model.
    error: bound on the angle between the computed columns and the true ones.
    quota: if given, what is proven in this frame covers only these sets.
    """

    p: Floats
    q: Floats
    columns: Floats
    bucket: Indices
    unit: Floats
    q_unit: Floats
    q_columns: Floats
    margin: float
    error: float
    quota: Quota | None = None

    @property
    def rows(self) -> int:
        return len(self.p)

    @property
    def width(self) -> int:
        return int(self.columns.shape[1])

    @cached_property
    def sizes(self) -> Indices:
        """(m,) rows in each bucket."""
        return np.bincount(self.bucket)

    @cached_property
    def by_bucket(self) -> Indices:
        """(n,) the rows, one bucket after another."""
        return np.argsort(self.bucket, kind="stable")

    @cached_property
    def has_mean(self) -> Mask:
        """(m,) false for the code that stands for "no bucket", and for unused codes."""
        return self.bucket_sums(self.unit) > 0

    @cached_property
    def equal_buckets(self) -> list[tuple[Indices, Indices]]:
        """The buckets that have a mean, in batches of one size: (b,) codes and (b, size) rows."""
        starts, batches = np.cumsum(self.sizes) - self.sizes, []
        for size in np.unique(self.sizes[self.has_mean]):
            codes = np.flatnonzero(self.has_mean & (self.sizes == size))
            for part in np.array_split(
                codes, min(len(codes), 1 + len(codes) * size // _BATCH_ROWS)
            ):
                batches.append((part, self.by_bucket[starts[part, None] + np.arange(size)]))
        return batches

    def bucket_sums(self, values: Floats) -> Floats:
        return group_sums(self.bucket, values, len(self.sizes))
