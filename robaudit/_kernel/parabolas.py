"""A parabola below each row's term, and the cut's share for rows taken one by one (section 5)."""

import numpy as np

from robaudit._core.arrays import Floats, Mask, row_squares
from robaudit._kernel.region import Quadratic
from robaudit._kernel.view import Rows, View, padded


def intercepts(
    rows: Rows, residual: Floats, curvature: Floats, slope: Floats
) -> tuple[Floats, Floats]:
    """The largest κ with curvature·Δ² + slope·Δ + κ below (Δ − residual)², and below 0.

    Both hold for all Δ in the row's interval.
    """
    kept = residual**2 + lowest(1 - curvature, -2 * residual - slope, rows.low, rows.high)
    return kept, lowest(-curvature, -slope, rows.low, rows.high)


def lowest(a: Floats, b: Floats, low: Floats, high: Floats) -> Floats:
    """The minimum of a·Δ² + b·Δ over low ≤ Δ ≤ high: at an end, or at the vertex."""
    vertex = np.minimum(np.maximum(b * (-0.5 / np.maximum(a, 1e-100)), low), high)
    ends = np.minimum((a * low + b) * low, (a * high + b) * high)
    least: Floats = np.minimum((a * vertex + b) * vertex, ends)
    return least


def sizes(rows: Rows, residual: Floats, q: Floats, curvature: Floats, slope: Floats) -> Floats:
    """At least the sum of the sizes of everything that is added up for each row."""
    moved = ((np.abs(curvature) + 2) * rows.radius + np.abs(slope)) * rows.radius
    total: Floats = 2 * residual**2 + q**2 + moved
    return total


def plain_bound(
    view: View, plain: Mask, q: Floats, price: float, curvature: Floats, slope: Floats
) -> Quadratic:
    """At most Σ_kept [(w + local·μ)² − q²] + price·Σ_removed cost, over the `plain` cells.

    It holds for every μ and every set of the case. The other arrays are (n,).
    """
    rows, own = view.rows, plain[view.frame.wide.cell]
    kept, removed = intercepts(rows, rows.residual, curvature, slope)
    kept, removed = kept - q**2 + rows.barred, removed + price * rows.cost
    constant = np.minimum(kept, removed) @ own
    size = sizes(rows, rows.residual, q, curvature, slope) @ own + price * own.sum()

    extra, leverage = removed - kept, row_squares(rows.local)
    for batch in view.savings:
        chosen = plain[batch.cells]
        places, squares = batch.rows[chosen], batch.squares[chosen]
        extras, charges = padded(extra, places, np.inf), padded(leverage, places) * squares[:, None]
        losses = _loss_by_charge(extras, charges), _loss_by_count(extras, batch.by_count[chosen])
        constant -= np.minimum(*losses).sum()
        size += squares.sum() * (1 + rows.local.shape[1]) * 100

    matrix = (rows.moves * (curvature * own)[:, None]).T @ rows.moves
    return Quadratic(float(constant - view.frame.rounding * size), slope * own @ rows.moves, matrix)


def _loss_by_charge(extra: Floats, charges: Floats) -> Floats:
    """(b,) the most that Σ_T charges can gain over the best choice without them.

    extra: (b, m) what removing each row adds, in place of keeping it.
    """
    loss: Floats = np.maximum(charges - np.maximum(extra, 0), 0).sum(axis=1)
    return loss


def _loss_by_count(extra: Floats, savings: Floats) -> Floats:
    """(b,) the same for a saving that depends only on how many rows go."""
    extra = np.sort(extra)
    forced = np.cumsum(np.maximum(extra, 0), axis=1)
    forgone = np.cumsum(np.maximum(-extra, 0)[:, ::-1], axis=1)[:, ::-1]
    regret = forced + np.pad(forgone[:, 1:], ((0, 0), (0, 1)))
    loss: Floats = (savings - regret).max(axis=1, initial=0.0)
    return loss
