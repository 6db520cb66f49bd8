"""Narrowing a bracket about significance by trying every set within it, as far as they are few."""

from dataclasses import replace
from functools import partial

from robaudit._audit.bracket import Bracket
from robaudit._audit.effort import Effort
from robaudit._certify.significance_enumeration import SIGNIFICANCE_WORK, enumerate_tests
from robaudit._core.budget import Budget
from robaudit._core.goals import Significance
from robaudit._model import Model
from robaudit._search.pursuit import Pursuit


def with_enumeration(
    model: Model, goal: Significance, bracket: Bracket, most: int, effort: Effort
) -> Bracket:
    """The sizes from the bracket's lower bound up to `most` are tried, in the time that is left."""
    most = min(most, (bracket.upper or most + 1) - 1)
    if effort.options.method != "auto" or bracket.lower > most:
        return bracket
    work = SIGNIFICANCE_WORK * effort.options.effort
    with effort.share(1.0) as budget:
        narrow = partial(_narrowed, model, goal, bracket, most, budget, work)
        return budget.finish(narrow) or bracket


def _narrowed(
    model: Model, goal: Significance, bracket: Bracket, most: int, budget: Budget, work: float
) -> Bracket:
    tried = enumerate_tests(
        model.regression, model.fit, goal, proven=bracket.lower, most=most, budget=budget, work=work
    )
    certificates, sets = dict(bracket.certificates), dict(bracket.sets)
    if tried.lower > bracket.lower:
        certificates["enumeration"] = tried.lower
    if tried.rows is not None:
        pursuit = Pursuit(model.regression, model.fit, goal)
        sets["enumeration"] = pursuit.confirm(pursuit.by_influence(tried.rows))
    return replace(bracket, certificates=certificates, sets=sets)
