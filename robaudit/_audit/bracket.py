"""Bracketing the fewest rows that take the estimate to one threshold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from robaudit._audit.effort import Effort
from robaudit._audit.proof import (
    Course,
    Proof,
    Sets,
    prove,
    require_order,
    sizes,
    smallest,
    upper_bound,
    weakest,
)
from robaudit._audit.stages import audit_stages
from robaudit._certify.enumeration import WORK_LIMIT, enumerate_sets, will_screen, work_of_all_sets
from robaudit._certify.significance import VerdictBound
from robaudit._certify.unit_significance import SweptBound
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.goals import Goal, Threshold
from robaudit._core.problem import sign_problems
from robaudit._kernel.instruments import problems_of
from robaudit._model import Model
from robaudit._result.records import Stage
from robaudit._search import Guide, improve, search
from robaudit._search.pursuit import Pursuit

# A problem is tiny if enumeration settles it with this much work.
_TINY = 0.4 * WORK_LIMIT


@dataclass(frozen=True)
class Bracket:
    """Certificates and sets for one target. One that contradicts itself cannot be built.

    threshold: None for a target about significance.
    proofs: the sign problems behind the certificates. Empty if there is none to prove.
    stages: an IV's reduced form and first stage.
    verdicts: the proofs about significance by rows, one for each way to change the verdict.
    swept: the proof about significance by whole units.
    """

    threshold: float | None
    certificates: Mapping[str, int]
    sets: Sets
    proofs: tuple[Proof, ...] = ()
    stages: tuple[Stage, ...] = ()
    swept: SweptBound | None = None
    verdicts: tuple[VerdictBound, ...] = ()

    def __post_init__(self) -> None:
        require_order(self.certificates, sizes(self.sets))

    @property
    def lower(self) -> int:
        return max(self.certificates.values(), default=1)

    @property
    def upper(self) -> int | None:
        return upper_bound(self.sets)


def find_sets(model: Model, goal: Goal, most: int, effort: Effort, share: float = 0.5) -> Sets:
    """Every search, in at most this share of the time that is left."""
    with effort.share(share) as budget:
        return search(model.regression, model.fit, goal, most=most, budget=budget, vcov=model.vcov)


def with_suggestions(
    model: Model, goal: Goal, sets: Sets, orders: list[Indices], lower: int, effort: Effort
) -> Sets:
    """The sets, and a smaller one if starting from these orders of rows gives one."""
    best = smallest(sets)
    if not orders or (best is not None and best.size <= lower):
        return sets
    most = effort.most(model.regression.rows)
    with effort.share(1.0) as budget:
        better = budget.finish(
            partial(
                improve,
                model.regression,
                model.fit,
                goal,
                orders,
                best=best,
                floor=lower,
                most=most,
                budget=budget,
                vcov=model.vcov,
            )
        )
    return sets if better is None or better is best else {**sets, "guided": better}


def bracket_threshold(
    model: Model, threshold: float, sets: Sets, most: int, effort: Effort, enough: int | None = None
) -> Bracket:
    """Prove sizes up to `most`, while the proof's worst cases guide a search.

    More effort never widens the bracket, provided that `sets` and `most` do not depend on it.
    `enough`, a lower bound at which to stop early, may grow with it.
    """
    upper, goal = upper_bound(sets), Threshold(threshold)
    guide = partial(Guide, model.regression, model.fit, goal, budget=effort.budget, vcov=model.vcov)
    course = Course(most, effort.decisive(model.regression.rows, upper), guide)
    open_sizes = min(most, (upper or most + 1) - 1)
    is_tiny = work_of_all_sets(model.fit, open_sizes) <= _TINY
    is_screened = will_screen(model.regression, model.fit, open_sizes)
    if effort.options.method == "auto" and (is_tiny or is_screened):
        # Trying every set is quicker than branching.
        brief = replace(course, is_brief=True)
        bracket = _bracket(model, goal, sets, most + 1, effort, brief)
        if bracket.lower == bracket.upper or bracket.lower > most or effort.budget.exhausted:
            return bracket
    return _bracket(model, goal, sets, enough or most + 1, effort, course)


def _bracket(
    model: Model,
    goal: Threshold,
    sets: Sets,
    enough: int,
    effort: Effort,
    course: Course,
) -> Bracket:
    threshold = goal.value
    orders: list[Indices] = []
    stages: tuple[Stage, ...] = ()
    with effort.share(0.9):
        if model.regression.is_ratio:
            problems = sign_problems(model.regression, model.fit, threshold)
            audits = audit_stages(model, threshold, problems, sets, enough, effort, course)
            proofs = tuple(audit.proof for audit in audits)
            stages = tuple(audit.stage for audit in audits)
            orders += [best.rows for audit in audits if (best := smallest(audit.sets))]
        else:
            (problem,) = problems_of(model.regression, model.fit, threshold)
            proofs = (prove(problem, upper_bound(sets), enough, effort, course),)
    if not proofs:
        return Bracket(threshold, {}, sets)
    proofs = tuple(replace(own, threshold=threshold, index=at) for at, own in enumerate(proofs))
    certificates = weakest([proof.certificates for proof in proofs])
    lower = max(certificates.values(), default=1)
    sets = with_suggestions(model, goal, sets, orders, lower, effort)
    for guided in filter(None, (proof.guided for proof in proofs)):
        if guided.size < (upper_bound(sets) or guided.size + 1):
            sets = {**sets, "guided": guided}
    bracket = Bracket(threshold, certificates, sets, proofs, stages)
    if effort.options.method == "auto" and certificates:
        work = WORK_LIMIT * (1.0 if course.is_brief else effort.options.effort)
        with effort.share(1.0) as budget:
            narrow = partial(_with_enumeration, model, threshold, bracket, enough, budget, work)
            return budget.finish(narrow) or bracket
    return bracket


def _with_enumeration(
    model: Model, threshold: float, bracket: Bracket, enough: int, budget: Budget, work: float
) -> Bracket:
    """Narrow the bracket by trying every set within it, as far as they are few."""
    most = min(enough, bracket.upper or enough) - 1
    if bracket.lower > most:
        return bracket
    tried = enumerate_sets(
        model.regression,
        model.fit,
        threshold,
        proven=bracket.lower,
        most=most,
        budget=budget,
        work=work,
    )
    certificates, sets = dict(bracket.certificates), dict(bracket.sets)
    if tried.lower > bracket.lower:
        certificates["enumeration"] = tried.lower
    if tried.rows is not None:
        pursuit = Pursuit(model.regression, model.fit, Threshold(threshold))
        sets["enumeration"] = pursuit.confirm(tried.rows)
    return replace(bracket, certificates=certificates, sets=sets)
