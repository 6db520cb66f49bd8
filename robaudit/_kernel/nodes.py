"""The cut's share for cells whose mean is searched instead of bounded (section 6)."""

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._kernel.parabolas import intercepts, sizes
from robaudit._kernel.region import Quadratic
from robaudit._kernel.steps import Nodes, real, require
from robaudit._kernel.view import Rows, View, padded


def gap_penalties(means: Floats, splits: Floats) -> Floats:
    """(c, b) how far to lower each node so that the nodes answer for the gaps too.

    Between two nodes h apart, a cell's sum is μ² plus a concave function. So it is at least the
    smaller of the two node values, once they are lowered by (split·h)² and ((1 − split)·h)².
    """
    gaps = np.diff(means, axis=0)
    penalty = np.zeros_like(means)
    penalty[:-1] = (splits * gaps) ** 2
    penalty[1:] = np.maximum(penalty[1:], ((1 - splits) * gaps) ** 2)
    return penalty


def node_constants(
    rows: Rows, residual: Floats, q: Floats, price: float, curvature: Floats, slope: Floats
) -> Floats:
    """(c, b) K with each node's sum ≥ K + Σ (curvature·Δ² + slope·Δ), for (c, b, m) residual and q.

    Beyond the outer nodes a kept row's square only grows, unless it can still pass through zero.
    Then zero takes its place.
    """
    kept, removed = intercepts(rows, residual, curvature, slope)
    moves = rows.local[..., 0] > 0
    np.copyto(kept[0], removed[0], where=moves & (residual[0] < rows.high))
    np.copyto(kept[-1], removed[-1], where=moves & (residual[-1] > rows.low))
    constants: Floats = np.minimum(kept - q**2 + rows.barred, removed + price * rows.cost).sum(-1)
    return constants


def noded_bound(view: View, cells: Indices, q: Floats, price: float, step: Nodes) -> Quadratic:
    """Like `plain_bound`, with a mean for q that depends on μ. Each cell has one local column."""
    require(view.rows.local.shape[1] == 1, "nodes need cells without slopes")
    places = view.frame.wide.members(cells)
    rows, (batch, size), width = view.rows.take(places), places.shape, view.rows.moves.shape[1]
    means = real(step.means, -1, batch)
    require(len(means) > 1 and (np.diff(means, axis=0) >= 0).all(), "the nodes are not in order")
    curvature, slope = real(step.curvature, batch, size), real(step.slope, len(means), batch, size)
    gradient, spread = real(step.gradient, batch, width), real(step.spread, batch, -1, width)
    anchors = real(step.anchors, len(means), batch, spread.shape[1])

    residual = rows.residual - rows.local[..., 0] * means[..., None]
    shifts = rows.q_local[..., 0] * real(step.q_means, *means.shape)[..., None]
    q = padded(q, places) - shifts
    # ‖spread·x + anchor‖² ≥ 0 and ‖x‖ ≤ 1 put gradient·x − ‖spread·x‖² below each node's line.
    lines = slope.swapaxes(0, 1) @ rows.moves - 2 * anchors.swapaxes(0, 1) @ spread
    loss = np.linalg.norm(lines.swapaxes(0, 1) - gradient, axis=2) + (anchors**2).sum(axis=2)
    loss += gap_penalties(means, real(step.splits, len(means) - 1, batch))

    rounded = sizes(rows, residual, q, curvature, slope).sum(axis=2) + price * size + 2 * loss
    rounded += (shifts**2).sum(axis=2) + (spread**2).sum(axis=(1, 2)) + np.abs(gradient).sum(axis=1)
    constants = node_constants(rows, residual, q, price, curvature, slope) - loss
    constant = (constants - view.frame.rounding * rounded).min(axis=0).sum()
    moves, spread = np.concatenate(rows.moves), np.concatenate(spread)
    matrix = (moves * curvature.reshape(-1, 1)).T @ moves - spread.T @ spread
    return Quadratic(float(constant), gradient.sum(axis=0), matrix)
