"""How each cell's own coefficients are handled in one round: by charges, nodes or lists."""

from dataclasses import dataclass
from math import comb

import numpy as np

from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._kernel.view import View, padded

# A cell is listed if it has at most this many sets, or the second number if it has slopes.
_FEW_SETS = 300
_MANY_SETS = 17_000
# Limits for one round: rows that get nodes, and sets that are listed.
_MOST_NODED = 60_000
_MOST_LISTED = 150_000
_BATCH_ROWS = 2_500


@dataclass(frozen=True)
class Batch:
    """Cells of like size with their (b, m) rows. They get nodes if `most` is None."""

    cells: Indices
    rows: Indices
    most: int | None


def choose_charges(view: View, slack: Floats) -> Floats:
    """(n,) how far to lower each row's price so that its cell's refit costs the bound nothing.

    slack: (n,) the least that removing each row adds to the objective, before that refit.
    """
    charges, leverage = np.zeros(len(slack) + 1), row_squares(view.rows.local)
    for batch in view.savings:
        own = padded(np.maximum(slack, 0), batch.rows, np.inf)
        short = batch.by_count > np.cumsum(np.sort(own), axis=1)
        even = np.where(short, batch.by_count / np.arange(1, own.shape[1] + 1), 0).max(axis=1)
        both = np.array([even[:, None] + 0 * batch.rows, padded(leverage, batch.rows)])
        both[1] *= batch.squares[:, None]
        costs = np.maximum(both - own, 0).sum(axis=2)
        charges[batch.rows] = np.where((costs[0] <= costs[1])[:, None], both[0], both[1])
    return charges[:-1]


def choose_batches(view: View, losses: Floats, tolerance: float, *, nodes: bool) -> list[Batch]:
    """The cells whose charges lose most, leaving others that lose about `tolerance` in all."""
    wide, case = view.frame.wide, view.case
    losses = losses * (wide.sizes > 1)
    cells = np.flatnonzero(losses > 0)
    cells = cells[np.argsort(losses[cells] / wide.sizes[cells], kind="stable")]
    cells = cells[np.cumsum(losses[cells]) > tolerance][::-1]
    if not len(cells):
        return []
    sizes, has_slopes = wide.sizes[cells], wide.local.shape[1] > 1
    paid = int(np.bincount(wide.cell, case.cost == 0).max())
    plans = {size: _plan(size, case.left + paid, has_slopes) for size in set(sizes.tolist())}
    sets = np.array([plans[size][1] for size in sizes.tolist()])
    listed = (sets > 0) & (np.cumsum(sets) <= _MOST_LISTED)
    noded = ~listed & (sizes <= _MOST_NODED) & (nodes and not has_slopes)
    noded &= np.cumsum(sizes * noded) <= _MOST_NODED

    batches = []
    for part in _alike(cells[listed], sets[listed], 600):
        batches.append(Batch(part, wide.members(part), plans[int(wide.sizes[part].max())][0]))
    for part in _alike(cells[noded], sizes[noded], 400):
        for piece in np.array_split(part, -(-int(wide.sizes[part].sum()) // _BATCH_ROWS)):
            batches += [Batch(piece, wide.members(piece), None)] if len(piece) else []
    return batches


def _plan(size: int, left: int, has_slopes: bool) -> tuple[int, int]:
    """Up to how many removals a cell of this size is listed, and its sets. No sets if it is not."""
    sets, limit = 1, _MANY_SETS if has_slopes else _FEW_SETS
    for most in range(min(size, left) if size <= 64 else 0):
        if sets + comb(size, most + 1) > limit:
            return (most, sets) if has_slopes else (0, 0)
        sets += comb(size, most + 1)
    return min(size, left), sets if size <= 64 else 0


def _alike(cells: Indices, sizes: Indices, waste: int) -> list[Indices]:
    """The cells in batches, each of which wastes at most about `waste` on padding."""
    order = np.argsort(-sizes, kind="stable")
    cells, sizes, batches = cells[order], sizes[order], []
    while len(cells):
        count = int((np.cumsum(sizes[0] - sizes) <= waste).sum())
        batches.append(cells[:count])
        cells, sizes = cells[count:], sizes[count:]
    return batches
