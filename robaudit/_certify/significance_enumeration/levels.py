"""What c removal sets do to the levels of factors: those that they empty, and the counts."""

from collections.abc import Sequence

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.inference import Counts, Vcov
from robaudit._core.regression import Regression

# A control with no more rows than this that are not zero is taken as a level of its own.
_SPARSE = 16
# Singletons that still expose others after this many passes leave the counts unknown.
_PASSES = 6


class SpannedLevels:
    """Sets of rows that are the support of a column which the controls and buckets span.

    A row that is the last of such a level is fitted exactly, whatever its values.
    """

    def __init__(self, regression: Regression) -> None:
        effects = [effect.level for effect in regression.dense_effects if effect.values is None]
        factors = [(codes + 1, np.bincount(codes + 1)) for codes in (regression.bucket, *effects)]
        # A row in several sparse columns goes with the shortest. The others never look empty.
        supports = np.count_nonzero(regression.controls, axis=0)
        codes = np.zeros(regression.rows, dtype=np.intp)
        for column in np.argsort(-supports, kind="stable"):
            if supports[column] <= _SPARSE:
                codes[regression.controls[:, column] != 0] = column + 1
        factors.append((codes, np.append(0, supports)))
        self._rows = regression.rows
        self._factors = [
            (codes, np.where(codes > 0, sizes[codes], 2 * regression.rows + 2))
            for codes, sizes in factors
        ]
        self._smallest = [int(sizes.min()) for _, sizes in self._factors]

    def within(self, size: int) -> list[tuple[Indices, Indices]]:
        """(n,) codes and (n,) sizes of the rows' levels, of the factors with so small a level."""
        pairs = zip(self._factors, self._smallest, strict=True)
        return [factor for factor, smallest in pairs if smallest <= size]

    def last(self, sets: Indices) -> Mask | None:
        """(k, c) the rows that empty a level, with those before them. None if no set can."""
        if not (factors := self.within(len(sets))):
            return None
        last = np.zeros(sets.shape, dtype=bool)
        for codes, sizes in factors:
            own, left = codes[sets], sizes[sets]
            for step in range(len(sets) - 1):
                left[step + 1 :] -= own[step + 1 :] == own[step]
            last |= left == 1
        return last

    def alone(self, sets: Indices) -> Mask:
        """(c, n) the rows that each set leaves alone in a level."""
        alone = np.zeros((sets.shape[1], self._rows), dtype=bool)
        for codes, sizes in self.within(len(sets) + 1):
            alone |= sizes - (codes[sets][:, :, None] == codes).sum(axis=0) == 1
        return alone


def level_sums(codes: Indices, values: Floats | Mask) -> Floats:
    """(c, levels) the sums of (c, n) values within (n,) codes."""
    count, levels = len(values), int(codes.max()) + 1
    places = (codes + levels * np.arange(count)[:, None]).ravel()
    sums = np.bincount(places, values.ravel(), count * levels)
    return np.asarray(sums, dtype=np.float64).reshape(count, levels)


def counts_of(vcov: Vcov, kept: Mask, rank: Floats) -> tuple[Counts, Mask]:
    """`Vcov.counts` of (c, n) kept rows with (c,) ranks, and (c,) whether those are known."""
    counted, is_known = _without_singletons(vcov.pruned, kept)

    def present(codes: Indices) -> Floats:
        return np.asarray((level_sums(codes, counted) > 0).sum(axis=1), dtype=np.float64)

    rows = np.asarray(counted.sum(axis=1), dtype=np.float64)
    groups, levels = tuple(map(present, vcov.groupings)), tuple(map(present, vcov.nested))
    return Counts(rows, rank - (kept.sum(axis=1) - rows), groups, levels), is_known


def _without_singletons(effects: Sequence[Indices], kept: Mask) -> tuple[Mask, Mask]:
    counted, unsettled = kept.copy(), np.arange(len(kept))
    for _ in range(_PASSES):
        before = after = counted[unsettled]
        for codes in effects:
            after = after & (level_sums(codes, after) > 1)[:, codes]
        counted[unsettled] = after
        unsettled = unsettled[(after != before).any(axis=1) & (len(effects) > 1)]
        if not len(unsettled):
            break
    return counted, ~np.isin(np.arange(len(kept)), unsettled)
