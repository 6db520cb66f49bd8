"""A bound from short cycles in the graph of two factors. docs/detours.md is its proof."""

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums
from robaudit._core.problem import SignProblem
from robaudit._core.regression import Regression
from robaudit._kernel.steps import Detours, real, require, whole

_EPSILON = float(np.finfo(np.float64).eps)
# Added to every risk, so that no cycle's share of a row is zero.
LEAST_RISK = 1e-8
# A factor with at most this many levels may be treated as dense controls.
FEW_LEVELS = 12


def proven_size(problem: SignProblem, step: Detours) -> int:
    """The largest k for which the step shows N(S) > margin whenever at most k rows go, or −1."""
    count, weights, scale = problem.rows, problem.regression.weights, float(real(step.scale))
    risk, shrink = real(step.risk, count), real(step.shrink, count)
    require(scale > 1e-30 and ((risk >= 0) & (risk <= 1)).all(), "a bad scale or risk")
    require(((shrink > 1e-30) & (shrink <= 1)).all(), "a weight is not shrunk")
    groups, root = whole(step.groups, 0, count - 1, 2, count), np.sqrt(weights) * np.sqrt(shrink)
    a, b = problem.a / scale / 2, problem.b * scale / 2
    columns, unit, error = _columns(problem.regression, a + b, root, groups, step)
    width = columns.shape[1]
    families = zip(columns.T, _cycles(step, groups, width), strict=True)
    parts = [losses(column, root, risk, *family) for column, family in families]
    fixed, each, drift = (np.array(part) for part in zip(*parts, strict=True))

    rounding = 1e-9 + 8 * _EPSILON * count * width
    skew = np.linalg.norm(columns.T @ columns - np.eye(width))
    keep = float(1 - skew - 16 * (error + drift.sum()) - rounding)
    if not (keep > 0.5 and np.isfinite(each).all() and np.isfinite(fixed).all()):
        return -1
    a, b = a * unit, b * unit
    squares = (a - b) ** 2
    slack = keep - squares.sum() - problem.margin * unit**2 - rounding * (a @ a + b @ b)
    fixed[1:], each[1:] = fixed[1:] / keep, each[1:] / keep
    return largest_size(float(slack), squares, fixed, each)


def largest_size(slack: float, squares: Floats, fixed: Floats, each: Floats) -> int:
    """The largest k with L₀ + (slack + Q)·(L₁ + … + L_e) < slack + Q whenever |T| ≤ k, or −1.

    Q = Σ_T squares, and L_l = fixed[l] + Σ_T each[l]. squares: (n,). each: (1 + e, n).
    """
    reach = slack + np.concatenate([[0.0], np.cumsum(np.sort(squares)[::-1])])
    net, dense = each[0] - squares, np.maximum(each[1:], 0.0).sum(axis=0)
    low, high = -1, len(net) if slack > 0 else 0
    while high - low > 1:
        size = (low + high) // 2
        scores = np.partition(net + reach[size] * dense, -size)[len(net) - size :]
        worst = np.maximum(scores, 0.0).sum() + fixed[0] + reach[size] * fixed[1:].sum()
        low, high = (size, high) if worst < slack else (low, size)
    return low


def losses(
    column: Floats, root: Floats, risk: Floats, pairs: Indices, flow: Floats, rows: Indices
) -> tuple[float, Floats, float]:
    """Numbers with ‖column − Σ cycles that avoid T‖² ≤ fixed + Σ_T each, for every set T.

    column, root (√weight), risk, each: (n,). The third result bounds the effect of rounding, as a
    change in the column's norm.
    """
    count, cycle = len(column), np.repeat(np.arange(len(pairs)), 2 * pairs)
    entry = np.tile([1.0, -1.0], len(rows) // 2) * flow[cycle] / root[rows]
    leftover = column - group_sums(rows, entry, count)

    others = group_sums(cycle, risk[rows], len(pairs))[cycle] - risk[rows]
    share, side = np.sqrt(np.maximum(others, 0.0) + LEAST_RISK), 2 * rows + (entry > 0)
    load = group_sums(side, np.abs(entry) * share, 2 * count)
    cost = np.maximum(np.abs(entry) * load[side] / share + 2 * leftover[rows] * entry, 0.0)

    room = 1 + 4 * _EPSILON * (len(rows) + count + 100)
    elsewhere = room * group_sums(cycle, cost, len(pairs))[cycle] - cost
    each = room * (column**2 + group_sums(rows, elsewhere, count)) - leftover**2
    drift = (np.bincount(rows, minlength=count) + 4) * group_sums(rows, np.abs(entry), count)
    return room * float(leftover @ leftover), each, _EPSILON * float(np.linalg.norm(drift))


def dense_controls(regression: Regression, groups: Indices) -> Floats:
    """(n, e) the controls that vary within both groupings, and dummies for small factors that do.

    No other absorbed term may do so. The groupings span a constant, so one dummy can be left out.
    """
    member = np.zeros(groups.shape, dtype=np.intp)
    np.put_along_axis(member, groups, np.arange(regression.rows)[None], axis=1)
    peers = np.take_along_axis(member, groups, axis=1)

    def spanned(*columns: Floats | Indices | None) -> bool:
        return any(all(c is None or (c[peer] == c).all() for c in columns) for peer in peers)

    absorbed = [spanned(regression.bucket, slope) for slope in (None, *regression.slopes.T)]
    loose = [effect for effect in regression.effects if not spanned(effect.level, effect.values)]
    absorbed += [effect.values is None and effect.levels <= FEW_LEVELS for effect in loose]
    require(all(absorbed), "the groupings do not span an absorbed term")
    dense = [regression.rounding > 0 or not spanned(column) for column in regression.controls.T]
    dummies = [effect.level[:, None] == np.unique(effect.level)[1:] for effect in loose]
    return np.column_stack([regression.controls[:, np.array(dense, dtype=bool)], *dummies])


def _columns(
    regression: Regression, p: Floats, root: Floats, groups: Indices, step: Detours
) -> tuple[Floats, float, float]:
    """(n, 1 + e) a multiple of p, then the dense controls, each less a part of the model.

    Also returns that multiple, and a bound on the norm of the columns' rounding error.
    """
    raw = np.column_stack([p / np.sqrt(regression.weights), dense_controls(regression, groups)])
    width = raw.shape[1]
    mix, means = real(step.mix, width, width), real(step.means, 2, int(groups.max()) + 1, width)
    require(np.diag(mix).all() and not np.triu(mix, 1).any(), "the mix changes the model")
    first, second = means[0, groups[0]], means[1, groups[1]]
    size = root[:, None] * (np.abs(raw) @ np.abs(mix) + np.abs(first) + np.abs(second))
    error = (_EPSILON * (width + 8) + 2 * regression.rounding) * float(np.linalg.norm(size))
    return root[:, None] * (raw @ mix - first - second), float(mix[0, 0]), error


def _cycles(step: Detours, groups: Indices, width: int) -> list[tuple[Indices, Floats, Indices]]:
    """Each column's pairs, flows and rows, if every cycle sums to zero in every level."""
    count, flow = groups.shape[1], real(step.flow, -1)
    pairs, cycles = whole(step.pairs, 1, count, len(flow)), whole(step.cycles, 0, len(flow), width)
    rows = whole(step.rows, 0, count - 1, 2 * int(pairs.sum()))
    require(cycles.sum() == len(flow), "the cycles are miscounted")
    plus, minus, following = rows[0::2], rows[1::2], np.arange(len(rows) // 2) + 1
    following[np.cumsum(pairs) - 1] -= pairs
    require((groups[0, plus] == groups[0, minus]).all(), "a cycle is broken")
    require((groups[1, minus] == groups[1, plus[following]]).all(), "a cycle is broken")
    cuts = np.cumsum(cycles)[:-1]
    places = np.concatenate([[0], 2 * np.cumsum(pairs)])[cuts]
    return list(
        zip(np.split(pairs, cuts), np.split(flow, cuts), np.split(rows, places), strict=True)
    )
