"""Which fixed effects count as parameters under clustering, by the rule of reghdfe and fixest."""

from collections.abc import Sequence

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.effect import Effect
from robaudit._core.inference import Vcov
from robaudit._errors import InputError
from robaudit._model.model import Factor


def clustered_vcov(cluster: Factor, effects: Sequence[Factor], *, redundant: bool) -> Vcov:
    """Effects nested in the clusters count for nothing beyond the intercept.

    redundant: whether any column of a factor may have been found collinear. If none was,
        no two effects overlap.
    """
    if len(cluster.labels) < 2:
        raise InputError(
            f"All rows used are in one cluster of {cluster.name}. Cluster by something finer."
        )
    nested = [effect for effect in effects if _lies_in(effect.codes, cluster.codes)]
    counted = [effect for effect in effects if not any(effect is other for other in nested)]
    # An effect that a finer one spans adds nothing, whichever rows are removed.
    finest: list[Factor] = []
    for effect in sorted(nested, key=lambda effect: -len(effect.labels)):
        if not any(_lies_in(finer.codes, effect.codes) for finer in finest):
            finest.append(effect)
    overlap = 0
    if finest and redundant:
        added = _joint_rank([*finest, *counted]) - _joint_rank(counted)
        overlap = sum(len(effect.labels) - 1 for effect in finest) - added
    return Vcov("cluster", (cluster.codes,), tuple(effect.codes for effect in finest), overlap)


def _lies_in(inner: Indices, outer: Indices) -> bool:
    home = np.zeros(inner.max() + 1, dtype=np.intp)
    home[inner] = outer
    return bool((home[inner] == outer).all())


def _joint_rank(effects: Sequence[Factor]) -> int:
    """The rank of an intercept and the effects' dummies, counted as the fit counts it."""
    if len(effects) < 2:
        return max((len(effect.labels) for effect in effects), default=1)
    from robaudit._core.absorber import absorb

    largest, *others = sorted(effects, key=lambda effect: -len(effect.labels))
    rows = len(largest.codes)
    further = [Effect(effect.codes) for effect in others]
    return absorb(largest.codes, np.ones(rows), np.empty((rows, 0)), further).rank
