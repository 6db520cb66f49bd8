"""Certificates that an entry asks for beside the audit's own."""

from functools import partial

from robaudit._audit.effort import Effort
from robaudit._audit.proof import require_order
from robaudit._audit.run import Examination
from robaudit._certify.paper.choice import paper_bound
from robaudit._core.problem import sign_problems
from robaudit._question.targets import thresholds


def compare(examination: Examination, methods: tuple[str, ...], effort: Effort) -> dict[str, int]:
    """Each method's lower bound: its least over the sides of the target and the stages of an IV."""
    model, result = examination.model, examination.result
    bounds = {name: result.certificates[name] for name in methods if name in result.certificates}
    wanted = [name for name in methods if name not in bounds]
    if not wanted:
        return bounds
    problems = [
        problem
        for threshold in thresholds(model, effort.options)
        for problem in sign_problems(model.regression, model.fit, threshold)
    ]
    for name in wanted:
        # Going as far as the found set, and not one short of it, lets a fault show.
        lower = (result.upper or effort.most(model.regression.rows)) + 1 if problems else 1
        for problem in problems:
            with effort.share(1.0) as budget:
                bound = partial(paper_bound, name, problem, effort.options.msn, lower - 1, budget)
                lower = min(lower, budget.finish(bound) or 1)
        bounds[name] = lower
    require_order(bounds, result.searches)
    return {name: bounds[name] for name in methods}
