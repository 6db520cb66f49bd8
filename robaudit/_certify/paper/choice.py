"""The paper's methods by name, and which of them an audit runs."""

from robaudit._certify.paper.baseline import freund_hopkins
from robaudit._certify.paper.engine import acre, estimated_cost, ohare
from robaudit._core.budget import Budget
from robaudit._core.dense import dense_problem, is_quickly_dense, require_dense_form
from robaudit._core.problem import SignProblem

PAPER_METHODS = {"acre": acre, "ohare": ohare}
# `auto` adds the paper's method while its estimated cost, in nominal seconds, stays below this.
_ALLOWANCE = 3.0


def paper_method(problem: SignProblem, most: int, method: str, msn: str) -> str | None:
    """Which of ACRE and OHARE the options `method` and `msn` call for, if either."""
    if method != "auto":
        return method if method in PAPER_METHODS else None
    if not is_quickly_dense(problem.projection):
        return None
    if msn == "rti" and estimated_cost(dense_problem(problem), most) > _ALLOWANCE:
        return None
    return "ohare" if problem.projection.buckets > 1 else "acre"


def paper_bound(method: str, problem: SignProblem, msn: str, most: int, budget: Budget) -> int:
    """What the named method proves by itself, trying sizes up to `most`. 1 for an unknown name."""
    if problem.slack <= 0 or most <= 0 or budget.exhausted:
        return 1
    require_dense_form(problem.projection, method)
    problem = dense_problem(problem)
    if problem.slack <= 0:
        return 1
    match method:
        case "acre" | "ohare":
            return PAPER_METHODS[method](problem, msn, most=most, budget=budget).lower
        case "acre-spectral":
            return acre(problem, "spectral", most=most, budget=budget).lower
        case "freund-hopkins":
            return freund_hopkins(problem, most).lower
    return 1
