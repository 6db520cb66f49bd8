"""The cut: one quadratic that lies below the objective of every removal set (section 4).

For a price τ > 0 and q̃ = q − (any fit in the user's model), a set T that reaches the target has

    Σ_kept (w + local·μ)² − Σ_kept q̃² + τ·Σ_T cost  ≤  margin + τ·(k − spent)

at its own fit. So has every set, with no margin, if p is moved halfway to the fit at the region's
centre and q̃ is that half: this is the normal equations, times the fit's move from the centre.
"""

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._kernel.lists import listed_bound
from robaudit._kernel.nodes import noded_bound
from robaudit._kernel.parabolas import plain_bound
from robaudit._kernel.region import Quadratic
from robaudit._kernel.steps import Cut, Lists, Nodes, distinct, real, require
from robaudit._kernel.view import View


def bound(view: View, step: Cut) -> Quadratic:
    """A quadratic that is at most zero at the fit of each set in question that is in the view.

    For a set of j < k rows, that holds with price·(k − j) added.
    """
    require(isinstance(step, Cut) and isinstance(step.steady, bool | np.bool_), "this is no cut")
    frame, price = view.frame, float(real(step.price))
    require(price > 1e-100, "the price is not positive")
    q, allowance = _q_side(view, step)
    view = view.halved if step.steady else view
    count, width = frame.wide.columns.shape
    total = Quadratic(-price * view.case.left, np.zeros(width), np.zeros((width, width)))

    plain = np.ones(len(frame.wide.sizes), dtype=bool)
    for parts, kind, rule in ((step.nodes, Nodes, noded_bound), (step.lists, Lists, listed_bound)):
        require(isinstance(parts, tuple | list), "the nodes or lists are no sequence")
        for part in parts:
            require(isinstance(part, kind), "nodes or lists are out of place")
            cells = distinct(part.cells, len(plain))
            require(len(cells) and plain[cells].all(), "a cell is counted twice")
            plain[cells] = False
            total += rule(view, cells, q, price, part)  # type: ignore[arg-type]
    rows = distinct(step.rows, count)
    curvature, slope = np.ones(count), -2 * view.rows.residual
    curvature[rows], slope[rows] = real(step.curvature, len(rows)), real(step.slope, len(rows))
    total += plain_bound(view, plain, q, price, curvature, slope)

    constant = total.constant - allowance - frame.rounding * price * view.case.left
    require(np.isfinite(constant + total.gradient.sum() + total.matrix.sum()), "a sum overflowed")
    return Quadratic(constant, total.gradient, (total.matrix + total.matrix.T) / 2)


def _q_side(view: View, step: Cut) -> tuple[Floats, float]:
    """q̃, and the margin plus what the error in the columns can add to either sum of squares."""
    frame, user = view.frame, view.frame.user
    p_size = 2 * view.region.reach + frame.extent
    if step.steady:
        return view.rows.residual / 2, 3 * frame.error * p_size**2
    q_fit, q_means = real(step.q_fit, user.columns.shape[1]), real(step.q_means, len(user.sizes))
    q = frame.q - user.columns @ q_fit - user.local[:, 0] * q_means[user.cell]
    q_size = np.linalg.norm(q_fit) + np.linalg.norm(q_means) + frame.extent
    return q, float(frame.margin + 3 * frame.error * (p_size**2 + q_size**2))
