"""Orthonormal columns that sum to nearly zero in every level of two groupings."""

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums
from robaudit._core.budget import Budget

# What the solver leaves only adds its square to the leftover.
_TOLERANCE = 1e-6
_STEPS = 500


def level_means(column: Floats, groups: Indices, weights: Floats, budget: Budget) -> Floats:
    """(2, levels) the weighted fit of a raw column on both groupings, by conjugate gradients.

    The first grouping is eliminated, and the second's totals are the preconditioner.
    """
    from scipy.sparse import csr_array

    levels, (first, second) = int(groups.max()) + 1, groups
    cells = csr_array((weights, (first, second)), shape=(levels, levels))
    totals = np.array([group_sums(codes, weights, levels) for codes in groups])
    totals[totals == 0] = 1.0
    centre = group_sums(first, weights * column, levels) / totals[0]
    spread = column - centre[first]
    residual = group_sums(second, weights * spread, levels)
    solution, direction = np.zeros(levels), residual / totals[1]
    size, enough = residual @ direction, _TOLERANCE**2 * (weights @ spread**2)
    for _ in range(_STEPS):
        image = totals[1] * direction - cells.T @ (cells @ direction / totals[0])
        curvature = direction @ image
        if size <= enough or curvature <= 0 or budget.exhausted:
            break
        solution += size / curvature * direction
        residual -= size / curvature * image
        before, size = size, residual @ (residual / totals[1])
        direction = residual / totals[1] + size / before * direction
    return np.array([centre - cells @ solution / totals[0], solution])


def orthonormal(
    raw: Floats, groups: Indices, weights: Floats, budget: Budget
) -> tuple[Floats, Floats, Floats] | None:
    """The kernel's columns, mix and means for (n, 1 + d) raw columns; None if they lose rank."""
    means = np.stack([level_means(column, groups, weights, budget) for column in raw.T], axis=2)
    scaled = np.sqrt(weights)[:, None] * (raw - means[0, groups[0]] - means[1, groups[1]])
    factor = np.linalg.qr(scaled[:, ::-1], mode="r")
    if len(factor) < raw.shape[1] or not np.abs(np.diag(factor)).min() > 1e-90:
        return None
    mix = np.tril(np.linalg.inv(factor)[::-1, ::-1])
    return scaled @ mix, mix, means @ mix
