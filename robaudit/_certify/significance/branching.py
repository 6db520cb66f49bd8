"""Settling one claim: weigh it, and where that stalls, branch on whether a row goes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robaudit._certify.enclosure.work import Paced
from robaudit._certify.significance import costs
from robaudit._certify.significance.slicing import sliced, steps_of
from robaudit._certify.significance.trapping import tightened, trapped
from robaudit._core.arrays import Indices, largest
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.rows.steps import Drop, Weigh
from robaudit._kernel.significance.rows.verdict import Verdict

# Another round follows if the last left at most this share of the rows, or of the range.
_FEWER_ROWS, _NARROWER = 0.6, 0.7
_MOST_ROUNDS = 6
# In a branch, a pass over the hat matrix may cost this much.
_CHEAP = 0.02


@dataclass(frozen=True)
class Weighed:
    """A claim, and the rows that may go in the order in which its worst case takes them."""

    claim: Verdict
    suspects: Indices


def weigh(claim: Verdict, affordable: float, slices: int = 3) -> Paced[Weighed]:
    """Trap the refits, and rule out slices and rows for as long as one helps the other."""
    suspects = None
    try:
        if claim.is_trapped:
            claim = yield from tightened(claim, affordable)
        else:
            claim = (yield from trapped(claim, affordable)) or claim
        for _ in range(_MOST_ROUNDS):
            scene, (low, high) = claim.scene, claim.reach
            tuned = sliced(claim, slices)
            yield (slices + 2) * costs.variance_cost(claim)
            claim = claim.then(Weigh(steps_of(tuned)))
            if claim.closed:
                break
            worst = max(tuned, key=lambda own: own.excess).surplus.rows
            worst = np.where(claim.may_go[scene.stage.rows[scene.free]], worst, -np.inf)
            chosen = largest(worst, min(2 * scene.left + 10, len(claim.scene.free)))
            suspects = scene.stage.rows[scene.free[chosen]]
            if len(claim.scene.free) < _FEWER_ROWS * len(scene.free):
                claim = yield from tightened(claim, affordable)
            elif not claim.estimates[1] - claim.estimates[0] < _NARROWER * (high - low):
                break
    except InvalidStep:
        pass
    return Weighed(claim, _by_leverage(claim) if suspects is None else suspects)


def _by_leverage(claim: Verdict) -> Indices:
    """Where nothing could be weighed, the row that most endangers the fit."""
    try:
        scene, stage = claim.scene, claim.setting.stage
    except InvalidStep:
        return np.empty(0, dtype=np.intp)
    a, x, _ = stage.vectors[:, scene.free]
    danger = stage.lengths[scene.free] ** 2 + a * x / (
        abs(stage.vectors[0] @ stage.vectors[1]) + 1e-300
    )
    return stage.rows[scene.free[largest(danger, 1)]]


def by_rows(claim: Verdict, on_set: Callable[[Indices], None]) -> Paced[Verdict | None]:
    """The claim closed, or None. `on_set` is shown the rows of a branch that stays open."""
    while True:
        weighed = yield from weigh(claim, _CHEAP, 2)
        claim = weighed.claim
        if claim.closed:
            return claim
        if not len(weighed.suspects):
            on_set(np.flatnonzero(~claim.setting.kept))
            return None
        yield costs.stage_cost(claim)
        branch = yield from by_rows(claim.branch(Drop(int(weighed.suspects[0]))), on_set)
        if branch is None:
            return None
        claim = claim.beside(branch)
