"""The normal equations as a map from a box of fitted values to a box of fitted values (section 8).

With H the hat matrix of the shared columns, w = t − p, and P_B the projection on what is left of a
cell's local columns, the fit t without the rows T solves

    t_i = Σ_{j∈T} H_ij·w_j + Σ_cells H_i′·P_B·w.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, row_squares
from robaudit._core.budget import Budget
from robaudit._core.threads import map_threads
from robaudit._kernel.case import Case
from robaudit._kernel.view import Savings, View, padded

# Rows of H are formed in pieces of about this many entries, which stay in the cache.
_PIECE = 1 << 16
_ROUNDING = 1e-9


def image(view: View, budget: Budget) -> tuple[Floats, Floats]:
    """(n,) limits on the right side, for t in the view and T in its case. ∞ once out of time.

    Each removed row j adds at most a score to t_i, and takes away at most another.
    """
    columns, case = view.frame.wide.columns, view.case
    cells = [CellTerm.of(view, batch) for batch in view.savings]
    # The rows j are laid out batch after batch. Of those in no batch, only removable ones count.
    order = np.concatenate([np.empty(0, np.intp), *(batch.rows.ravel() for batch in view.savings)])
    order = np.append(order, np.setdiff1d(np.flatnonzero(np.isfinite(case.cost)), order))
    rows, against = view.rows.take(order), np.ascontiguousarray(padded(columns, order).T)
    lowest, highest = rows.low - rows.residual, rows.high - rows.residual
    choices = Choices.of(case, rows.cost, case.level[order])

    def limits(part: slice) -> Floats:
        if budget.exhausted:
            return np.full((2, len(columns[part])), np.inf)
        hat = columns[part] @ against
        at_low, at_high = hat * lowest, hat * highest
        falls, rises, start = -np.minimum(at_low, at_high), np.maximum(at_low, at_high), 0
        for term in cells:
            own = np.s_[:, start : (start := start + term.unit.size)]
            scores = term.scores(hat[own])
            falls[own] += scores
            rises[own] += scores
        return np.array([choices.most(score) for score in (falls, rises)])

    step = max(4, _PIECE // (len(order) + 1), columns.shape[1] // 8)
    parts = [slice(start, start + step) for start in range(0, len(columns), step)]
    rounding = 3 * view.frame.error * (view.region.reach + view.frame.extent)
    below, above = np.hstack(map_threads(limits, parts)) * (1 + _ROUNDING) + rounding
    return -below, above


@dataclass(frozen=True)
class CellTerm:
    """What bounds |H_i′·P_B·w| in a batch of cells.

    unit: (b, m) the length u of each row's local columns. length: (b,) at least ‖w‖.
    shift: (b,) at least half the mean's shift per removed row. None if there are slopes.
    error: at least the error in Σ|u·H_i|, which the shift of a very light row would magnify.
    """

    unit: Floats
    length: Floats
    shift: Floats | None = None
    error: float = 0.0

    @classmethod
    def of(cls, view: View, batch: Savings) -> Self:
        rows = view.rows.take(batch.rows)
        unit = np.linalg.norm(rows.local, axis=2)
        if rows.local.shape[2] > 1:
            return cls(unit, np.sqrt(batch.squares))
        # The refitted mean is an average of the kept rows' w / u.
        farthest = np.maximum(rows.high - rows.residual, rows.residual - rows.low)
        farthest = farthest + view.frame.error * (view.region.reach + view.frame.extent)
        largest = (farthest / np.where(unit > 0, unit, np.inf)).max(axis=1, keepdims=True)
        per_row = np.minimum(batch.shifts, largest) / np.arange(1, unit.shape[1] + 1)
        per_row[np.isneginf(batch.by_count)] = 0.0
        return cls(unit, np.sqrt(batch.squares), per_row.max(axis=1) / 2, 3 * view.frame.error)

    def scores(self, hat: Floats) -> Floats:
        """(i, b·m) scores whose sum over a cell's removed rows is at least the term.

        Either each row j scores u_j²·‖H_i‖·‖w‖, or each scores Σ|u·H_i| times the shift. Each
        bounds only the sum, so one of the two serves the whole cell.
        """
        size, unit = np.abs(hat).reshape(len(hat), *self.unit.shape), self.unit
        both = np.zeros((len(unit), len(hat), 2))
        both[..., 0] = np.sqrt(np.einsum("ibm,ibm->bi", size, size)) * self.length[:, None]
        if self.shift is not None:
            by_shift = (np.einsum("ibm,bm->bi", size, unit) + self.error) * self.shift[:, None]
            better = by_shift < both[..., 0] * row_squares(unit**2)[:, None]
            both[better] = np.multiply.outer(by_shift[better], [0, 1])
        scores: Floats = both @ np.stack([unit**2, unit > 0], axis=1)
        return scores.swapaxes(0, 1).reshape(hat.shape)


@dataclass(frozen=True)
class Choices:
    """Which of the rows j a set can hold: any that are `paid`, and `left` that are not `fixed`.

    quotas: for each level that has one, its rows and how many of them can go.
    """

    left: int
    paid: Indices
    fixed: Indices
    quotas: list[tuple[Indices, int]]

    @classmethod
    def of(cls, case: Case, cost: Floats, level: Indices) -> Self:
        limits = enumerate(case.quotas.tolist()[1:], start=1)
        quotas = [(np.flatnonzero((level == own) & (cost == 1)), most) for own, most in limits]
        return cls(case.left, np.flatnonzero(cost == 0), np.flatnonzero(cost != 1), quotas)

    def most(self, score: Floats) -> Floats:
        """(i,) at least the sum of (i, j) scores over any set. It overwrites them.

        Under a quota only a level's largest scores count. Then the largest of all sum to at most
        left·cutoff + Σ (score − cutoff)₊, for any cutoff ≥ 0.
        """
        total: Floats = np.maximum(score[:, self.paid], 0).sum(axis=1)
        score[:, self.fixed] = 0.0
        for members, most in self.quotas:
            if len(members) > most:
                own = score[:, members]
                np.put_along_axis(own, np.argsort(-own)[:, most:], 0.0, axis=1)
                score[:, members] = own
        cutoff = np.maximum(_nearly_ranked(score, self.left), 0)[:, None]
        total += np.maximum(score, cutoff, out=score).sum(axis=1) * (1 + _ROUNDING / 1e3)
        total -= (score.shape[1] - self.left) * cutoff[:, 0]
        return total


def _nearly_ranked(score: Floats, rank: int) -> Floats:
    """(i,) about each row's score of this rank. Any value would be valid.

    It is found among the maxima of groups or in a sample, whose number or stride shares no small
    factor with the period of a panel.
    """
    groups = 210 * (rank // 35 + 1) + 1
    if rank >= 220:
        score, rank = score[:, ::11], rank // 11
    elif score.shape[1] > 3 * groups:
        whole = score[:, : score.shape[1] // groups * groups]
        score = whole.reshape(len(score), -1, groups).max(axis=1)
    rank = max(min(rank, score.shape[1]), 1)
    return np.partition(score, -rank)[:, -rank] if score.size else np.zeros(len(score))
