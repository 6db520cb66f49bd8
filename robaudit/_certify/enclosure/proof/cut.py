"""The cut: one quadratic that lies below the objective of every removal set.

For a price τ ≥ 0 and q̃ = q − (any fit in the user's model), a set T that reaches the target has

    Σ_kept (t + u·μ − p)² − Σ_kept q̃² + τ·|T|  ≤  margin + τ·|T|

at its own fit (t, μ). Each row adds to the left either its kept term or τ, so it adds at least the
smaller. The functions here bound the sum of those minima from below by a quadratic in x.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.region import Quadratic, View
from robaudit._core.arrays import Floats, Indices

_EPSILON = float(np.finfo(np.float64).eps)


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


def _rounding(frame: Frame) -> float:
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
    worst = np.maximum(view.high - view.residual, view.residual - view.low) ** 2
    return frame.unit**2 * frame.bucket_sums(worst)[frame.bucket] * (1 + _rounding(frame))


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
    return Quadratic(float(constant - _rounding(frame) * size), slope @ moves, matrix)


@dataclass(frozen=True)
class Block:
    """Some whole buckets, with their rows laid end to end."""

    buckets: Indices
    sizes: Indices
    rows: Indices

    @classmethod
    def of(cls, frame: Frame, buckets: Indices) -> Self:
        sizes = frame.sizes[buckets]
        offsets = (np.cumsum(frame.sizes) - frame.sizes)[buckets] - (np.cumsum(sizes) - sizes)
        return cls(
            buckets, sizes, frame.by_bucket[np.repeat(offsets, sizes) + np.arange(sizes.sum())]
        )

    @cached_property
    def starts(self) -> Indices:
        return np.cumsum(self.sizes) - self.sizes

    def sums(self, values: Floats) -> Floats:
        """(…, rows) → (…, buckets)."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def spread(self, values: Floats) -> Floats:
        """(…, buckets) → (…, rows)."""
        return np.repeat(values, self.sizes, axis=-1)

    def gradients(self, slope: Floats, moves: Floats) -> Floats:
        """(nodes, buckets, d) sums of slope × move over each bucket's rows."""
        from scipy.sparse import csr_array

        nodes, rows = slope.shape
        ends = np.append((self.starts + rows * np.arange(nodes)[:, None]).ravel(), slope.size)
        spread = csr_array((slope.ravel(), np.tile(np.arange(rows), nodes), ends))
        return np.reshape(spread @ moves, (nodes, len(self.sizes), moves.shape[1]))


@dataclass(frozen=True)
class Nodes:
    """A block's buckets with their means fixed at a few values, the nodes.

    Whatever its mean really is, a bucket adds at least the least, over its nodes, of
    base + Σ_rows min((Δ − residual)², cap).

    residual, cap: (nodes, rows). base: (nodes, buckets).
    """

    block: Block
    residual: Floats
    cap: Floats
    base: Floats
    low: Floats
    high: Floats

    @classmethod
    def at(
        cls,
        frame: Frame,
        view: View,
        block: Block,
        q: Floats,
        price: float,
        means: Floats,
        q_means: Floats,
        splits: Floats,
    ) -> Self:
        """Nodes at (nodes, buckets) `means`, where the q side's means are `q_means`.

        Between two nodes a gap w apart, the bucket's sum is μ² plus a concave function. So it is
        at least the smaller of the two node values, once they are lowered by (split·w)² and
        ((1 − split)·w)². Beyond the outer nodes it only grows, but for rows whose residual can
        still pass through zero; those get a cap of zero.
        """
        unit, low, high = frame.unit[block.rows], view.low[block.rows], view.high[block.rows]
        means = np.sort(means, axis=0)
        residual = view.residual[block.rows] - unit * block.spread(means)
        q_squared = (q - frame.q_unit[block.rows] * block.spread(q_means)) ** 2
        cap = q_squared + price
        cap[0, residual[0] < high] = 0.0
        cap[-1, residual[-1] > low] = 0.0

        gaps = np.diff(means, axis=0)
        penalty = np.zeros_like(means)
        penalty[:-1] = (splits * gaps) ** 2
        np.maximum(penalty[1:], ((1 - splits) * gaps) ** 2, out=penalty[1:])
        q_sums = block.sums(q_squared)
        size = 2 * block.sums(residual**2) + 2 * q_sums + price * block.sizes + penalty
        return cls(block, residual, cap, -q_sums - penalty - _rounding(frame) * size, low, high)

    def constants(self, curvature: Floats, slope: Floats) -> Floats:
        """(nodes, buckets) K with node value ≥ K + Σ_rows (curvature·Δ² + slope·Δ)."""
        rows = intercepts(self.residual, self.cap, self.low, self.high, curvature, slope)
        return self.base + self.block.sums(rows)


@dataclass(frozen=True)
class Blend:
    """How to put one quadratic below all of a bucket's nodes: K + gradient·x − ‖spread·x‖².

    gradient: (buckets, d). spread: (buckets, r, d).
    anchors: (nodes, buckets, r); each node bounds ‖spread·x‖² by its tangent at minus this point.
    """

    gradient: Floats
    spread: Floats
    anchors: Floats


def noded_bound(
    frame: Frame, view: View, nodes: Nodes, curvature: Floats, slope: Floats, blend: Blend
) -> Quadratic:
    """The bound for a block whose bucket means may move. `slope` is (nodes, rows)."""
    block = nodes.block
    moves, reach = view.rows[block.rows], view.radius[block.rows]
    tangents = 2 * (blend.anchors.transpose(1, 0, 2) @ blend.spread).transpose(1, 0, 2)
    unmatched = np.linalg.norm(block.gradients(slope, moves) - blend.gradient - tangents, axis=2)
    loss = (blend.anchors**2).sum(axis=2) + unmatched
    size = block.sums(np.abs(slope) * reach + (np.abs(curvature) + 2) * reach**2) + 2 * loss
    size += (blend.spread**2).sum(axis=(1, 2)) + np.linalg.norm(blend.gradient, axis=1)
    constants = nodes.constants(curvature, slope) - loss - _rounding(frame) * size

    spread = blend.spread.reshape(blend.spread.shape[0] * blend.spread.shape[1], frame.width)
    matrix = (moves * curvature[:, None]).T @ moves - spread.T @ spread
    return Quadratic(float(constants.min(axis=0).sum()), blend.gradient.sum(axis=0), matrix)
