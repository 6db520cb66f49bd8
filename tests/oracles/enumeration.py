"""The true answer for small regressions, by refitting every removal set.

It expands the absorbed terms and uses none of the package's linear algebra.
"""

from itertools import combinations, islice

import numpy as np


def dense_controls(regression):
    """Controls beside a column for each level of each absorbed term, redundant or not."""
    terms = [(regression.bucket, values) for values in (None, *regression.slopes.T)]
    terms += [(effect.level, effect.values) for effect in regression.effects]
    blocks = [regression.controls]
    for level, values in terms:
        dummies = level[:, None] == np.unique(level[level >= 0])
        blocks.append(dummies if values is None else dummies * values[:, None])
    return np.column_stack(blocks)


def estimates_without(regression, removals):
    """The OLS or just-identified IV estimate without each (sets, k) row of `removals`.

    NaN stands for an estimate that is not identified.
    """
    removals = np.asarray(removals, dtype=int)
    root = np.tile(np.sqrt(regression.weights), (len(removals), 1))
    np.put_along_axis(root, removals, 0.0, axis=1)
    lead = regression.instruments[:, 0] if regression.is_iv else regression.regressor
    raw = root[:, :, None] * np.column_stack([regression.outcome, regression.regressor, lead])
    left, rank = raw, 0
    controls = root[:, :, None] * dense_controls(regression)
    if controls.shape[2]:
        lengths = np.linalg.norm(controls, axis=1, keepdims=True)
        basis, singular, _ = np.linalg.svd(
            controls / np.where(lengths > 0, lengths, 1), full_matrices=False
        )
        basis = basis * (singular > 1e-12)[:, None, :]
        rank = (singular > 1e-12).sum(axis=1)
        for _ in range(2):
            left = left - basis @ (basis.transpose(0, 2, 1) @ left)
    outcome, regressor, lead = left.transpose(2, 0, 1)
    denominator = (lead * regressor).sum(axis=1)
    before, after = np.linalg.norm(raw, axis=1), np.linalg.norm(left, axis=1)
    lost = (after[:, 1:] <= 1e-11 * before[:, 1:]).any(axis=1)
    # Controls that fit every kept row leave only rounding, which they may have magnified.
    lost |= np.count_nonzero(root, axis=1) <= rank
    lost |= np.abs(denominator) <= 1e-12 * after[:, 1] * after[:, 2]
    return np.where(lost, np.nan, (lead * outcome).sum(axis=1) / np.where(lost, 1, denominator))


def full_estimate(regression):
    return estimates_without(regression, np.empty((1, 0)))[0]


def estimates_at(regression, k):
    """The estimates without each set of exactly k rows."""
    sets = combinations(range(regression.rows), k)
    batches = iter(lambda: list(islice(sets, 4096)), [])
    return np.concatenate([estimates_without(regression, batch) for batch in batches])


def fewest_removals(regression, threshold, most):
    """k* for the threshold, or None if it exceeds `most`. Ties and lost estimates reach it."""
    gap = full_estimate(regression) - threshold
    for k in range(1, min(most, regression.rows) + 1):
        remaining = (estimates_at(regression, k) - threshold) / gap
        if not (remaining > 1e-11).all():
            return k
    return None
