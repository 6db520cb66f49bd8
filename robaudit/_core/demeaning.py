"""Columns within buckets, and their inner products."""

import numpy as np

from robaudit._core.arrays import NO_BUCKET, ROUNDOFF, Floats, Indices, group_sums

_BLOCK_ROWS = 8192


def within(columns: Floats, bucket: Indices, weights: Floats) -> Floats:
    """(n, p) raw columns less their weighted bucket means, then scaled by √weight.

    One row of each bucket is subtracted first. That is exact for a column which is constant in
    the bucket, and keeps the error relative to a column's spread rather than its level.
    """
    if not columns.size:
        return np.empty(columns.shape)
    code = bucket - NO_BUCKET
    groups = int(code.max(initial=0)) + 1
    totals = group_sums(code, weights, groups)
    totals[0] = np.inf
    totals[totals == 0] = np.inf
    heaviest = np.zeros(groups, dtype=np.intp)
    order = np.argsort(weights, kind="stable")
    heaviest[code[order]] = order
    root = np.sqrt(weights)
    result = np.empty(columns.shape, order="F")
    for index in range(columns.shape[1]):
        column = np.ascontiguousarray(columns[:, index])
        anchor = column[heaviest]
        anchor[0] = 0.0
        column = column - anchor[code]
        column -= (group_sums(code, weights * column, groups) / totals)[code]
        np.multiply(column, root, out=result[:, index])
    return result


def within_error(rows: int) -> float:
    """The most that `within` is off, as a share of a column's length, but for bucket constants.

    The heaviest row lies within √n standard deviations of its bucket's mean, which bounds the
    rounding in subtracting it.
    """
    return float((np.sqrt(rows) + 6) * ROUNDOFF)


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition of (n, p) columns, taken over blocks of rows."""
    factor = np.empty((0, columns.shape[1]))
    step = max(_BLOCK_ROWS, 4 * columns.shape[1])
    for start in range(0, len(columns), step):
        stacked = np.vstack([factor, columns[start : start + step]])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"), dtype=np.float64)
    return factor


def least_squares(columns: Floats, target: Floats) -> Floats:
    """The multipliers of (n, p) columns that come nearest to a (n,) or (n, q) target."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = np.inf
    multipliers: Floats = (np.linalg.lstsq(columns / lengths, target)[0].T / lengths).T
    return multipliers
