"""Array types, and a few reductions."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# One operation in float64 is off by at most this share of its result.
ROUNDOFF = 2.0**-53
# A regressor or instrument is lost when less than this share of it is its own.
RANK_TOLERANCE = 1e-10
# The code of a row that is in none of a factor's levels.
NO_BUCKET = -1


def group_sums(group: Indices, values: Floats, groups: int) -> Floats:
    """Sum the rows of `values`, (n,) or (n, p), within each of the codes 0 … groups − 1."""
    if values.ndim == 1:
        return np.asarray(np.bincount(group, values, groups), dtype=np.float64)
    sums = np.empty((groups, values.shape[1]))
    for column in range(values.shape[1]):
        sums[:, column] = np.bincount(group, values[:, column], groups)
    return sums


def row_squares(rows: Floats) -> Floats:
    """(n,) squared lengths of (n, p) rows. For orthonormal columns these are the leverages."""
    squares: Floats = np.einsum("ij,ij->i", rows, rows)
    return squares


def largest(values: Floats, count: int) -> Indices:
    """Positions of the `count` largest values, largest first, ties in order of position."""
    count = min(count, len(values))
    if count <= 0:
        return np.empty(0, dtype=np.intp)
    cutoff = np.partition(values, -count)[-count]
    chosen = np.flatnonzero(values >= cutoff)
    return chosen[np.argsort(-values[chosen], kind="stable")[:count]]
