"""How many parameters each program takes the absorbed terms for. It need not be their rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import NO_BUCKET, Indices
from robaudit._core.effect import Effect
from robaudit._language.description import Counting

# reghdfe takes a slope's variable for constant, or for zero, within this.
_FLAT = 1e-6


@dataclass(frozen=True)
class AbsorbedTerms:
    """effects: (n,) codes, all in use. is_nested: for each, whether it lies in the clusters."""

    effects: Sequence[Indices]
    is_nested: Sequence[bool]
    slopes: Sequence[Effect]

    def counted(self, counting: Counting) -> int:
        """With the intercept, if there are effects."""
        free = [codes for codes, n in zip(self.effects, self.is_nested, strict=True) if not n]
        slopes = sum(slope.levels for slope in self.slopes)
        match counting:
            case "levels" | "fixest":
                return 1 + sum(_levels(codes) - 1 for codes in free) + slopes
            case "felm" | "felm exact" if any(self.is_nested):
                return 1
            case "felm":
                shared = _components(*free[:2]) + len(free) - 2 if len(free) > 1 else 0
                return sum(map(_levels, free)) - shared + slopes
            case "reghdfe":
                return self._by_pairs(free) + any(self.is_nested)
            case "ivreghdfe":
                return max(self._by_pairs(free), 1)
        return rank_of(self.effects, self.slopes)

    def _by_pairs(self, free: Sequence[Indices]) -> int:
        """reghdfe's `df_a`. An effect loses a level for each set that it shares with another."""
        total = sum(map(self._varying, self.slopes))
        for place, codes in enumerate(free):
            shared = [_components(earlier, codes) for earlier in free[:place]]
            total += _levels(codes) - max(shared, default=int(any(self.is_nested)))
        return total

    def _varying(self, slope: Effect) -> int:
        assert slope.values is not None
        low, high = np.full(slope.levels, np.inf), np.full(slope.levels, -np.inf)
        np.minimum.at(low, slope.level, slope.values)
        np.maximum.at(high, slope.level, slope.values)
        has_effect = any(np.array_equal(codes, slope.level) for codes in self.effects)
        return int(np.sum((high - low if has_effect else np.abs(low) + np.abs(high)) > _FLAT))


def rank_of(effects: Sequence[Indices], slopes: Sequence[Effect] = ()) -> int:
    """The rank of the effects' dummies and the slopes, counted as the fit counts it."""
    if not slopes and len(effects) < 3:
        return sum(map(_levels, effects)) - (_components(*effects) if len(effects) == 2 else 0)
    from robaudit._core.absorber import absorb

    rows = len(effects[0] if effects else slopes[0].level)
    bucket, *others = sorted(effects, key=_levels, reverse=True) or [np.full(rows, NO_BUCKET)]
    own = [slope.values for slope in slopes if np.array_equal(slope.level, bucket)]
    further = [slope for slope in slopes if not np.array_equal(slope.level, bucket)]
    columns = np.array(own, dtype=np.float64).reshape(len(own), rows).T
    return absorb(bucket, np.ones(rows), columns, [*map(Effect, others), *further]).rank


def _levels(codes: Indices) -> int:
    return int(codes.max()) + 1


def _components(first: Indices, second: Indices) -> int:
    """The connected sets of levels, where each row links its two."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    nodes = _levels(first) + _levels(second)
    links = np.ones(len(first), dtype=bool), (first, _levels(first) + second)
    return int(connected_components(sparse.csr_array(links, (nodes, nodes)), directed=False)[0])
