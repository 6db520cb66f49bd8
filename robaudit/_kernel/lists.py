"""The cut's share for small cells, whose subsets are listed (section 7).

Removing the rows T is the same as giving each of them a free shift s. With M the projection off
the local columns and w ⟂ those, the cell's sum of squares is ‖w‖² + min_s (s′·M·s − 2·s·w).
"""

from math import comb

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, row_squares
from robaudit._kernel.region import Pencil, Quadratic
from robaudit._kernel.steps import Lists, real, require, whole
from robaudit._kernel.view import Rows, View, padded

_MOST_ENTRIES = 2**28


def subset_minima(matrix: Floats, vector: Floats, most: int) -> tuple[Mask, Floats]:
    """The (o, m) sets T of at most `most` rows, and (o, …) min_s (s′·matrix·s − 2·s·vector).

    s is zero outside T. `matrix` is (…, m, m). The minimum is −∞ where it is not positive definite
    on T. The rows are eliminated one at a time, for all sets that agree on the rows before.
    """
    matrix = np.moveaxis(matrix, (-2, -1), (0, 1))[:, :, None]
    vector = np.moveaxis(vector, -1, 0)[:, None]
    sets, minima = np.zeros((1, len(vector)), dtype=bool), np.zeros(vector.shape[1:])
    for row in range(len(vector)):
        short = np.flatnonzero(sets.sum(axis=1) < most)
        column, head = matrix[:, 0, short], vector[0, short]
        pivot = np.where(column[0] > 0, column[0], np.inf)
        lowered = np.where(column[0] > 0, minima[short] - head**2 / pivot, -np.inf)
        ratios, matrix, vector = column[1:] / pivot, matrix[1:, 1:], vector[1:]
        matrix = np.concatenate([matrix, matrix[:, :, short] - ratios[:, None] * column[1:]], 2)
        vector = np.concatenate([vector, vector[:, short] - ratios * head], axis=1)
        minima = np.concatenate([minima, lowered])
        sets = np.concatenate([sets, sets[short] | (np.arange(sets.shape[1]) == row)])
    return sets, minima


def _entries(size: int, most: int) -> int:
    """About the most numbers that `subset_minima` holds at once for one matrix."""
    sets = (sum(comb(row, count) for count in range(most + 1)) for row in range(size + 1))
    return max(count * max((size - row) ** 2, 32) for row, count in enumerate(sets))


def off_local(local: Floats) -> Floats:
    """(b, m, m) the projection off (b, m, r) orthonormal columns."""
    return np.eye(local.shape[1]) - local @ local.swapaxes(1, 2)


def own_moves(rows: Rows) -> Floats:
    """(b, m, at most m) such that Δ is this times some ξ with ‖ξ‖ ≤ 1."""
    return np.asarray(np.linalg.qr(rows.moves.swapaxes(1, 2), mode="r")).swapaxes(1, 2)


def q_side(view: View, rows: Rows, q: Floats, price: float, most: int) -> tuple[Mask, Floats]:
    """The sets, and (o + 1, b) at most their price less RSS(q). The last is for all larger sets."""
    projection, ridge = off_local(rows.q_local), view.frame.error + view.frame.rounding
    left = (projection @ q[..., None])[..., 0]
    sets, minima = subset_minima(projection + ridge * np.eye(q.shape[1]), left, most)
    squares = row_squares(left) + ridge * row_squares(q) + np.pad(minima, ((0, 1), (0, 0)))
    # Any cost above the number of rows that are left rules a set out.
    cost = np.minimum(rows.cost, view.case.left + 1)
    larger = np.sort(cost)[:, : most + 1].sum(axis=1) if most < q.shape[1] else np.inf + cost[:, 0]
    costs = np.vstack([sets @ cost.T, larger])
    costs[:-1][~sets @ (rows.barred > 0).T] = np.inf
    charged = price * costs * (1 - view.frame.rounding)
    return sets, np.where(costs > view.case.left, np.inf, charged - squares)


def p_side(
    view: View, rows: Rows, gradient: Floats, matrix: Floats, multipliers: Floats, most: int
) -> Floats:
    """(o + 1, b) at most RSS_kept(w) − ‖w‖² + gradient·Δ + Δ′·matrix·Δ on the ball, as `q_side`."""
    root = own_moves(rows)
    across, residual = root.swapaxes(1, 2), rows.residual
    curved, pull = across @ matrix @ root, (gradient + 2 * residual)[:, None] @ root
    # No sum of squares is negative. That bounds every set, and is exact if nothing is kept.
    emptied = Pencil(0.0, pull[:, 0], curved - across @ root).least() - row_squares(residual)

    # Add η·(‖ξ‖² − 1), and minimise over ξ. What is left is a quadratic in the shifts.
    values, vectors = np.linalg.eigh(curved)
    curvatures = values + multipliers[..., None]
    convex = (curvatures > 0).all(axis=2)
    scaled = root @ vectors / np.sqrt(np.where(curvatures > 0, curvatures, np.inf))[:, :, None]
    response = scaled @ scaled.swapaxes(2, 3)
    tilt = gradient[:, None] @ scaled / 2
    ridge = (view.frame.error + view.frame.rounding) * (1 + np.einsum("lbii->lb", response))
    form = off_local(rows.local) - response - ridge[..., None, None] * np.eye(root.shape[1])
    vector = residual + (scaled * tilt).sum(axis=3)
    at_rest = (tilt**2).sum(axis=(2, 3)) + multipliers
    at_rest += ridge * (at_rest + row_squares(residual) + (gradient**2).sum(axis=1))
    minima = np.where(convex, subset_minima(form, vector, most)[1] - at_rest, -np.inf).max(axis=1)
    return np.vstack([np.maximum(minima, emptied), emptied])


def listed_bound(view: View, cells: Indices, q: Floats, price: float, step: Lists) -> Quadratic:
    """Like `plain_bound`, with the local coefficients of q refitted for each set."""
    places = view.frame.wide.members(cells)
    rows, (batch, size) = view.rows.take(places), places.shape
    most, multipliers = int(whole(step.most, 0, size)), real(step.multipliers, -1, batch)
    require(multipliers.size and (multipliers >= 0).all(), "a multiplier is negative")
    require(
        size <= 64 and _entries(size, most) * multipliers.size <= _MOST_ENTRIES,
        "the lists are too long",
    )
    gradient, matrix = real(step.gradient, batch, size), real(step.matrix, batch, size, size)
    matrix = (matrix + matrix.swapaxes(1, 2)) / 2

    values = q_side(view, rows, padded(q, places), price, most)[1]
    least = (values + p_side(view, rows, gradient, matrix, multipliers, most)).min(axis=0)
    # A cell that the case leaves no option has no sets, so any bound is valid.
    least = np.where(np.isposinf(least), 0.0, least)
    reach = row_squares(rows.radius) * (2 + np.linalg.norm(matrix, axis=(1, 2)))
    rounded = (2 * row_squares(rows.residual) + reach + np.abs(least)).sum()
    rounded += (np.abs(gradient) * rows.radius).sum()
    constant = (least + row_squares(rows.residual)).sum() - view.frame.rounding * rounded
    moves, bent = np.concatenate(rows.moves), np.concatenate(rows.moves - matrix @ rows.moves)
    return Quadratic(
        float(constant), -(2 * rows.residual + gradient).ravel() @ moves, moves.T @ bent
    )
