"""Bracketing the fewest rows that change a test's verdict."""

from dataclasses import replace
from math import comb

from robaudit._audit.bracket import Bracket
from robaudit._audit.effort import Effort
from robaudit._audit.proof import upper_bound
from robaudit._audit.significance_enumeration import with_enumeration
from robaudit._certify.significance import VerdictBound, bound_verdict
from robaudit._core.goals import Significance
from robaudit._kernel.significance.rows import verdict_problems
from robaudit._model import Model
from robaudit._search import Guide

# The share of the allowance for the far side of a gain, and for a flip beyond its change of sign.
_FAR_SIDE = 0.4
# Trying this many sets is quicker than branching.
_FEW_SETS = 5e6


def with_verdict_bounds(
    model: Model, goal: Significance, bracket: Bracket, most: int, effort: Effort
) -> Bracket:
    """Prove sizes up to `most`, and then try every set of the next ones as far as they are few."""
    aim = min(most, (bracket.upper or most + 1) - 1)
    if effort.options.method in ("auto", "enclosure") and bracket.lower <= aim:
        bracket = _with_scores(model, goal, bracket, aim, effort)
    return with_enumeration(model, goal, bracket, most, effort)


def _with_scores(
    model: Model, goal: Significance, bracket: Bracket, aim: int, effort: Effort
) -> Bracket:
    """A gain has two sides, and the far one need not go beyond the near one's bound."""
    problems, bounds = verdict_problems(model.regression, model.fit, goal), list[VerdictBound]()
    certificates, sets = dict(bracket.certificates), dict(bracket.sets)
    rows = model.regression.rows
    quick = effort.options.method == "auto" and comb(rows, min(aim, rows // 2, 30)) <= _FEW_SETS
    for problem in problems:
        enough = min([aim, *(bound.lower - 1 for bound in bounds)])
        allowed = effort.options.effort * (_FAR_SIDE if bounds or goal.flip else 1.0)
        with effort.share(0.8 / (len(problems) - len(bounds))) as budget:
            guide = Guide(model.regression, model.fit, goal, aim, budget, model.vcov)
            bound = bound_verdict(
                problem,
                most=aim,
                budget=budget,
                effort=allowed,
                enough=enough,
                follow=guide,
                quick=quick,
            )
        bounds.append(bound)
        if guide.best is not None and guide.best.size < (upper_bound(sets) or aim + 1):
            sets["guided"] = guide.best
    if (lower := min(bound.lower for bound in bounds)) > bracket.lower:
        certificates["scores"] = lower
    return replace(bracket, certificates=certificates, sets=sets, verdicts=tuple(bounds))
