"""The lower bound for one test's verdict, and how much work it gets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from robaudit._certify.enclosure import enclose
from robaudit._certify.significance.ascent import Ascent
from robaudit._certify.significance.lengthening import choose_balance, suits_lengthening
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.dense import is_quickly_dense
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.rows.signs import lengthened
from robaudit._kernel.significance.rows.stage import VerdictProblem
from robaudit._kernel.significance.rows.steps import Lengthen, VerdictProof

Hindrance = Literal["none", "model", "effects", "margin", "degrees", "controls", "slack", "budget"]

# Nominal seconds in all, and since the last gain once branching has begun.
_ALLOWANCE, _FRUITLESS = 16.0, 8.0
# A quick proof gets this much, and no branches.
_QUICK = 1.0


@dataclass(frozen=True)
class VerdictBound:
    """lower: no set of fewer rows changes the verdict in this way. proof: the steps that show it.

    aim: the largest size that was asked for. With `known`, it decides the proof's path.
    obstacle: why `lower` is not higher. "model" and "effects": there is no proof for this kind of
        estimate, or for so many levels. "degrees": one more row might leave no standard error.
        The others are as for the enclosure.
    """

    lower: int = 1
    proof: VerdictProof | None = None
    aim: int = 0
    obstacle: Hindrance = "none"


def bound_verdict(
    problem: VerdictProblem,
    *,
    most: int,
    budget: Budget,
    known: int = 0,
    effort: float = 1.0,
    enough: int | None = None,
    follow: Callable[[Indices], int | None] | None = None,
    quick: bool = False,
) -> VerdictBound:
    """Certify as many removals as possible beyond `known`, up to `most`.

    The steps depend on the problem, `most`, `known` and `follow` alone. The rest only decides where
    they stop, so more `effort` never proves less. The keywords are otherwise those of `enclose`.
    """
    regression, aim = problem.regression, most
    if regression.is_iv and not regression.is_ratio:
        return VerdictBound(obstacle="model")
    most = _with_errors(problem, min(most, regression.rows - 1))
    enough = most if enough is None else min(enough, most)
    reached: Hindrance = "none" if most >= min(aim, regression.rows - 1) else "degrees"
    if enough <= known:
        return VerdictBound(aim=aim, obstacle=reached)
    try:
        if suits_lengthening(problem):
            balance = choose_balance(problem, most)
            sign = lengthened(problem, problem.factors.at(most), balance)
            found = enclose(
                sign,
                most=most,
                budget=budget,
                effort=effort,
                enough=enough,
                follow=follow,
                quick=quick,
            )
            proof = VerdictProof(problem.alpha, 0, most, (Lengthen(balance, found.steps),))
            return VerdictBound(
                found.lower, proof, aim, reached if found.obstacle == "none" else found.obstacle
            )
        if not is_quickly_dense(problem.fitted.projection):
            return VerdictBound(obstacle="effects")
        ascent = Ascent(problem, budget, most, known)
        obstacle = _ascend(ascent, enough, effort, follow, quick=quick)
    except InvalidStep:
        return VerdictBound(obstacle="margin")
    best, obstacle = ascent.best, reached if obstacle == "none" else obstacle
    return (
        VerdictBound(aim=aim, obstacle=obstacle)
        if best is None
        else VerdictBound(best.safe + 1, best.proof, aim, obstacle)
    )


def _with_errors(problem: VerdictProblem, most: int) -> int:
    """The largest size up to `most` at which every set is sure to leave a standard error."""
    safe, failed = 0, most + 1
    while not problem.side and failed - safe > 1:
        k = most if failed > most else (safe + failed) // 2
        safe, failed = (k, failed) if np.isfinite(problem.factors.at(k).high).all() else (safe, k)
    return failed - 1


def _ascend(
    ascent: Ascent,
    enough: int,
    effort: float,
    follow: Callable[[Indices], int | None] | None,
    *,
    quick: bool,
) -> Hindrance:
    budget, spent, gained_at, safe = ascent.budget, 0.0, 0.0, ascent.safe
    for cost in () if budget.exhausted else budget.paced(ascent.run()):
        while ascent.leads:
            order = ascent.leads.pop(0)
            if follow is not None and (size := follow(order)) is not None:
                ascent.most = min(ascent.most, size - 1)
        spent += cost
        if ascent.is_first_pass or ascent.safe > safe:
            gained_at, safe = spent, ascent.safe
        limit = effort * min(_ALLOWANCE, gained_at / effort + _FRUITLESS)
        limit = effort * _QUICK * ascent.is_first_pass + 1e-9 if quick else limit
        budget.report("significance", min(spent / limit, 1.0))
        if budget.exhausted or spent >= limit or ascent.safe >= min(enough, ascent.most):
            break
    if ascent.safe >= min(enough, ascent.most):
        return "none"
    if ascent.is_first_pass and (budget.exhausted or spent >= effort * _ALLOWANCE):
        return "budget"
    return "slack" if ascent.is_trapped else "controls"
