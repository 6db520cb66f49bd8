"""Orthonormal columns for each bucket's own constant and slopes."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import (
    NO_BUCKET,
    RANK_TOLERANCE,
    ROUNDOFF,
    Floats,
    Indices,
    Mask,
    group_sums,
)
from robaudit._core.demeaning import within, within_error
from robaudit._core.resolution import is_negligible, resolution


@dataclass(frozen=True)
class BucketSpan:
    """What the buckets fit by themselves, in rows scaled by √weight.

    code: (n,) the bucket of each row, 0 … buckets − 1, all in use. Rows in none share a code.
    units: (n, 1 + s) the constant, then the slopes. In each bucket these columns are orthonormal,
        but for those that are zero because the earlier ones explain them.
    own: (buckets, 1 + s) the share of a column's length about its mean that the earlier ones leave.
    error: no column is further than this, in a bucket, from the span of the exact ones.
    """

    code: Indices
    units: Floats
    own: Floats
    error: float

    @property
    def live(self) -> Mask:
        """(buckets, 1 + s) which columns are not zero."""
        return self.own > RANK_TOLERANCE

    def residualise(self, column: Floats) -> Floats:
        """What is left of one (n,) scaled column."""
        for unit in self.units.T:
            column = column - unit * group_sums(self.code, unit * column, len(self.own))[self.code]
        return column


def bucket_span(bucket: Indices, weights: Floats, slopes: Floats) -> BucketSpan:
    """Gram–Schmidt in all buckets at once. Each slope is swept twice, which removes rounding."""
    code, buckets = renumbered(bucket)
    inside = bucket != NO_BUCKET

    def sums(values: Floats) -> Floats:
        return group_sums(code, values, buckets)

    units = np.zeros((len(bucket), 1 + slopes.shape[1]), order="F")
    units[:, 0] = np.sqrt(weights / sums(weights)[code]) * inside
    own, errors = np.zeros((2, buckets, units.shape[1]))
    own[code[inside], 0], errors[:, 0] = 1.0, 4 * ROUNDOFF
    for place, centred in enumerate(within(slopes, bucket, weights).T, 1):
        column = centred * inside
        length = np.sqrt(sums(column**2))
        for unit in 2 * list(units.T[:place]):
            column -= unit * sums(unit * column)[code]
        left = np.sqrt(sums(column**2))
        own[:, place] = left / np.where(length > 0, length, np.inf)
        live = own[:, place] > RANK_TOLERANCE
        units[:, place] = column / np.where(live, left, np.inf)[code]
        made = within_error(len(bucket)) + errors[:, :place].sum(axis=1) + 8 * place * ROUNDOFF
        errors[live, place] = 2 * made[live] / own[live, place]
    return BucketSpan(code, units, own, float(errors.max(initial=0.0)))


def unconfirmed_slopes(span: BucketSpan, bucket: Indices, slopes: Floats) -> Mask:
    """(buckets, s) the slopes that the span leaves out, though some row may need them.

    None is needed where it is constant, or where the live columns are as many as the rows. The
    others are judged without weights, which could hide a row as a code does.
    """
    code, buckets = span.code, len(span.own)
    sizes, member = np.bincount(code, minlength=buckets), np.zeros(buckets, dtype=np.intp)
    member[code] = np.arange(len(code))
    varies = group_sums(code, 1.0 * (slopes != slopes[member[code]]), buckets) > 0
    suspects: Mask = varies & ~span.live[:, 1:] & (sizes > span.live.sum(axis=1))[:, None]
    rows = np.flatnonzero(np.isin(code, np.nonzero(suspects)[0]))
    if not len(rows):
        return suspects
    even = bucket_span(bucket, np.ones(len(code)), slopes)
    finest = np.min([resolution(code[rows], slope, buckets) for slope in slopes[rows].T], axis=0)
    is_spanned = is_negligible(even.own[:, 1:] * np.sqrt(sizes)[:, None], finest[:, None])
    return suspects & (even.live[:, 1:] | ~is_spanned)


def renumbered(level: Indices) -> tuple[Indices, int]:
    """Codes from NO_BUCKET on as 0 … count − 1 in the same order, and that count."""
    places = np.cumsum(np.bincount(level - NO_BUCKET, minlength=1) > 0)
    return places[level - NO_BUCKET] - 1, int(places[-1])
