"""Cutting and shrinking the joint ellipsoid, and splitting the sets where that stalls."""

import math
from collections.abc import Callable
from copy import copy

import numpy as np

from robaudit._certify.enclosure.work import Paced
from robaudit._certify.significance import costs
from robaudit._certify.significance.presser import Presser
from robaudit._certify.significance.squeezing import aligned, blended, fitted_to, shortest_shrink
from robaudit._core.arrays import Indices
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.rows.joint import Joint
from robaudit._kernel.significance.rows.steps import Cap
from robaudit._kernel.significance.rows.verdict import Verdict

# Stop when, over this many rounds, neither the region's log size nor the deficit's fell by this.
_PATIENCE = ((3, 0.03), (6, 0.2))
_DEEPEST = 16
# After a halving, the rest of the ellipsoid weighs this many times the halved interval.
_AFTER_HALVING = 1.5


def press(claim: Verdict, presser: Presser | None = None) -> Paced[tuple[Verdict, Presser | None]]:
    """Go on until the claim is closed, or no cut brings progress. A fault leaves no presser."""
    changes, deficit = list[float](), math.inf
    try:
        if not len(claim.scene.free):
            return claim, None
        with np.errstate(all="ignore"):
            presser = copy(presser) or Presser(claim.joint)
        while not any(len(changes) > n and -sum(changes[-n:]) < fall for n, fall in _PATIENCE):
            with np.errstate(all="ignore"):
                claim = blended(claim.then(presser.propose(claim.joint)))
            yield costs.press_cost(claim, presser.searched)
            if claim.closed or (cut := claim.cut) is None:
                break
            closer = min(deficit, 1e-100 + max(-float(cut.pencil.least()), 0.0))
            step, change = shortest_shrink(cut, axes := claim.joint.region.axes)
            claim = claim.then(step)
            presser.follow(cut, axes, claim.joint.region.axes)
            changes.append(
                min(change, math.log(closer / deficit + 1e-9) / 4) if changes else change
            )
            deficit = closer
    except (InvalidStep, np.linalg.LinAlgError, ValueError):
        return claim, None
    return claim, presser


def by_halving(
    claim: Verdict,
    on_order: Callable[[Indices], None],
    presser: Presser | None = None,
    depth: int = 0,
) -> Paced[Verdict | None]:
    """The claim closed, or None. The half that looks harmless is taken first."""
    for level in range(depth + 1, _DEEPEST + 1):
        claim, presser = yield from press(claim, presser)
        if claim.closed or presser is None:
            break
        if level % 4 == 0:
            on_order(presser.order)
        try:
            cap = _cap(claim.joint, presser)
            branch = yield from by_halving(
                _refitted(claim.branch(cap), cap), on_order, presser, level
            )
            if branch is None:
                break
            claim = _refitted(claim.beside(branch), cap)
        except InvalidStep:
            break
    return claim if claim.closed else None


def _cap(joint: Joint, presser: Presser) -> Cap:
    """Halve a cell's score or a row's move, whichever the last cut gave most away on."""
    can_span = joint.is_loss & (joint.cells.split_rows == 0)
    doubts = presser.doubts * can_span * np.sqrt(joint.factor) / 2
    doubts /= np.sqrt(presser.scores @ presser.scores + presser.doubts.sum() / 4) + 1e-100
    losses, directions = np.linalg.eigh(presser.losses())
    if losses[-1] < doubts[cell := int(doubts.argmax())]:
        limit = sum(joint.span(cell)) / 2
        return Cap(int(joint.cells.firsts[cell]), limit, bool(presser.scores[cell] < limit), True)
    place, region = int(aligned(joint, directions[:, -1:])[0][0]), joint.region
    limit = float(region.low[place] + region.high[place]) / 2
    return Cap(place, limit, bool(joint.design.columns[place] @ region.centre < limit), False)


def _refitted(claim: Verdict, cap: Cap) -> Verdict:
    return claim if cap.is_score else fitted_to(claim, cap.row, _AFTER_HALVING)
