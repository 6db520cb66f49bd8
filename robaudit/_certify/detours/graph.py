"""Two groupings as a graph: levels are its nodes, and the rows of one cell are parallel edges."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from robaudit._core.arrays import Indices

# Integers of 32 bits where there are many, which halves what the searches must read.
Codes: TypeAlias = NDArray[np.signedinteger[Any]]

# Peeling stops here. What is left of a long chain only wastes a little of the search.
_PEELS = 8


class Graph(NamedTuple):
    """cell: (n,) each row's cell. ends: (cells, 2) its levels, numbered across both groupings.

    cell_rows: (n,) sorted by cell, and cut at `cell_bounds`.
    arcs: (m, 2) the far level and the cell, sorted by the near level, and cut at `arc_bounds`.
    linked: (cells,) 0 for a cell that leads to a dead end. It has no arcs.
    """

    cell: Codes
    ends: Codes
    cell_bounds: Codes
    cell_rows: Codes
    arc_bounds: Codes
    arcs: Codes
    linked: Codes


def bounds_of(sizes: Indices) -> Indices:
    """Where pieces of these sizes begin and end, laid end to end."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)


def build_graph(groups: Indices) -> Graph:
    """The graph of (2, n) codes."""
    firsts, seconds = groups.max(axis=1) + 1
    keys, cell, sizes = np.unique(
        groups[0] * seconds + groups[1], return_inverse=True, return_counts=True
    )
    ends = np.column_stack([keys // seconds, firsts + keys % seconds])
    cell_bounds, cell_rows = bounds_of(sizes), np.argsort(cell, kind="stable")

    live = np.random.default_rng(0).permutation(len(keys))
    for _ in range(_PEELS):
        degree = np.bincount(ends[live].ravel(), minlength=firsts + seconds)
        live = live[(degree[ends[live]] > 1).all(axis=1)]
    near, through = ends[live].ravel(), np.repeat(live, 2)
    arcs = np.column_stack([ends[live, ::-1].ravel(), through])[np.argsort(near, stable=True)]
    arc_bounds = bounds_of(np.bincount(near, minlength=firsts + seconds))
    linked = np.bincount(live, minlength=len(keys))
    parts = (cell, ends, cell_bounds, cell_rows, arc_bounds, arcs, linked)
    return Graph(*(np.ascontiguousarray(part, dtype=np.int32) for part in parts))
