"""One round's nodes for a batch of cells whose means may move. Arrays are (nodes, cells, rows)."""

import numpy as np

from robaudit._certify.enclosure.tuning.grid import Grid
from robaudit._certify.enclosure.tuning.prices import Demand
from robaudit._certify.enclosure.tuning.rivals import SHARES, Choice, choose_blend
from robaudit._certify.enclosure.tuning.rows import Spread, best_hinge, best_slope, parabola
from robaudit._core.arrays import Floats, Indices, group_sums
from robaudit._kernel.nodes import gap_penalties, node_constants
from robaudit._kernel.steps import Nodes
from robaudit._kernel.view import Rows

# Each round moves the nodes' chances this far towards the adversary's best reply.
_MEMORY = 0.3
_LEAST_CHANCE = 2e-3
# A row that must stay is tuned as if it cost this many removals.
_PROHIBITIVE = 1e8


def choose_nodes(
    cells: Indices, rows: Rows, q: Floats, price: float, blur: float, grid: Grid, slack: float
) -> tuple[Nodes, Grid, Demand]:
    """The step, the updated grid, and the rows' demand. Each cell may waste about `slack`."""
    spread, unit = Spread.of(rows, blur), rows.local[..., 0]
    prices, present = price * np.minimum(rows.cost, _PROHIBITIVE), rows.barred == 0
    grid, splits = grid.respaced(*_span(rows, q**2 + price), slack)
    residual = rows.residual - unit * grid.means[..., None]
    mean = spread.mean - residual
    left = _refit_q(rows, spread, mean**2, q, prices, price, grid)
    cap = (left**2 + prices) * present
    cap[0, (residual[0] < rows.high) & (unit > 0)] = 0.0
    cap[-1, (residual[-1] > rows.low) & (unit > 0)] = 0.0

    bend, demand = _shared_bend(grid, spread, mean, cap, present, q, left, price)
    own = parabola(mean, spread, bend, best_slope(mean, cap, spread, bend))
    # A multiple of the cell's unit vector has no gradient, so each node keeps that part.
    common = np.einsum("cb,cbm->bm", grid.chances, own)
    apart = own - common
    apart -= unit * np.einsum("bm,cbm->cb", unit, apart)[..., None]
    penalty = gap_penalties(grid.means, splits)
    constants = np.array(
        [
            node_constants(rows, residual, left, price, 1 - bend, own - (1 - s) * apart)
            for s in SHARES
        ]
    )
    gradients = (own.swapaxes(0, 1) @ rows.moves).swapaxes(0, 1)
    average = np.einsum("bm,bmd->bd", common, rows.moves)
    near = 0.3 * np.sqrt(price * (spread.variance * unit**2).sum(axis=1))
    choice = choose_blend(constants - penalty, gradients, average, grid.chances, near)
    _remember(grid, choice, constants[0], penalty)

    slope = own - (1 - choice.shares)[..., None] * apart
    blend = choice.gradient, _shortened(choice.spread), _shortened(choice.anchors)
    arrays = (grid.means, grid.q_means, splits, 1 - bend, _shortened(slope), *blend)
    return Nodes(cells, *(array.astype(np.float32) for array in arrays)), grid, demand


def _shortened(values: Floats) -> Floats:
    """Rounded to 16 significant bits, which leaves a byte of each number for compression."""
    fraction, exponent = np.frexp(values)
    rounded: Floats = np.ldexp(np.rint(fraction * 2.0**16), exponent - 16)
    return rounded


def _span(rows: Rows, cap: Floats) -> tuple[Floats, Floats]:
    """The range of each cell's mean, cut off where nearly all of its rows would be removed."""
    unit = np.where(rows.local[..., 0] > 0, rows.local[..., 0], np.nan)
    far = 2 * np.sqrt((rows.residual**2 + np.maximum(rows.low**2, rows.high**2) + cap).sum(axis=1))
    first = np.maximum(np.nanmin((rows.residual - rows.high) / unit, axis=1), -far)
    last = np.minimum(np.nanmax((rows.residual - rows.low) / unit, axis=1), far)
    return first - 1e-6 * far, np.maximum(first, last) + 1e-6 * far


def _refit_q(
    rows: Rows, spread: Spread, squares: Floats, q: Floats, prices: Floats, price: float, grid: Grid
) -> Floats:
    """Newton steps towards the mean of q over the rows that are kept at each node. Returns q̃."""
    unit = rows.q_local[..., 0]
    weight = unit * (rows.barred == 0)
    wobble = 4 * (squares + price / 4) * spread.variance
    for _ in range(2):
        left = q - unit * grid.q_means[..., None]
        gain = squares - left**2 - prices
        inverse = 1 / np.sqrt(gain**2 + wobble)
        kept = (1 - gain * inverse) / 2
        stiffness = np.einsum(
            "bm,cbm->cb", weight**2, kept + wobble * (left * inverse) ** 2 * inverse
        )
        grid.q_means += 0.9 * np.einsum("bm,cbm->cb", weight, kept * left) / (stiffness + 0.03)
    return q - unit * grid.q_means[..., None]


def _shared_bend(
    grid: Grid,
    spread: Spread,
    mean: Floats,
    cap: Floats,
    present: Floats,
    q: Floats,
    left: Floats,
    price: float,
) -> tuple[Floats, Demand]:
    """One bend per row for all nodes: the average of what the likely nodes would choose."""
    node, cell = np.nonzero(grid.chances > _LEAST_CHANCE)
    chance, size = grid.chances[node, cell], q.shape[1]
    mix = np.zeros((len(q), len(cell)))
    mix[cell, np.arange(len(cell))] = chance / group_sums(cell, chance, len(q))[cell]
    pairs = np.repeat(cell, size), np.tile(np.arange(size), len(cell))
    cap = cap[node, cell]
    hinge = best_hinge(mean[node, cell].ravel(), cap.ravel(), spread.take(pairs))

    removal = np.where(present[cell], hinge.removal.reshape(cap.shape) * (cap > 0), 1.0)
    chance_removed = mix @ removal
    # Nodes that remove different rows trade places as the price moves, all rows at once.
    swing = np.sqrt(np.maximum(mix @ removal**2 - chance_removed**2, 0))
    scale = np.sqrt((4 * swing**2 * price * spread.variance).sum(axis=1)) + 0.05 * price
    softness = mix @ hinge.softness.reshape(cap.shape)
    softness += swing * (swing.sum(axis=1) / scale)[:, None] / 2
    demand = Demand(chance_removed, softness, q - mix @ ((1 - removal) * left[node, cell]))
    return mix @ hinge.bend.reshape(cap.shape), demand


def _remember(grid: Grid, choice: Choice, constants: Floats, penalty: Floats) -> None:
    """Keep the scores and chances for the next round, net of the penalties that spacing caused."""
    scores = choice.scores + penalty
    grid.excess = scores - scores.min(axis=0) + 0.2 * (constants - constants.min(axis=0))
    grid.chances += _MEMORY * (choice.chances - grid.chances)
