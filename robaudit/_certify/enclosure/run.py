"""The enclosure's lower bound for one sign problem, and how much work it gets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from robaudit._certify.detours import suits_detours
from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.climb import Climb
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.dense import is_quickly_dense
from robaudit._core.problem import SignProblem
from robaudit._kernel import Claim, InvalidStep, Step

Obstacle = Literal["none", "margin", "controls", "slack", "budget"]

# Nominal seconds for a proof with branches: where the answer decides something, where a few more
# rows would settle it, and elsewhere.
_DECISIVE, _NEARLY_SETTLED, _OTHERWISE = 16.0, 10.0, 3.0
# Attempts without branches gain more for their cost, so the first of those is raised for them.
_BEFORE_BRANCHES = 1.5
_FEW_ROWS, _SMALL_ANSWER = 4, 30
# Branching ends once it has gained nothing for this long.
_FRUITLESS = 10.0
# Each row that branching gains takes about as much work again as all before it. So a nearly settled
# bracket is given up, after a fair trial, once the work is this multiple of that at the last gain.
_FAIR_TRIAL, _GROWTH = 5.0, 3.0
_QUICK = 0.25


@dataclass(frozen=True)
class Enclosure:
    """What the enclosure proved, and what it learned.

    lower: no set of fewer rows brings the problem's numerator down to its margin.
    steps: the proof of that, as the kernel accepted it.
    set_aside: rows of rare levels and extreme rows, which one side of the proof treats apart.
    obstacle: why `lower` is not higher. "controls": the refitted controls could not be trapped.
        "slack": they could, but the cuts are too loose. "budget": the work or the time ran out.
    """

    lower: int
    steps: tuple[Step, ...] = ()
    set_aside: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    obstacle: Obstacle = "none"


def enclose(
    problem: SignProblem,
    *,
    most: int,
    budget: Budget,
    effort: float = 1.0,
    enough: int | None = None,
    decisive: int | None = None,
    follow: Callable[[Indices], int | None] | None = None,
    quick: bool = False,
) -> Enclosure:
    """Certify as many removals as possible, up to `most`.

    The steps depend on the problem, `most` and `follow` alone. Everything else only decides where
    they stop, so more `effort` never proves less.

    enough: stop once this many removals are certified.
    decisive: work longer while fewer are. By default, 1% of the rows.
    follow: is given orders of rows, most suspect first, from the sizes that fail. It may return
        the size of a set that it found.
    quick: work less, and settle for less.
    """
    if not problem.slack > 0:
        return Enclosure(1, obstacle="margin")
    climb = Climb(Claim.about(problem, budget), max(min(most, problem.rows - 1), 0))
    enough = climb.most if enough is None else enough
    decisive = problem.rows // 100 if decisive is None else decisive

    def is_done() -> bool:
        return climb.safe >= min(enough, climb.most)

    if not is_quickly_dense(problem.projection):
        # No attempt follows here, so the effort may steer the detours.
        if suits_detours(problem):
            budget.finish(lambda: climb.take_detours(effort))
        obstacle: Obstacle = "budget" if budget.exhausted else "slack"
        obstacle = "none" if is_done() else obstacle
        return Enclosure(climb.safe + 1, climb.best.path, obstacle=obstacle)
    spent, is_cut_short = 0.0, budget.exhausted
    gained_at, safe = 0.0, 0
    try:
        for cost in () if is_cut_short or is_done() else budget.paced(climb.run()):
            while climb.leads:
                lead = climb.leads.pop(0)
                size = None if follow is None else follow(lead)
                climb.most = climb.most if size is None else min(climb.most, size - 1)
            spent += cost
            if climb.is_first_pass or climb.safe > safe:
                gained_at, safe = spent, climb.safe
            limit = effort * _allowance(climb, decisive, gained_at, quick=quick)
            limit = min(limit, gained_at + effort * _FRUITLESS) if spent > gained_at else limit
            budget.report("enclosure", min(spent / limit, 1.0))
            is_cut_short = budget.exhausted or (spent >= limit and climb.is_first_pass)
            if is_cut_short or spent >= limit or is_done():
                break
    except InvalidStep:
        return Enclosure(climb.safe + 1, climb.best.path, obstacle="margin")
    return Enclosure(
        climb.safe + 1,
        climb.best.path,
        _set_aside(climb),
        "none" if is_done() else _obstacle(climb, is_cut_short=is_cut_short),
    )


def _allowance(climb: Climb, decisive: int, gained_at: float, *, quick: bool) -> float:
    """`gained_at` is the work at the last gain, or at the start of branching if that is later."""
    unbranched = work.allowance(*climb.root.ground.user.columns.shape)
    if quick:
        return _QUICK * unbranched if climb.is_first_pass else 1e-9
    if climb.safe < decisive:
        return max(unbranched, _DECISIVE * (_BEFORE_BRANCHES if climb.is_first_pass else 1))
    is_near = climb.most - climb.safe <= _FEW_ROWS or climb.most <= _SMALL_ANSWER
    extra = _NEARLY_SETTLED if is_near else _OTHERWISE
    if climb.is_first_pass:
        return max(unbranched, extra)
    return min(extra, max(_FAIR_TRIAL, _GROWTH * gained_at))


def _set_aside(climb: Climb) -> Indices:
    layout = None if climb.last is None else climb.last.layout
    altered = () if layout is None else (layout.group != 0) | (layout.trust < 1)
    return np.flatnonzero(altered)


def _obstacle(climb: Climb, *, is_cut_short: bool) -> Obstacle:
    if climb.last is None:
        return "budget" if is_cut_short else "slack"
    if is_cut_short and climb.last.claim.case.k > 1.05 * (climb.safe + 1):
        return "budget"
    return "controls" if climb.last.wide else "slack"
