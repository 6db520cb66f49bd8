"""A sign problem as a difference of two sums of squares."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, group_sums
from robaudit._core.problem import SignProblem
from robaudit._core.projection import Projection, project
from robaudit._core.regression import NO_BUCKET

# The computed controls lie within this angle of the true ones, per unit of condition number.
_SPAN_ERROR = 1e-13
_MOST_SPLIT_COLUMNS = 32
_BATCH_ROWS = 8192


@dataclass(frozen=True)
class Quota:
    """Only the removal sets that take at most `rows` rows from each level. `level` is (n,)."""

    level: Indices
    rows: int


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


@dataclass(frozen=True)
class Layout:
    """The choices that make a frame. Any are valid.

    scales: positive divisors of a and b.
    promoted: buckets to treat as ordinary columns.
    group: (n,) the rows with codes ±g, g > 0, get one more column on the p side: their signs.
    trust: (n,) in (0, 1]; the p side counts each row's square by this share.
    """

    scales: tuple[float, float]
    promoted: Indices
    group: Indices
    trust: Floats

    @property
    def altered(self) -> Mask:
        """The rows that the p side treats differently from the user's model."""
        altered: Mask = (self.group != 0) | (self.trust < 1)
        return altered


def build_frame(problem: SignProblem, layout: Layout) -> Frame:
    """The frame with p = (a + b)/2 and q = (a − b)/2, for a and b over the layout's scales."""
    a, b = problem.a / layout.scales[0], problem.b / layout.scales[1]
    original = problem.projection
    in_column = np.isin(original.bucket, layout.promoted)
    unit = np.where(in_column, 0.0, original.unit)
    columns = _with_buckets(original.basis, original, layout.promoted)
    frame = Frame(
        p=(a + b) / 2,
        q=(a - b) / 2,
        columns=columns,
        bucket=np.where(in_column, original.buckets, original.bucket),
        unit=unit,
        q_unit=unit,
        q_columns=columns,
        margin=problem.margin / (layout.scales[0] * layout.scales[1]),
        error=_SPAN_ERROR * original.condition,
    )
    return _widen(frame, problem, layout) if layout.altered.any() else frame


def _with_buckets(columns: Floats, projection: Projection, buckets: Indices) -> Floats:
    if not len(buckets):
        return columns
    units = (projection.bucket[:, None] == buckets) * projection.unit[:, None]
    return np.column_stack([columns, units])


def _widen(frame: Frame, problem: SignProblem, layout: Layout) -> Frame:
    """Rebuild the p side from the raw controls, with the groups as further buckets."""
    original, regression = problem.projection, problem.regression
    dummies = original.bucket[:, None] == layout.promoted
    controls = np.column_stack([regression.controls, dummies])
    for members in dummies.T:
        # The median takes out a large level, and leaves a sparse column's zeros exact.
        controls[members, : -dummies.shape[1]] -= np.median(regression.controls[members], axis=0)

    # A group splits any bucket that it meets. Elsewhere, negating rows makes its signs all +1.
    bucketed = frame.unit > 0
    sign = np.where(~bucketed & (layout.group < 0), -1.0, 1.0)
    pairs = np.column_stack([np.where(bucketed, frame.bucket, -1), sign * layout.group])
    cell = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    wider = project(
        replace(
            regression,
            controls=controls * sign[:, None],
            bucket=np.where(bucketed | (layout.group != 0), cell, NO_BUCKET),
            weights=regression.weights * layout.trust,
        )
    )
    split = np.unique(frame.bucket[bucketed & (layout.group != 0)])
    largest_split = split[np.argsort(-frame.sizes[split], kind="stable")][:_MOST_SPLIT_COLUMNS]
    return replace(
        frame,
        p=wider.residualise((frame.p * sign * np.sqrt(layout.trust))[:, None])[:, 0],
        columns=wider.basis,
        bucket=wider.bucket,
        unit=wider.unit,
        q_unit=np.where(np.isin(frame.bucket, split), 0.0, frame.unit),
        q_columns=_with_buckets(frame.q_columns, original, largest_split),
        error=frame.error + _SPAN_ERROR * wider.condition,
    )
