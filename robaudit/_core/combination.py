"""Linear combinations of raw columns, formed without error and rounded once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robaudit._core.arrays import ROUNDOFF, Floats, Indices
from robaudit._core.regression import NO_BUCKET, Regression

Terms = Sequence[tuple[float, Floats]]

# A value from this module is within this share of itself of the exact one, with room for one
# further operation.
ROUNDING = 4 * ROUNDOFF
_BLOCK_ELEMENTS = 2**20
# Levels of less than this many times a column's spread cost too few digits to be taken out.
_LARGE_LEVEL = 2.0**10


def combine(terms: Terms, bucket: Indices) -> tuple[Floats, bool]:
    """Σ multiplier · column, less a constant in each bucket, and whether no value was rounded.

    The constant is 0 if the sum is exact. Otherwise it is the median, and is taken out before the
    rounding, which is therefore relative to the spread and not to the level.
    """
    values, is_exact = _rounded_sum(terms)
    if is_exact:
        return values, True
    while True:
        terms = [*terms, (-1.0, _medians(values, bucket))]
        values, is_exact = _rounded_sum(terms)
        if not _has_large_level(values, bucket):
            return values, is_exact


def without_levels(column: Floats, bucket: Indices) -> Floats:
    """(n,) the column less the median of each bucket, which no few huge rows can move."""
    return column - _medians(column, bucket)


def mark_rounded(regression: Regression) -> Regression:
    """The regression, given that some of its columns were rounded by this module.

    The allowance is a share of every value, so large levels are taken out of the other columns.
    """

    def lowered(column: Floats) -> Floats:
        is_large = _has_large_level(column, regression.bucket)
        return without_levels(column, regression.bucket) if is_large else column

    def each_lowered(columns: Floats) -> Floats:
        result = np.empty(columns.shape, order="F")
        for index, column in enumerate(columns.T):
            result[:, index] = lowered(column)
        return result

    return replace(
        regression,
        outcome=lowered(regression.outcome),
        regressor=lowered(regression.regressor),
        controls=each_lowered(regression.controls),
        instruments=each_lowered(regression.instruments),
        endogenous=each_lowered(regression.endogenous),
        rounding=regression.rounding + ROUNDING,
    )


def _has_large_level(column: Floats, bucket: Indices) -> bool:
    """Whether the medians dwarf the rest. A column of zeros and ones is spared the sorting."""
    if ((column == 0) | (column == 1)).all():
        return False
    return bool(np.abs(column).sum() > _LARGE_LEVEL * np.abs(without_levels(column, bucket)).sum())


def _medians(column: Floats, bucket: Indices) -> Floats:
    """(n,) the lower median of each row's bucket; 0 for a row in none."""
    code = bucket - NO_BUCKET
    counts = np.bincount(code)
    middle = np.cumsum(counts) - counts + (counts - 1) // 2
    medians: Floats = column[np.lexsort((column, code))[middle[code]]]
    return np.where(bucket == NO_BUCKET, 0.0, medians)


def _rounded_sum(terms: Terms) -> tuple[Floats, bool]:
    """Σ multiplier · column to within 2 ROUNDOFF of each value, and whether all are exact."""
    rows = len(terms[0][1])
    values, is_exact = np.empty(rows), True
    step = _BLOCK_ELEMENTS // len(terms) + 1
    for start in range(0, rows, step):
        block = slice(start, start + step)
        parts = [part for scale, column in terms for part in _two_product(scale, column[block])]
        # Each pass keeps the exact total, and moves all but rounding of it to the last part.
        while True:
            for place in range(1, len(parts)):
                parts[place], parts[place - 1] = _two_sum(parts[place], parts[place - 1])
            rest = np.abs(parts[:-1]).sum(axis=0)
            if not (rest > 2.0**-30 * np.abs(parts[-1])).any():
                break
        values[block] = parts[-1] + np.sum(parts[:-1], axis=0)
        is_exact = is_exact and not rest.any()
    return values, is_exact


def _two_sum(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Knuth's sum: the rounded value and the exact remainder."""
    total = left + right
    from_right = total - left
    return total, (left - (total - from_right)) + (right - from_right)


def _two_product(scale: float, column: Floats) -> tuple[Floats, Floats]:
    """Dekker's product: the exact remainder and the rounded value."""
    scale_high, scale_low = _halves(np.array([scale]))
    high, low = _halves(column)
    product = scale * column
    remainder = scale_high * high - product + scale_high * low + scale_low * high
    return remainder + scale_low * low, product


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two numbers of at most 26 bits each that add up to each value."""
    fraction, exponent = np.frexp(values)
    high = np.ldexp(np.rint(fraction * 2.0**26), exponent - 26)
    return high, values - high
