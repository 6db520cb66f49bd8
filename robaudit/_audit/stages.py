"""Bounds for the reduced form and the first stage of a just-identified IV estimate."""

from dataclasses import dataclass, replace

from robaudit._audit.effort import Effort
from robaudit._audit.proof import Course, Proof, Sets, prove, require_order, sizes, upper_bound
from robaudit._core.goals import Threshold
from robaudit._core.inference import standard_error
from robaudit._core.problem import SignProblem
from robaudit._model import Model
from robaudit._question.stages import FittedStage, stage_regressions
from robaudit._result.records import Stage
from robaudit._search import search

# A stage is searched up to this share of the rows, or as far as the estimate's own sets go.
_SEARCHED_SHARE = 0.1


@dataclass(frozen=True)
class StageAudit:
    """A stage's figures, with the proof and the sets behind them."""

    stage: Stage
    proof: Proof
    sets: Sets


def audit_stages(
    model: Model,
    threshold: float,
    problems: list[SignProblem],
    sets: Sets,
    enough: int,
    effort: Effort,
    course: Course,
) -> tuple[StageAudit, ...]:
    """Bounds for the reduced form and for the first stage; none if the time runs out first.

    The paper's methods bound each in full. Otherwise the reduced form is proven only up to the
    size that is known to suffice, and the first stage only up to the reduced form's bound.
    """
    regression = model.regression
    in_full = effort.options.method in ("acre", "ohare")
    upper = upper_bound(sets)
    longest = max(filter(None, sizes(sets).values()), default=enough)
    searched = effort.most(max(int(_SEARCHED_SHARE * regression.rows), longest))
    if in_full:
        enough = effort.most(regression.rows) + 1
        course = replace(course, most=enough - 1)
    elif upper is not None:
        enough = min(enough, upper)
        course = replace(course, most=min(course.most, upper - 1))
    stages = effort.budget.finish(lambda: stage_regressions(model, threshold))
    if stages is None:
        return ()
    reduced_form, first_stage = stages
    with effort.share(0.7):
        reduced = _audit_stage(model, reduced_form, problems[0], searched, enough, effort, course)
    if not in_full:
        searched, enough = min(searched, upper or searched), reduced.proof.lower
    first = _audit_stage(model, first_stage, problems[1], searched, enough, effort, course)
    return reduced, first


def _audit_stage(
    model: Model,
    fitted_stage: FittedStage,
    problem: SignProblem,
    searched: int,
    enough: int,
    effort: Effort,
    course: Course,
) -> StageAudit:
    name, regression, fitted = fitted_stage
    with effort.share(0.3) as budget:
        goal = Threshold(0.0)
        sets = search(regression, fitted, goal, most=searched, budget=budget, classic_only=True)
    upper = upper_bound(sets)
    proof = prove(problem, upper, enough, effort, course)
    require_order(proof.certificates, sizes(sets))
    error = standard_error(fitted, model.vcov)
    stage = Stage(
        outcome=name,
        estimate=fitted.estimate,
        std_error=None if error is None else error.value,
        lower=proof.lower,
        upper=upper,
        capped=proof.lower == enough and proof.lower != upper,
        certificates=proof.certificates,
        searches=sizes(sets),
    )
    return StageAudit(stage, proof, sets)
