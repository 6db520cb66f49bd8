"""Redundant levels: those that the graph of two factors shows, and those that only rank does."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask
from robaudit._core.effect import Effect
from robaudit._core.schur import Schur

# Without a dense factor, each redundant level takes one solution to find, up to this many.
_MOST_PROBES = 32
_PROBE_PRECISION = 1e-13
# A probe has a part of about 1 along each redundant direction, and far less than this otherwise.
_UNSEEN = 1e-4
# The most that S, scaled to a unit diagonal, may leave of a redundant direction.
_NULL = 1e-10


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


def independent_columns(schur: Schur) -> tuple[Mask, bool]:
    """Which columns to keep, and whether those are known to be independent.

    A dense factor's pivots tell. Otherwise, solving S·x = S·z for a random z gives z back but for
    its part in the null space. Such probes go on until one shows nothing new.
    """
    live = np.zeros(schur.size, dtype=bool)
    live[schur.live] = True
    if schur.is_direct:
        return live, True
    root = np.sqrt(np.where(live, schur.diagonal, 1.0))
    random, null, is_complete = np.random.default_rng(0), np.empty((0, schur.size)), False
    while len(null) < _MOST_PROBES:
        probe = live * random.standard_normal(schur.size) / root
        unseen = root * (probe - schur.solve(schur.apply(probe)[:, None], _PROBE_PRECISION)[:, 0])
        unseen -= (null @ unseen) @ null
        is_complete = bool(np.linalg.norm(unseen) < _UNSEEN)
        if is_complete:
            break
        unseen /= np.linalg.norm(unseen)
        if np.linalg.norm(schur.apply(unseen / root) / root) > _NULL:
            break
        null = np.vstack([null, unseen])
    if len(null):
        live[qr(null, mode="r", pivoting=True)[1][: len(null)]] = False
    return live, is_complete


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
