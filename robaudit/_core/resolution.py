"""How small a leftover must be before sums of squares speak for each row (docs/rounding.md).

Beside a missing-value code, all other values of a column look like rounding. So what is left of a
dropped column is held against the distances between its ordinary values, and not its length.
"""

import numpy as np

from robaudit._core.arrays import NO_BUCKET, ROUNDOFF, Floats, Indices, Mask

# The share of those distances that may be left, as in the model's test of each row.
_TOLERANCE = 1e-7


def resolution(level: Indices, values: Floats, levels: int) -> Floats:
    """(levels,) the shortest stretch with half of a level's distinct values, over their range.

    A stretch holds at least two values. The result is ∞ for a level that has no two.
    """
    order = np.lexsort((values, level))
    level, values = level[order], values[order]
    is_new = level != NO_BUCKET
    is_new[1:] &= (level[1:] != level[:-1]) | (values[1:] != values[:-1])
    level, values = level[is_new], values[is_new]
    counts = np.bincount(level, minlength=levels)
    last = (np.cumsum(counts) - 1)[level]
    ends = np.arange(len(level)) + np.maximum((counts - 1) // 2, 1)[level]
    starts = np.flatnonzero(ends <= last)
    ranges = (values[last] - values[last + 1 - counts[level]])[starts]
    shares = np.full(levels, np.inf)
    np.minimum.at(shares, level[starts], (values[ends[starts]] - values[starts]) / ranges)
    return shares


def finest_resolution(level: Indices, values: Floats, *, is_centred: bool) -> float:
    """The least over all levels, and at most 1. Unless a column is centred, 0 is among its values.

    `values` must be raw: taking a large code from the others would round them together.
    """
    levels = int(level.max(initial=NO_BUCKET)) + 1
    if not is_centred:
        level, values = np.append(level, np.arange(levels)), np.pad(values, (0, levels))
    return float(resolution(level, values, levels).min(initial=1.0))


def is_negligible(leftover: Floats | float, finest: Floats | float) -> Mask:
    """`leftover` bounds each row's, as a share of the range. `finest` is the least resolution."""
    return np.asarray(leftover + 8 * ROUNDOFF <= _TOLERANCE * np.minimum(finest, 1.0))
