"""Finding the columns that others reproduce in every row, with multipliers that show it."""

import numpy as np

from robaudit._core.arrays import Floats, Indices

# A column with less than this share of its length to itself is taken to have vanished.
_VANISHED = 1e-12
_NEGLIGIBLE = 1e-9
# Multipliers of dummies and trends are simple fractions, which rounding to this grid restores.
_GRID = 2.0**-20


def vanishing(columns: Floats) -> tuple[Indices, Floats]:
    """Some of the (n, p) columns, and (others, these) multipliers. The kernel has the last word."""
    lengths = np.linalg.norm(columns, axis=0)
    scaled = columns / np.where(lengths > 0, lengths, 1)
    factor = np.asarray(np.linalg.qr(scaled, mode="r"))
    basis, kept = np.zeros((len(factor), 0)), []
    # Sparse columns come first, so that relations among dummies involve no other column.
    for place in np.argsort(np.count_nonzero(columns, axis=0), kind="stable").tolist():
        own = factor[:, place] - basis @ (basis.T @ factor[:, place])
        own -= basis @ (basis.T @ own)
        if (length := np.sqrt(own @ own)) > _VANISHED:
            basis = np.column_stack([basis, own / length])
            kept.append(place)
    kept.sort()
    dropped = np.delete(np.arange(len(lengths)), kept)
    if not len(dropped):
        return dropped, np.empty((len(kept), 0))
    shares = np.linalg.lstsq(factor[:, kept], factor[:, dropped])[0]
    relations = shares * (np.abs(shares) > _NEGLIGIBLE) * lengths[dropped] / lengths[kept, None]
    simple = np.round(relations / _GRID) * _GRID
    return dropped, np.where(
        np.abs(simple - relations) < 1e-10 * np.abs(relations), simple, relations
    )
