"""The cut: one quadratic that lies below the objective of every removal set.

For a price τ ≥ 0 and q̃ = q − (any fit in the user's model), a set T that reaches the target has

    Σ_kept (t + u·μ − p)² − Σ_kept q̃² + τ·|T|  ≤  margin + τ·|T|

at its own fit (t, μ). Each row adds to the left either its kept term or τ, so it adds at least the
smaller. The functions here bound the sum of those minima from below by a quadratic in x.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.region import Pencil, Quadratic, View
from robaudit._core.arrays import Floats, Indices

_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Prices:
    """The multipliers that all rows share: the price τ > 0, and the fit of q that leaves q̃."""

    price: float
    q_fit: Floats
    q: Floats

    @classmethod
    def of(cls, frame: Frame, price: float, q_fit: Floats) -> Self:
        return cls(max(price, 1e-100), q_fit, frame.q - frame.q_columns @ q_fit)


def _least(a: Floats, b: Floats, low: Floats, high: Floats) -> Floats:
    """The minimum of a·Δ² + b·Δ over low ≤ Δ ≤ high: at an end, or at the vertex."""
    vertex = b * (-0.5 / np.maximum(a, 1e-100))
    np.minimum(np.maximum(vertex, low, out=vertex), high, out=vertex)
    least: Floats = (a * vertex + b) * vertex
    np.minimum(least, (a * low + b) * low, out=least)
    return np.minimum(least, (a * high + b) * high, out=least)


def intercepts(
    residual: Floats, cap: Floats, low: Floats, high: Floats, curvature: Floats, slope: Floats
) -> Floats:
    """The largest κ with curvature·Δ² + slope·Δ + κ ≤ min((Δ − residual)², cap) on [low, high]."""
    kept = residual**2 + _least(1 - curvature, -2 * residual - slope, low, high)
    return np.minimum(kept, cap + _least(-curvature, -slope, low, high), out=kept)


def rounding(frame: Frame) -> float:
    """Bound on the relative error of a sum over all rows, each of which took a few operations."""
    return 4 * _EPSILON * (frame.rows + frame.width**2 + 100)


def allowance(frame: Frame, view: View, q_fit: Floats) -> float:
    """The margin, plus what the error in the columns can add to either sum of squares."""
    p_side = view.region.reach + np.linalg.norm(frame.p)
    q_side = np.linalg.norm(q_fit) + np.linalg.norm(frame.q)
    return float(frame.margin + 3 * frame.error * (p_side**2 + q_side**2))


def mean_charges(frame: Frame, view: View) -> Floats:
    """(n,) charges whose sum over T covers all that refitting the bucket means can save.

    A bucket that loses the weight share U saves at most U·‖t − p‖² over its rows.
    """
    worst = frame.bucket_sums(view.farthest**2)
    at_centre = frame.bucket_sums(view.residual**2)
    if worst @ frame.has_mean > 2 * at_centre @ frame.has_mean:
        # A bucket's rows cannot all be at the ends of their intervals at once.
        worst = np.minimum(worst, (np.sqrt(at_centre) + _bucket_reach(frame, view)) ** 2)
    return frame.unit**2 * worst[frame.bucket] * (1 + rounding(frame))


def _bucket_reach(frame: Frame, view: View) -> Floats:
    """(m,) bounds on ‖Δ‖ over each bucket: the eighth root of the trace of its Gram matrix⁴."""
    reach = np.zeros(len(frame.sizes))
    for buckets, rows in frame.equal_buckets:
        moves = view.rows[rows]
        moves = moves.swapaxes(1, 2) if rows.shape[1] > frame.width else moves
        gram = moves @ moves.swapaxes(1, 2)
        reach[buckets] = ((gram @ gram) ** 2).sum(axis=(1, 2)) ** (1 / 8)
    return reach


def plain_bound(
    frame: Frame,
    view: View,
    rows: Indices,
    q: Floats,
    prices: Floats,
    curvature: Floats,
    slope: Floats,
) -> Quadratic:
    """The bound for rows whose bucket means stay put. `prices` are τ less the rows' charges."""
    residual, reach = view.residual[rows], view.radius[rows]
    low, high = view.low[rows], view.high[rows]
    constant = (intercepts(residual, q**2 + prices, low, high, curvature, slope) - q**2).sum()
    size = 2 * residual @ residual + 2 * q @ q + np.abs(prices).sum()
    size += (np.abs(curvature) + 2) @ reach**2 + np.abs(slope) @ reach
    moves = view.rows[rows]
    matrix = (moves * curvature[:, None]).T @ moves
    return Quadratic(float(constant - rounding(frame) * size), slope @ moves, matrix)


def certified(k: int, pencil: Pencil, price: float) -> int:
    """The largest j ≤ k at which the cut, raised by price·(k − j), is positive on the region."""
    if pencil.least_value > 0:
        return k
    short = -pencil.least_value / price * (1 + 1e-12)
    return k - math.floor(short) - 1 if short < k else 0
