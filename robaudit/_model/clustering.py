"""Which fixed effects count as parameters under clustering, by the rule of reghdfe and fixest."""

from collections.abc import Sequence

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.inference import Vcov
from robaudit._errors import InputError
from robaudit._model.model import Factor


def clustered_vcov(cluster: Factor, effects: Sequence[Factor], *, redundant: bool) -> Vcov:
    """Effects nested in the clusters count for nothing beyond the intercept.

    redundant: whether the regression lost any column of a factor as collinear. If it lost none,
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
    """The rank of an intercept and the effects' dummies, with the largest effect swept out."""
    if len(effects) < 2:
        return max((len(effect.labels) for effect in effects), default=1)
    from scipy import sparse
    from scipy.linalg.lapack import dpstrf

    rows = np.arange(len(effects[0].codes))
    largest, *others = (
        sparse.csr_array((np.ones(len(rows)), (rows, effect.codes)))
        for effect in sorted(effects, key=lambda effect: -len(effect.labels))
    )
    rest = sparse.hstack(others, format="csr")
    shared = largest.T @ rest
    swept = rest.T @ rest - shared.T @ sparse.diags_array(1 / largest.sum(axis=0)) @ shared
    scale = 1 / np.sqrt(rest.sum(axis=0))
    gram = swept.toarray() * scale * scale[:, None]
    rank = dpstrf(gram, tol=1e-10)[2] if gram.diagonal().max() > 1e-10 else 0
    return int(largest.shape[1] + rank)
