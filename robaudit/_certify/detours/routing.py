"""One column's cycles, improved a round at a time."""

from types import ModuleType

import numpy as np

from robaudit._certify.detours.graph import Codes, Graph, bounds_of
from robaudit._certify.detours.loops import FAN, GAIN, LEFTOVER, LOAD, LONGEST, PULL, REACH, RISK
from robaudit._core.arrays import Floats, Indices, largest
from robaudit._core.budget import Budget

# Searches between two looks at the budget.
_BATCH = 20_000
# The share of the rows that get a new cycle in the first rounds, and in the later ones.
_EARLY, _LATE = 0.5, 0.2
_SWEEPS = 4
# While searches take most of the work, only one round in this many has one.
_RESTS = 2
# Trees grow only with each cell's need, but for every other search after this many rounds.
_GUIDED = 12


class Routing:
    """A column's cycles, in the kernel's format, and the `state` of its rows under them."""

    def __init__(self, column: Floats, root: Floats, graph: Graph, loops: ModuleType) -> None:
        self.column, self.graph, self.loops = column, graph, loops
        self.state = np.zeros((len(column), 6))
        self.state[:, LEFTOVER], self.state[:, GAIN] = column, 1 / root
        self.bounds: Indices = np.zeros(1, dtype=np.intp)
        self.rows: Codes = np.empty(0, dtype=np.int32)
        self.flow: Floats = np.empty(0)
        self.work = self.searched = 0

    def improve(self, risk: Floats, turn: int, budget: Budget) -> tuple[float, Floats]:
        """Add cycles and adjust every flow under these risks.

        Returns the first two results of the kernel's `losses`, without its allowance for rounding.
        They mean nothing once the budget is exhausted.
        """
        self.state[:, RISK] = risk
        self.state[:, PULL : LOAD + 2] = 0.0
        self._visit("tally", budget)
        if turn % _RESTS == 0 or self.searched <= self.work - self.searched:
            self._extend(turn, budget)
        for _ in range(_SWEEPS):
            self._visit("sweep", budget)
        used, sizes = self.flow > 0, np.diff(self.bounds)
        self.rows, self.flow = self.rows[np.repeat(used, sizes)], self.flow[used]
        self.bounds = bounds_of(sizes[used])

        squares = self.state[:, LEFTOVER] ** 2
        each = self.column**2 - squares
        self._visit("charge", budget, each, np.empty(LONGEST))
        return float(squares.sum()), each

    def _visit(self, loop: str, budget: Budget, *more: Floats) -> None:
        """Run one of the loops over all cycles."""
        if not budget.exhausted:
            getattr(self.loops, loop)(self.state, self.bounds, self.rows, self.flow, *more)
            self.work += len(self.rows)

    def _extend(self, turn: int, budget: Budget) -> None:
        """Add a cycle through each of the rows that need one most."""
        need = self.state[:, LEFTOVER] + self.state[:, PULL]
        signs = (np.bincount(self.graph.cell, need / self.state[:, GAIN]) < 0).astype(np.int32)
        if turn >= _GUIDED and turn // _RESTS % 2 == 0:
            signs[:] = -1
        origins = largest(np.abs(need), int(max(_EARLY / (1 + turn / 4), _LATE) * len(need)) + 1)
        # Rows of one level come together, so that a search finds its arcs in the cache.
        origins = origins[np.argsort(self.graph.cell[origins], kind="stable")]
        parts = [(np.diff(self.bounds), self.rows, self.flow)]
        for start in range(0, len(origins), _BATCH):
            if not budget.exhausted:
                seed = 1 + start + 7919 * turn
                parts.append(self._search(origins[start : start + _BATCH], signs, seed))
        sizes, self.rows, self.flow = (np.concatenate(part) for part in zip(*parts, strict=True))
        self.bounds = bounds_of(sizes)

    def _search(self, origins: Indices, signs: Codes, seed: int) -> tuple[Indices, Codes, Floats]:
        """The lengths, rows and flows of new cycles through these rows."""
        graph, count = self.graph, len(origins)
        bounds, flow = np.zeros(count + 1, dtype=np.intp), np.empty(count)
        rows = np.empty(count * LONGEST, dtype=np.int32)
        levels = len(graph.arc_bounds)
        scratch = (
            np.full((levels, 5), -1, dtype=np.int32),
            np.empty(levels),
            np.empty((2, REACH + FAN + 3), dtype=np.int32),
            np.empty(LONGEST, dtype=np.int32),
        )
        found, work = self.loops.extend(
            self.state, (*graph, signs), origins, seed, scratch, bounds, rows, flow
        )
        self.work += work
        self.searched += work
        return np.diff(bounds[: found + 1]), rows[: bounds[found]].copy(), flow[:found]
