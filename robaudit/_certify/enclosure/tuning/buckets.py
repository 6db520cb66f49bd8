"""One round's choices for a block of buckets whose means may move."""

from dataclasses import dataclass

import numpy as np

from robaudit._certify.enclosure.proof.block import Block
from robaudit._certify.enclosure.proof.cut import Prices
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.proof.nodes import Nodes, gap_penalties, noded_bound
from robaudit._certify.enclosure.proof.region import Quadratic, View
from robaudit._certify.enclosure.tuning.grid import Grid
from robaudit._certify.enclosure.tuning.prices import Demand
from robaudit._certify.enclosure.tuning.rivals import SHARES, Choice, choose_blend
from robaudit._certify.enclosure.tuning.rows import Spread, best_hinge, best_slope, parabola
from robaudit._core.arrays import Floats, group_sums

# Each round moves the nodes' chances this far towards the adversary's best reply.
_MEMORY = 0.3
_LEAST_CHANCE = 2e-3


@dataclass(frozen=True)
class Outcome:
    """The block's bound, its updated grid, and its rows' demand for removals."""

    bound: Quadratic
    grid: Grid
    demand: Demand


def bound_block(
    frame: Frame, view: View, spread: Spread, prices: Prices, block: Block, grid: Grid, slack: float
) -> Outcome:
    """Choose nodes, parabolas and a blend for the block. Each bucket may waste about `slack`."""
    spread, q = spread.take(block.rows), prices.q[block.rows]
    grid, splits = grid.respaced(*_span(frame, view, block, q**2 + prices.price), slack)
    _fit_q_means(frame, view, spread, prices, block, grid)
    nodes = Nodes.at(frame, view, block, q, prices.price, grid.means, grid.q_means, splits)

    mean = spread.mean - nodes.residual
    bend, demand = _shared_bend(frame, nodes, grid, spread, mean, q, prices.price)
    own = parabola(mean, spread, bend, best_slope(mean, nodes.cap, spread, bend))
    # A multiple of the bucket's unit vector has no gradient, so each node keeps that part.
    unit, moves = frame.unit[block.rows], view.rows[block.rows]
    common = (block.spread(grid.chances) * own).sum(axis=0)
    apart = own - common
    apart -= unit * block.spread(block.sums(unit * apart))
    constants = np.array([nodes.constants(1 - bend, own - (1 - s) * apart) for s in SHARES])
    average = block.sums(common * moves.T).T
    blur = 0.3 * np.sqrt(prices.price * block.sums(spread.variance) / block.sizes)
    choice = choose_blend(constants, block.gradients(own, moves), average, grid.chances, blur)

    slope = own - block.spread(1 - choice.shares) * apart
    _remember(grid, choice, constants[0], splits)
    return Outcome(noded_bound(frame, view, nodes, 1 - bend, slope, choice.blend), grid, demand)


def _span(frame: Frame, view: View, block: Block, cap: Floats) -> tuple[Floats, Floats]:
    """The range of each bucket's mean, cut off where nearly all of its rows would be removed."""
    unit, residual = frame.unit[block.rows], view.residual[block.rows]
    low, high = view.low[block.rows], view.high[block.rows]
    far = 2 * np.sqrt(block.sums(residual**2 + np.maximum(low**2, high**2) + cap))
    first = np.maximum(np.minimum.reduceat((residual - high) / unit, block.starts), -far)
    last = np.minimum(np.maximum.reduceat((residual - low) / unit, block.starts), far)
    return first - 1e-9 * far, np.maximum(first, last) + 1e-9 * far


def _fit_q_means(
    frame: Frame, view: View, spread: Spread, prices: Prices, block: Block, grid: Grid
) -> None:
    """Newton steps towards the mean of q over the rows that are kept at each node."""
    shifts = frame.unit[block.rows] * block.spread(grid.means)
    squares = (view.residual[block.rows] - spread.mean - shifts) ** 2
    unit, q = frame.q_unit[block.rows], prices.q[block.rows]
    wobble = 4 * (squares + prices.price / 4) * spread.variance
    for _ in range(2):
        left = q - unit * block.spread(grid.q_means)
        gain = squares - left**2 - prices.price
        inverse = 1 / np.sqrt(gain**2 + wobble)
        kept = (1 - gain * inverse) / 2
        stiffness = block.sums(unit**2 * (kept + wobble * (left * inverse) ** 2 * inverse))
        step = block.sums(kept * unit * left) / (stiffness + 0.03)
        grid.q_means += 0.9 * step


def _shared_bend(
    frame: Frame, nodes: Nodes, grid: Grid, spread: Spread, mean: Floats, q: Floats, price: float
) -> tuple[Floats, Demand]:
    """One bend per row for all nodes: the average of what the likely nodes would choose."""
    block, count = nodes.block, len(q)
    chances = block.spread(grid.chances)
    node, row = np.nonzero(chances > _LEAST_CHANCE)
    chance, cap = chances[node, row], nodes.cap[node, row]
    chance /= group_sums(row, chance, count)[row]
    hinge = best_hinge(mean[node, row], cap, spread.take(row))

    def average(values: Floats) -> Floats:
        return group_sums(row, chance * values, count)

    removal = hinge.removal * (cap > 0)
    left = (q - frame.q_unit[block.rows] * block.spread(grid.q_means))[node, row]
    chance_removed = average(removal)
    # Nodes that remove different rows trade places as the price moves, all rows at once.
    swing = np.sqrt(np.maximum(average(removal**2) - chance_removed**2, 0))
    scale = np.sqrt(block.sums(4 * swing**2 * price * spread.variance)) + 0.05 * price
    softness = average(hinge.softness) + swing * block.spread(block.sums(swing) / scale) / 2
    demand = Demand(chance_removed, softness, average((1 - removal) * left), average(left**2))
    return average(hinge.bend), demand


def _remember(grid: Grid, choice: Choice, constants: Floats, splits: Floats) -> None:
    """Keep the scores and chances for the next round, net of the penalties that spacing caused."""
    penalty = gap_penalties(grid.means, splits)
    scores, constants = choice.scores + penalty, constants + penalty
    grid.excess = scores - scores.min(axis=0) + 0.2 * (constants - constants.min(axis=0))
    grid.chances += _MEMORY * (choice.chances - grid.chances)
