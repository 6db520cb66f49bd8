"""Local search among the sets that are one row smaller than the best so far."""

import numpy as np

from robaudit._core.arrays import Floats, Indices, largest
from robaudit._search.objectives import Objective
from robaudit._search.state import NO_ROWS, State

# Up to this many toggles are cheaper one by one than as a rebuilt state.
_FEW = 6
# A swap must close this share of the gap to count; less could be rounding.
_PROGRESS = 1e-9
# The most swaps for which a tabu search leaves a toggled row alone.
_STAYS_REMOVED = 3
_STAYS_KEPT = 11


class Exchange:
    """Swaps removed rows for kept ones. Whenever the gap closes, it tries with fewer rows.

    size: how many rows are removed between moves.
    found: the sets that closed the gap, each smaller than the one before.
    leader, least: of the sets of `size` rows that were seen, the nearest one and its gap.
    """

    def __init__(self, state: State, objective: Objective, size: int, floor: int) -> None:
        self.state = state
        self.objective = objective
        self.size = min(size, state.removable.rows - 2)
        self.floor = max(floor, 1)
        self.found: list[Indices] = []
        self.leader = NO_ROWS
        self.least = np.inf

    @property
    def finished(self) -> bool:
        return self.size < self.floor or self.state.work.exhausted

    def start_from(self, removed: Indices, held: Indices = NO_ROWS) -> None:
        """Descend from any set. The `held` rows stay as they are until it has the right size."""
        if not self.finished:
            self.state = self.state.at(removed)
            self._descend(self._resize(held))

    def wander(self, steps: int) -> None:
        """Tabu search from the leader: swap even uphill, and leave toggled rows alone a while."""
        if self.finished:
            return
        self.state = self.state.at(self.leader)
        free_at = np.zeros(self.state.removable.rows, dtype=np.intp)
        tenure = min(self.size // 2, _STAYS_REMOVED), min(len(free_at) // 4, _STAYS_KEPT)
        for step in range(steps):
            if self.finished:
                return
            for sign, wait in zip((1, -1), tenure, strict=True):
                held = np.flatnonzero(free_at > step)
                row = self._best(self.objective.toggled(self.state), sign, held)
                self.state.toggle(row)
                free_at[row] = step + 1 + wait - step % (wait // 2 + 1)
            self._resize()

    def _descend(self, gap: float) -> None:
        """Swap for as long as that narrows the gap."""
        batch = self.size
        while not self.finished:
            size, gaps = self.size, self.objective.toggled(self.state)
            leaving, returning = self._ranked(gaps, 1, batch), self._ranked(gaps, -1, batch)
            pairs = min(len(leaving), len(returning))
            pairs = int(np.count_nonzero(gaps[leaving[:pairs]] + gaps[returning[:pairs]] < 2 * gap))
            if pairs > _FEW // 2:
                staying = np.setdiff1d(self.state.removed, returning[:pairs], assume_unique=True)
                trial = self.state.at(np.concatenate([staying, leaving[:pairs]]))
                if not self.objective.gap(trial) < gap:
                    batch = pairs // 2
                    continue
                self.state = trial
            elif not self._swap(int(leaving[0])):
                self._swap(int(returning[0]))
            before, gap = gap, self._resize()
            if self.size == size and not gap < before * (1 - _PROGRESS):
                return

    def _swap(self, first: int) -> bool:
        """Toggle a row, then the best row in the other direction. False if that is the same row."""
        self.state.toggle(first)
        self._record()
        second = self._best(self.objective.toggled(self.state), int(self.state.sign[first]))
        self.state.toggle(second)
        return second != first

    def _resize(self, held: Indices = NO_ROWS) -> float:
        """Remove or put back the best rows until `size` are removed, and return the gap then."""
        gap = self._record()
        while (excess := self.state.size - self.size) and not self.finished:
            gaps, sign = self.objective.toggled(self.state), -1 if excess > 0 else 1
            gaps[held] = np.inf
            count = abs(excess) // 2
            if gap <= 0:
                costs = np.cumsum(gaps[self._ranked(gaps, -1, self.size)] - gap)
                count = max(count, int(np.count_nonzero(costs < -gap)) // 2)
            if count > _FEW:
                changed = self._ranked(gaps, sign, count)
                self.state = self.state.at(np.setxor1d(self.state.removed, changed))
            else:
                self.state.toggle(self._best(gaps, sign))
            gap = self._record()
        return gap

    def _record(self) -> float:
        gap, size = self.objective.gap(self.state), self.state.size
        self.state.work.charge(8, 0)
        if gap <= 0 and 0 < size <= self.size:
            self.found.append(self.state.removed)
            self.size, self.leader, self.least = size - 1, self.found[-1], np.inf
        elif size == self.size and gap < self.least:
            self.leader, self.least = self.state.removed, gap
        return gap

    def _ranked(self, gaps: Floats, sign: int, count: int) -> Indices:
        """The kept (+1) or removed (−1) rows whose toggles leave the smallest gaps."""
        rows = np.flatnonzero(self.state.sign == sign)
        self.state.work.charge(15, 6 * len(gaps))
        return rows[largest(-gaps[rows], count)]

    def _best(self, gaps: Floats, sign: int, held: Indices = NO_ROWS) -> int:
        gaps[held] = np.inf
        rows = np.flatnonzero(self.state.sign == sign)
        self.state.work.charge(5, 3 * len(gaps))
        return int(rows[gaps[rows].argmin()])
