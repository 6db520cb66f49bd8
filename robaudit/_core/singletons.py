"""Rows that are alone in a level of a fixed effect, or come to be as others of their kind go."""

from collections.abc import Sequence

import numpy as np

from robaudit._core.arrays import Indices, Mask

# Whole passes over the rows. What is left after them is a chain, which is followed row by row.
_PASSES = 16


def without_singletons(effects: Sequence[Indices], kept: Mask) -> Mask:
    """The largest part of `kept` in which no row is alone in its level of any effect."""
    for _ in range(_PASSES):
        before = np.count_nonzero(kept)
        for codes in effects:
            kept = kept & (np.bincount(codes, kept)[codes] > 1)
        if len(effects) < 2 or np.count_nonzero(kept) == before:
            return kept
    return _unravelled(effects, kept)


def _unravelled(effects: Sequence[Indices], kept: Mask) -> Mask:
    """The same in linear time. Where a level has one row, the sum of its rows' numbers names it."""
    rows = np.flatnonzero(kept)
    sizes = [np.bincount(codes[rows]) for codes in effects]
    sums = [np.bincount(codes[rows], rows).astype(np.intp) for codes in effects]
    alone = [row for size, total in zip(sizes, sums, strict=True) for row in total[size == 1]]
    while alone:
        row = alone.pop()
        if not kept[row]:
            continue
        kept[row] = False
        for codes, size, total in zip(effects, sizes, sums, strict=True):
            size[codes[row]] -= 1
            total[codes[row]] -= row
            if size[codes[row]] == 1:
                alone.append(total[codes[row]])
    return kept
