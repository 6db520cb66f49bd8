"""Absorbed terms as dense columns, with their raw values.

A column is left out only where the rows confirm that it is redundant, so the result spans the terms
on every subset. It has full rank unless some were in doubt.
"""

from collections.abc import Sequence

import numpy as np

from robaudit._core.absorber import absorb
from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask
from robaudit._core.effect import Effect
from robaudit._core.redundancy import needed_levels
from robaudit._core.slopes import bucket_span, unconfirmed_slopes
from robaudit._errors import InternalError


def effect_columns(bucket: Indices, slopes: Floats, effects: Sequence[Effect]) -> list[Floats]:
    """For each effect, the columns that add to the buckets, the slopes and each other."""
    absorber = absorb(bucket, np.ones(len(bucket)), slopes, effects)
    if not absorber.is_exact:
        raise InternalError("These effects have too many levels to be made dense.")
    kept = needed_levels(bucket, effects) if absorber.lacks_levels else absorber.needed
    return [
        _columns(effect.level, effect.values, needed)
        for effect, needed in zip(effects, kept, strict=True)
    ]


def slope_columns(bucket: Indices, slopes: Floats) -> list[Floats]:
    """For each slope, a column in each bucket where it adds to the constant and earlier slopes."""
    span = bucket_span(bucket, np.ones(len(bucket)), slopes)
    kept = span.live[:, 1:] | unconfirmed_slopes(span, bucket, slopes)
    return [_columns(span.code, slope, own) for slope, own in zip(slopes.T, kept.T, strict=True)]


def _columns(level: Indices, values: Floats | None, needed: Mask) -> Floats:
    rows = np.flatnonzero((level != NO_BUCKET) & np.append(needed, False)[level])
    block = np.zeros((len(level), int(needed.sum())), order="F")
    block[rows, (np.cumsum(needed) - 1)[level[rows]]] = 1.0 if values is None else values[rows]
    return block
