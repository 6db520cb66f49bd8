"""One round's quadratic for a batch of small cells, built up from the sets that threaten it.

A set's gain is a quadratic form in (1, z), where z is the cell's part of x, scaled to unit
variance. The bound h starts as the gain of the set that is best at the centre. Then the set that
exceeds it most is found, and the positive part of the difference is added, a few times over.
"""

import numpy as np

from robaudit._certify.enclosure.tuning.prices import Demand
from robaudit._core.arrays import Floats, Indices, Mask, row_squares
from robaudit._kernel.lists import off_local, own_moves, p_side, q_side, subset_minima
from robaudit._kernel.steps import Lists
from robaudit._kernel.view import Rows, View

# Multipliers of the ball, in units of how far a gain can move on it.
_LADDER = np.array([2e-3, 0.03, 0.08, 0.16, 0.24, 0.333, 0.6, 1.0])
# A repair is made for this share of a multiplier, so that the kernel's pivots stay clear of zero.
_CLEARANCE = 0.995
_MOST_REPAIRS = 12
_RIDGE = 1e-9


def choose_lists(
    view: View, cells: Indices, rows: Rows, q: Floats, price: float, most: int, slack: float
) -> tuple[Lists, Demand, int]:
    """The step, the rows' demand, and how many cells were gone over. Each may waste `slack`."""
    tuner = _Bound(view, rows, q, price, most)
    active, visits = np.arange(len(cells)), 0
    for _ in range(min(_MOST_REPAIRS, q.shape[1] + 2)):
        visits += len(active)
        excess = tuner.excess(active)
        worst = np.argpartition(-excess, min(1, len(excess) - 1), axis=0)[:2]
        threatened = excess.max(axis=0) > slack + _LADDER[0] * 2 * tuner.scale[active]
        active, worst = active[threatened], worst[:, threatened]
        if not len(active):
            break
        for chosen in worst:
            tuner.repair(active, chosen)
    gradient, matrix = tuner.in_rows(np.arange(len(cells)))
    return Lists(cells, most, gradient, matrix, tuner.multipliers), tuner.demand, visits


class _Bound:
    """h for each cell, as (b, 1 + r, 1 + r) `form`, with the demand of the sets that shaped it."""

    def __init__(self, view: View, rows: Rows, q: Floats, price: float, most: int) -> None:
        self.view, self.rows, self.q, self.most = view, rows, q, most
        self.spread = max(rows.moves.shape[2], 2)
        root = own_moves(rows)
        left, lengths, _ = np.linalg.svd(root, full_matrices=False)
        lengths = lengths * (lengths > 1e-4 * lengths[:, :1]) / np.sqrt(self.spread)
        # w = embed·(1, z), z = recover·Δ, and the ball is where that form is at most zero.
        self.embed = np.concatenate([-rows.residual[..., None], left * lengths[:, None]], axis=2)
        self.recover = (left / np.where(lengths > 0, lengths, np.inf)[:, None]).swapaxes(1, 2)
        self.ball = np.diag(np.append(-1.0, np.full(lengths.shape[1], 1 / self.spread)))
        self.off, self.q_off = off_local(rows.local), off_local(rows.q_local)
        sets, self.values = q_side(view, rows, q, price, most)
        self.sets = np.vstack([sets, np.ones(q.shape[1], dtype=bool)])

        reach = lengths.max(axis=1, initial=0.0) * np.sqrt(self.spread)
        scale = reach * (1.3 * np.sqrt(row_squares(rows.residual)) + reach)
        self.scale = np.minimum(scale, 3 * price) + 1e-6 * price
        self.multipliers = np.multiply.outer(_LADDER, self.scale)
        self.multipliers[0] = np.minimum(self.multipliers[0], 2e-3 * price)

        ridged = self.off + _RIDGE * np.eye(q.shape[1])
        at_centre = subset_minima(ridged, rows.residual, most)[1]
        best = (self.values + np.vstack([at_centre, -row_squares(rows.residual)])).argmin(axis=0)
        everything = np.arange(len(q))
        self.form, removed, lost = self._gain(everything, best)
        # In a wide region no repair may bend the bound downwards. In a narrow one it has to.
        squares = row_squares(rows.residual) + 0.1 * np.minimum(price, reach**2) + 1e-9 * price
        spare = np.maximum(2 * squares[:, None] - lengths**2, 1e-3 * lengths**2)
        constant = squares + np.minimum(price, reach**2) - self.values[best, everything]
        self.room = self.embed.swapaxes(1, 2) @ self.embed
        self.room += np.column_stack([constant, spare])[..., None] * np.eye(self.room.shape[1])
        self.demand = Demand(removed.astype(np.float64), np.zeros(q.shape), lost)

    def excess(self, cells: Indices) -> Floats:
        """(sets, cells) how far each set's gain can exceed h."""
        rows, multipliers = self.rows.take(cells), self.multipliers[:, cells]
        margins = p_side(self.view, rows, *self.in_rows(cells), multipliers, self.most)
        excess: Floats = -(margins + self.values[:, cells] + self.form[cells, 0, 0])
        return excess

    def repair(self, cells: Indices, chosen: Indices) -> None:
        """Raise h over these sets' gains, at the multiplier for which that costs least."""
        gain, removed, lost = self._gain(cells, chosen)
        balls = _CLEARANCE * self.multipliers[:, cells, None, None] * self.ball
        gaps = gain - self.form[cells] - balls
        # The gaps are measured against what the cell has left, so that no repair takes much more.
        left, turn = np.linalg.eigh(self.room[cells] - self.form[cells])
        stretch = np.sqrt(np.maximum(left, 1e-4 * left[:, -1:]))[:, None]
        measured = (turn / stretch).swapaxes(1, 2) @ gaps @ (turn / stretch)
        best = np.maximum(np.linalg.eigvalsh(measured), 0).sum(axis=2).argmin(axis=0)
        sizes, axes = np.linalg.eigh(measured[best, np.arange(len(cells))])
        added = (turn * stretch) @ axes * np.sqrt(np.maximum(sizes, 0))[:, None]
        self.form[cells] += added @ added.swapaxes(1, 2)

        # The set's chance is its share of the constant. If the ball binds, so is its share of that.
        values, vectors = np.linalg.eigh(gaps[best, np.arange(len(cells))])
        constant = vectors[:, 0] ** 2
        shares = np.where(
            best[:, None] > 0, (constant + (1 - constant) / self.spread) / 2, constant
        )
        chance = np.minimum((shares * (values > 0)).sum(axis=1, keepdims=True), 1)
        demand, width = self.demand, np.ptp(values, axis=1, keepdims=True) + 1e-100
        change = removed - demand.removal[cells]
        demand.softness[cells] += (
            2 * chance * (1 - chance) / width * np.abs(change * change.sum(1)[:, None])
        )
        demand.removal[cells] += chance * change
        demand.lost_q[cells] += chance * (lost - demand.lost_q[cells])

    def in_rows(self, cells: Indices) -> tuple[Floats, Floats]:
        """h less its constant, as a function of Δ."""
        form, recover = self.form[cells], self.recover[cells]
        return 2 * (form[:, :1, 1:] @ recover)[:, 0], recover.swapaxes(1, 2) @ form[
            :, 1:, 1:
        ] @ recover

    def _gain(self, cells: Indices, chosen: Indices) -> tuple[Floats, Mask, Floats]:
        """The gain's form for one set in each cell; the set; and what it takes from q̃."""
        removed, embed, q = self.sets[chosen], self.embed[cells], self.q[cells, :, None]
        both = removed[:, :, None] & removed[:, None]
        others = np.eye(removed.shape[1]) * np.where(removed, _RIDGE, 1.0)[:, None]
        own = embed * removed[..., None]
        form = own.swapaxes(1, 2) @ np.linalg.solve(self.off[cells] * both + others, own)
        form[:, 0, 0] -= np.minimum(self.values[chosen, cells], 1e12 * self.scale[cells])
        q_off = self.q_off[cells]
        shifts = np.linalg.solve(q_off * both + others, (q_off @ q) * removed[..., None])
        return (form + form.swapaxes(1, 2)) / 2, removed, (q - q_off @ (q - shifts))[..., 0]
