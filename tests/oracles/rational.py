"""Weighted least squares in exact arithmetic, on the numbers as they are stored."""

from fractions import Fraction

import numpy as np


def exact(values):
    """An array of the same shape that holds fractions."""
    return np.vectorize(Fraction, otypes=[object])(np.asarray(values, dtype=float))


def residuals(columns, controls, weights):
    """What is left of (n, p) columns after (n, d) controls, and an orthogonal basis of those."""
    work, basis = np.column_stack([controls, columns]), []
    for place in range(controls.shape[1]):
        column = work[:, place].copy()
        if square := (weights * column) @ column:
            basis.append(column)
            later = work[:, place + 1 :]
            later -= np.outer(column, (weights * column) @ later / square)
    return work[:, controls.shape[1] :], basis


def with_dummies(controls, bucket):
    """Exact controls, after one column for each bucket."""
    return np.column_stack([exact(bucket[:, None] == np.unique(bucket[bucket >= 0])), controls])


def numerator(a, b, controls, weights, removed=()):
    """N(S): the weighted inner product of a and b after the controls, without those rows."""
    kept = np.delete(np.arange(len(a)), list(removed))
    left, _ = residuals(np.column_stack([a, b])[kept], controls[kept], weights[kept])
    return (weights[kept] * left[:, 0]) @ left[:, 1]
