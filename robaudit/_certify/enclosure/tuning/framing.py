"""Choosing a layout: the balance of a and b, large buckets, rare levels and extreme rows."""

from dataclasses import dataclass, replace

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.tuning.leverage import Regressors, capped, rare_rows, tamed
from robaudit._certify.enclosure.tuning.relations import vanishing
from robaudit._core.arrays import Floats, Indices, Mask, group_sums, largest
from robaudit._core.problem import SignProblem
from robaudit._kernel import Claim
from robaudit._kernel.frame import anchored, plain_layout
from robaudit._kernel.steps import Layout

_MOST_PROMOTED = 40
_LEAST_TRUST = 1e-6
_CEILINGS = (1.5, 0.7)
_DEAREST_BOX = 1.5


@dataclass(frozen=True)
class Recipe:
    """A kind of layout.

    promote: whether all buckets become columns, and not only those that k rows cannot move far.
    ceiling: no row keeps a leverage above this many k-ths. ∞ trusts every row, and None
        lowers the trust only as far as a box seems to need.
    box_cost: boxes are used if a pass over the hat matrix costs at most this.
    """

    promote: bool = False
    ceiling: float | None = None
    box_cost: float = _DEAREST_BOX


def recipes(claim: Claim) -> work.Paced[list[Recipe]]:
    """The recipes that are worth a try for up to k rows, the likeliest first."""
    user, k = claim.ground.user, max(claim.case.k, 1)
    leverage = Regressors.of(user).weighted(np.ones(len(user.cell)))[1]
    yield work.frame_cost(*user.columns.shape)
    cells = sum(len(cells) for cells, _ in user.batches)
    all_at_once = 0 < cells * user.local.shape[1] <= _MOST_PROMOTED
    differs = all_at_once and len(_promoted(claim, k, everything=False)) < cells
    ceilings = [ceiling for ceiling in _CEILINGS if ceiling < k * leverage.max()]
    cheap = _DEAREST_BOX / 20
    found = [Recipe(), Recipe(differs, np.inf, cheap)]
    for ceiling in ceilings:
        found += [
            Recipe(promote, ceiling, cheap) for promote in ([True, False] if differs else [False])
        ]
    return found


def choose_layout(claim: Claim, recipe: Recipe) -> work.Paced[Layout]:
    """A layout for the claim's case. Rows that are paid for are given up."""
    case, ground = claim.case, claim.ground
    left, free = max(case.left, 1), (case.cost == 1) & (case.left > 0)
    layout = replace(
        plain_layout(len(free)),
        promoted=_promoted(claim, left, everything=recipe.promote),
        trust=(case.cost > 0).astype(np.float64),
    )
    design = Regressors.of(ground.user, np.isin(ground.regression.bucket, layout.promoted))
    # A direction on about k rows or fewer can vanish, and then no region holds the fit.
    even = layout.trust * ground.regression.weights.mean() / ground.regression.weights
    # The rows under a quota cannot all go, so their directions stay.
    loose = free & (case.level == 0)
    suspect = yield from rare_rows(design, even, loose, 1.15 * left)
    if suspect.any():
        layout = replace(layout, group=_rare_groups(claim, layout, suspect))
        yield 4 * work.frame_cost(*design.columns.shape)
    if recipe.ceiling != np.inf and design.columns.shape[1]:
        start = layout.trust * (layout.group == 0)
        if recipe.ceiling is None:
            weights = yield from tamed(design, start, loose, left)
        else:
            weights = yield from capped(design, start, free, recipe.ceiling / left)
        trust = np.where(start > 0, np.maximum(weights, _LEAST_TRUST), layout.trust)
        layout = replace(layout, trust=np.where(trust > 0.9, 1.0, trust))
    if layout.group.any() or not layout.trust.all():
        model = anchored(ground.regression, layout)
        dropped, relations = vanishing(model.columns[model.root > 0])
        layout = replace(layout, dropped=dropped, relations=relations)
    return replace(layout, scales=_scales(ground.problem, left, layout, free))


def _promoted(claim: Claim, left: int, *, everything: bool) -> Indices:
    """Buckets that k removals cannot move far. As columns they need no nodes."""
    user, bucket = claim.ground.user, claim.ground.regression.bucket
    fourth = group_sums(user.cell, user.local[:, 0] ** 4, len(user.sizes))
    large = (fourth > 0) & (everything | (fourth * max(1.6 * left, 40) < 1))
    codes = np.unique(bucket[large[user.cell]])
    return codes if len(codes) * user.local.shape[1] <= _MOST_PROMOTED else codes[:0]


def _rare_groups(claim: Claim, layout: Layout, suspect: Mask) -> Indices:
    """(n,) nonzero codes for the suspects that alone carry a direction of the controls.

    Rows that load alike on those directions, as the rows of one rare level do, share a code.
    Opposite loads get opposite codes.
    """
    # So small a trust keeps the suspects from being the rows that the others are measured from.
    model = anchored(claim.ground.regression, replace(layout, trust=layout.trust * 1e-20**suspect))
    dropped, relations = vanishing(model.columns[(layout.trust > 0) & ~suspect])
    rows, group = np.flatnonzero(suspect), np.zeros(len(suspect), dtype=np.intp)
    others = np.delete(model.columns[rows], dropped, axis=1)
    loads = model.columns[rows][:, dropped] - others @ relations
    terms = np.abs(model.columns[rows][:, dropped]) + np.abs(others) @ np.abs(relations)
    loads[np.abs(loads) <= 1e-13 * terms] = 0.0
    rows, loads = rows[loads.any(axis=1)], loads[loads.any(axis=1)]
    if len(rows):
        sign = np.sign(loads[np.arange(len(rows)), (loads != 0).argmax(axis=1)])
        codes = np.unique(loads * sign[:, None] + 0.0, axis=0, return_inverse=True)[1]
        group[rows] = sign * (codes.ravel() + 1)
    return group


def _scales(problem: SignProblem, left: int, layout: Layout, free: Mask) -> Floats:
    """Divisors that give a and b equal size on the rows where the cuts lose most.

    That makes both p and q least there. Those rows are the ones whose removal is in doubt, and
    the ones that the p side gives up.
    """
    sizes = np.array([np.linalg.norm(problem.a), np.linalg.norm(problem.b)]) / np.sqrt(problem.rows)
    codes = np.abs(layout.group)
    loss = (1 - layout.trust) * free + (codes > 0) * np.minimum(1, 20 / np.bincount(codes)[codes])
    loss[largest(problem.a * problem.b * free, 2 * left + 4)[left // 2 :]] += 1
    a, b = np.array([loss @ problem.a**2, loss @ problem.b**2]) / sizes**2 + 2
    balance = np.clip((b / a) ** 0.25, 0.25, 4)
    scales: Floats = sizes * [1 / balance, balance]
    return scales
