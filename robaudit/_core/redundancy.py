"""The levels of an effect that another factor makes redundant, read off the graph of the two."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask
from robaudit._core.effect import Effect


def needed_levels(bucket: Indices, effects: Sequence[Effect]) -> list[Mask]:
    """For each effect, the levels that have rows and that no one earlier factor makes redundant.

    All others can go without changing the span. For one plain effect, those left are independent.
    """
    factors, needed = [Effect(bucket)], []
    for effect in effects:
        if effect.values is None:
            options = (_beside(effect, factor) for factor in factors)
            needed.append(min(options, key=np.count_nonzero))
            factors.append(effect)
        else:
            sizes = np.bincount(effect.level + 1, effect.values != 0, effect.levels + 1)
            needed.append(sizes[1:] > 0)
    return needed


def centred(effect: Effect, factors: Sequence[Indices]) -> Effect:
    """The effect less one of its own values in each level, if a factor spans those constants.

    That keeps a trend in calendar years well apart from the factor, and zeroes a constant one.
    """
    if effect.values is None:
        return effect
    inside = effect.level != NO_BUCKET
    level = effect.level[inside]
    member = np.zeros(effect.levels, dtype=np.intp)
    member[level] = np.flatnonzero(inside)
    for factor in factors:
        own = factor[inside]
        is_same = (own == factor[member[level]]).all() and (own != NO_BUCKET).all()
        if is_same and (np.bincount(level)[level] == np.bincount(factor + 1)[own + 1]).all():
            values: Floats = np.zeros(len(inside))
            values[inside] = effect.values[inside] - effect.values[member[level]]
            return Effect(effect.level, values)
    return effect


def _beside(effect: Effect, factor: Effect) -> Mask:
    """(levels,) all but the largest of the effect's levels in each connected set.

    Each row links its two levels, and the dummies of a connected set add up to the same on both
    sides. That fails only in the set of node 0, which stands for no level.
    """
    levels = effect.levels
    nodes = 1 + levels + factor.levels
    other = np.where(factor.level == NO_BUCKET, 0, 1 + levels + factor.level)
    links = np.ones(len(other), dtype=bool), (other, effect.level + 1)
    component = connected_components(sparse.csr_array(links, (nodes, nodes)), directed=False)[1]
    sizes = np.bincount(effect.level + 1, minlength=levels + 1)[1:]
    order = np.argsort(-sizes, kind="stable")
    sets, first = np.unique(component[1 + order], return_index=True)
    needed: Mask = sizes > 0
    needed[order[first[sets != component[0]]]] = False
    return needed
