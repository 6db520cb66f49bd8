"""What is fixed before any cycle is sought: the scale, the groupings, and the columns."""

from dataclasses import dataclass

import numpy as np

from robaudit._certify.detours.columns import orthonormal
from robaudit._certify.detours.grouping import choose_groups
from robaudit._core.arrays import Floats, Indices, largest, row_squares
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._kernel.detours import dense_controls

# Each dense control needs cycles of its own, and takes its share of the slack.
_MOST_DENSE = 12
# a and b get equal size on the most influential rows, and on all rows, in this proportion.
_TOWARDS_TOP = 0.7
# Leverage among the dense controls is held to 1 / (this · k), on at most this share of k rows.
_LEVERAGE_CAP = 3.0
_MOST_SHRUNK = 0.6
_REWEIGHTINGS = 15


@dataclass(frozen=True)
class Setting:
    """The first five fields of `Detours`, and what the kernel will make of them.

    columns: (n, 1 + d). root: (n,) √weight on the p side. squares: (n,) of q.
    """

    scale: float
    groups: Indices
    shrink: Floats
    mix: Floats
    means: Floats
    columns: Floats
    root: Floats
    squares: Floats
    slack: float


def choose_setting(problem: SignProblem, limit: int, budget: Budget) -> Setting | None:
    """A setting for sets of up to `limit` rows, or None if it would leave nothing to prove with."""
    regression, weights = problem.regression, problem.regression.weights
    influence = np.cumsum(np.sort(problem.a * problem.b)[::-1])
    limit = min(limit, int(np.argmax(influence >= problem.slack)) + 1)
    scale = _scale(problem.a, problem.b, limit)
    a, b = problem.a / scale / 2, problem.b * scale / 2
    groups = choose_groups(regression, a + b, problem.slack, limit, budget)
    dense = dense_controls(regression, groups)
    if dense.shape[1] > _MOST_DENSE:
        return None
    shrink = _shrink(dense, groups, weights, limit, budget)
    raw = np.column_stack([(a + b) / np.sqrt(weights), dense])
    if (basis := orthonormal(raw, groups, weights * shrink, budget)) is None:
        return None
    columns, mix, means = basis
    squares = ((a - b) * mix[0, 0]) ** 2
    slack = float(1 - squares.sum() - problem.margin * mix[0, 0] ** 2)
    root = np.sqrt(weights * shrink)
    setting = Setting(scale, groups, shrink, mix, means, columns, root, squares, slack)
    return setting if slack > 0 else None


def _scale(a: Floats, b: Floats, limit: int) -> float:
    top = largest(a * b, limit)
    overall, leading = (np.linalg.norm(a[at]) / np.linalg.norm(b[at]) for at in (slice(None), top))
    return float(np.sqrt(overall ** (1 - _TOWARDS_TOP) * leading**_TOWARDS_TOP))


def _shrink(dense: Floats, groups: Indices, weights: Floats, limit: int, budget: Budget) -> Floats:
    """(n,) less weight for the rows on which the dense controls rest."""
    shrink = np.ones(len(weights))
    for _ in range(_REWEIGHTINGS if dense.shape[1] else 0):
        if (basis := orthonormal(dense, groups, weights * shrink, budget)) is None:
            break
        leverage = row_squares(basis[0]) / shrink
        last = leverage[largest(leverage, int(_MOST_SHRUNK * limit) + 1)[-1]]
        cap = max(1 / (_LEVERAGE_CAP * limit), last)
        before, shrink = shrink, cap / np.maximum(leverage, cap)
        if (shrink > 0.8 * before).all():
            break
    return shrink
