"""The cut's share for buckets whose means may move.

A bucket's mean is one number, so it is searched instead of enclosed: the bucket is bounded with
its mean at each of a few nodes, and one quadratic is put below all of those bounds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._certify.enclosure.proof.block import Block
from robaudit._certify.enclosure.proof.cut import intercepts, rounding
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.region import Quadratic, View
from robaudit._core.arrays import Floats


def gap_penalties(means: Floats, splits: Floats) -> Floats:
    """(nodes, buckets) how far to lower each node so that the nodes answer for the gaps too.

    Between two nodes w apart, a bucket's sum is μ² plus a concave function. So it is at least the
    smaller of the two node values, once they are lowered by (split·w)² and ((1 − split)·w)².
    """
    gaps = np.diff(means, axis=0)
    penalty = np.zeros_like(means)
    penalty[:-1] = (splits * gaps) ** 2
    penalty[1:] = np.maximum(penalty[1:], ((1 - splits) * gaps) ** 2)
    return penalty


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

        Beyond the outer nodes a bucket's sum only grows, but for rows whose residual can still
        pass through zero; those get a cap of zero.
        """
        unit, low, high = frame.unit[block.rows], view.low[block.rows], view.high[block.rows]
        means = np.sort(means, axis=0)
        residual = view.residual[block.rows] - unit * block.spread(means)
        q_squared = (q - frame.q_unit[block.rows] * block.spread(q_means)) ** 2
        cap = q_squared + price
        cap[0, residual[0] < high] = 0.0
        cap[-1, residual[-1] > low] = 0.0

        penalty = gap_penalties(means, splits)
        q_sums = block.sums(q_squared)
        size = 2 * block.sums(residual**2) + 2 * q_sums + price * block.sizes + penalty
        return cls(block, residual, cap, -q_sums - penalty - rounding(frame) * size, low, high)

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
    constants = nodes.constants(curvature, slope) - loss - rounding(frame) * size

    spread = blend.spread.reshape(blend.spread.shape[0] * blend.spread.shape[1], frame.width)
    matrix = (moves * curvature[:, None]).T @ moves - spread.T @ spread
    return Quadratic(float(constants.min(axis=0).sum()), blend.gradient.sum(axis=0), matrix)
