"""Building a frame: the user's model on the q side, and one that contains it on the p side."""

from dataclasses import dataclass, replace

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.problem import SignProblem
from robaudit._core.projection import Projection, project
from robaudit._core.regression import NO_BUCKET, Regression

# The computed controls lie within this angle of the true ones, per unit of condition number.
_SPAN_ERROR = 1e-13
# The p side may drop a direction only if no more than rounding is left of it.
_VANISHED = 1e-13
_LARGEST_ERROR = 1e-4
_MOST_SPLIT_COLUMNS = 32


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


def plain_frame(problem: SignProblem, layout: Layout) -> Frame:
    """The frame with p = (a + b)/2 and q = (a − b)/2 over the layout's scales, not yet widened."""
    a, b = problem.a / layout.scales[0], problem.b / layout.scales[1]
    original = problem.projection
    in_column = np.isin(original.bucket, layout.promoted)
    unit = np.where(in_column, 0.0, original.unit)
    columns = _with_buckets(original.basis, original, layout.promoted)
    return Frame(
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


def _with_buckets(columns: Floats, projection: Projection, buckets: Indices) -> Floats:
    if not len(buckets):
        return columns
    units = (projection.bucket[:, None] == buckets) * projection.unit[:, None]
    return np.column_stack([columns, units])


def widened_frame(problem: SignProblem, layout: Layout) -> Frame | None:
    """The frame whose p side has the layout's groups and weights, rebuilt from the raw controls.

    None if it is not certain that this p side still contains the user's model.
    """
    frame = plain_frame(problem, layout)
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
    model = replace(
        regression,
        controls=controls * sign[:, None],
        bucket=np.where(bucketed | (layout.group != 0), cell, NO_BUCKET),
        weights=regression.weights * layout.trust,
    )
    wider = project(model, _VANISHED)
    error = frame.error + _SPAN_ERROR * wider.condition
    if error > _LARGEST_ERROR or wider.rank < project(_levelled(model), _VANISHED).rank:
        return None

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
        error=error,
    )


def _levelled(model: Regression) -> Regression:
    """The model with weights that give all rows a like size.

    A direction can look like rounding beside a few huge or heavy rows, and matter once they are
    removed. Under these weights no row can hide it.
    """
    sizes = np.ones(model.rows)
    for column in np.abs(model.controls.T):
        if column.any():
            np.maximum(sizes, column / np.quantile(column[column > 0], 0.1), out=sizes)
    return replace(model, weights=np.minimum(sizes, 1e100) ** -2)
