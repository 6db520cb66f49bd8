"""Bracketing the fewest whole units that reach a target. Here a `Removal`'s rows are units."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from robaudit._audit.bracket import Bracket
from robaudit._audit.effort import Effort
from robaudit._audit.proof import Proof, weakest
from robaudit._audit.targets import bracket_target, require_other_sign
from robaudit._audit.unit_significance import swept_bound
from robaudit._certify.instruments import find_cover
from robaudit._certify.unit_enumeration import ALLOWANCE, enumerate_units
from robaudit._certify.units import UnitBound, bound_by_rows, bound_units
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.goals import Goal, Significance, Threshold
from robaudit._core.problem import SignProblem
from robaudit._kernel.instruments import System, problems_of
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._model import Model
from robaudit._question.targets import significance_goal, thresholds
from robaudit._result.options import SIGNIFICANCE_TARGETS
from robaudit._search.units import GramFits, UnitPursuit

# Where the enclosure has run, enumeration gets only this share of its allowance.
_AFTER_ENCLOSURE = 0.25
# With several sign problems, each gets this share of the enclosure's allowance.
_AMONG_SEVERAL = 0.5


@dataclass
class _Hunt:
    """The sets found for one goal."""

    pursuit: UnitPursuit
    sets: dict[str, Indices | None] = field(default_factory=dict)

    @property
    def upper(self) -> float:
        return min((len(own) for own in self.sets.values() if own is not None), default=math.inf)

    def offer(self, name: str, units: Indices) -> bool:
        reached = self.pursuit.verdict(units).reached
        if reached and len(units) < self.upper:
            self.sets[name] = self.pursuit.by_effect(units)
        return reached


def bracket_units(model: Model, effort: Effort) -> tuple[Bracket, dict[str, float | None]]:
    """The bracket, and the estimate with single units left out, by their labels."""
    assert model.unit is not None
    codes, finish = model.unit.codes, effort.budget.finish
    grams = finish(lambda: GramFits.of(model.regression, model.fit, codes))

    def hunt(goal: Goal) -> _Hunt:
        return _Hunt(
            UnitPursuit(model.regression, model.fit, codes, grams, goal, effort.budget, model.vcov)
        )

    options, values, sign = effort.options, tuple[float, ...](), hunt(Threshold(0.0))
    with effort.share(0.2):
        units, estimates = finish(sign.pursuit.left_out) or (codes[:0], np.empty(0))
    left_out = {
        model.unit.labels[unit]: estimate if math.isfinite(estimate) else None
        for unit, estimate in zip(units.tolist(), estimates.tolist(), strict=True)
    }
    if not model.has_groups:
        by_rows = bracket_target(model, effort)
        sets = {
            name: found and replace(found, rows=codes[found.rows])
            for name, found in by_rows.sets.items()
        }
        return replace(by_rows, sets=sets), left_out

    if options.target in SIGNIFICANCE_TARGETS:
        goal = significance_goal(model, options)
        hunts, proving = [hunt(goal)], []
        if goal.flip:
            require_other_sign(model)
            values, proving = (0.0,), [sign]
    else:
        values = thresholds(model, options)
        hunts = proving = [hunt(Threshold(value)) for value in values]
    most = effort.most(len(model.unit.labels))
    with effort.share(0.5):
        for own in hunts if proving is hunts else hunts + proving:
            own.sets = finish(partial(own.pursuit.search, most)) or {}

    # The aim comes from the first searches alone, so that effort only decides where a path ends.
    aim = int(min(most + 1, *(own.upper for own in (*hunts, *proving)))) - 1
    proofs, parts = list[Proof](), list[dict[str, int]]()
    for value, own in zip(values, proving, strict=True):
        enough = min([aim + 1, *(max(part.values(), default=1) for part in parts)])
        with effort.share(1 / (len(values) - len(parts) + (proving is not hunts))):
            own_proofs, certificates = _certified(
                model, value, own, aim, enough, len(values), effort
            )
        proofs, parts = proofs + own_proofs, [*parts, certificates]

    certificates, swept = weakest(list(parts)) if parts else {}, None
    if isinstance(asked := hunts[0].pursuit.goal, Significance):
        last = int(min(most + 1, hunts[0].upper, len(model.unit.labels)))
        sizes = range(max(certificates.values(), default=1), last)
        swept = swept_bound(model, asked, sizes, effort, hunts[0].offer)
        certificates |= {"sweep": swept.lower} if swept and swept.lower > 1 else {}

    hunts = sorted(hunts, key=lambda own: own.upper)
    removals = {}
    for name in dict.fromkeys(name for own in hunts for name in own.sets):
        found = [(chosen, own) for own in hunts if (chosen := own.sets.get(name)) is not None]
        best = min(found, key=lambda pair: len(pair[0]), default=None)
        is_shown = best is not None and len(best[0]) == hunts[0].upper
        is_shown &= not (effort.budget.is_large and effort.budget.exhausted)
        removals[name] = best and best[1].pursuit.removal(best[0], is_traced=is_shown)
    # Of equal sets the first is the witness, and it must be on the side that is reported.
    first = [name for name, units in hunts[0].sets.items() if units is not None]
    removals = {name: removals[name] for name in (*first, *removals)}
    shown = hunts[0].pursuit.goal
    threshold = shown.value if isinstance(shown, Threshold) else None
    proofs.sort(key=lambda proof: proof.threshold != threshold)
    return Bracket(threshold, certificates, removals, tuple(proofs), swept=swept), left_out


def _certified(
    model: Model, value: float, hunt: _Hunt, aim: int, enough: int, sides: int, effort: Effort
) -> tuple[list[Proof], dict[str, int]]:
    """Lower bounds of at most `enough` for one threshold. Sets met on the way join the hunt's."""
    regression, options, codes = model.regression, effort.options, hunt.pursuit.unit
    problems, proofs = problems_of(regression, model.fit, value, codes), list[Proof]()
    allowed = options.effort * (_AMONG_SEVERAL if len(problems) * sides > 1 else 1.0)
    for index, problem in enumerate(problems):
        needed = min([enough, hunt.upper, *(proof.lower for proof in proofs)])
        with effort.share(0.9 / (len(problems) - index)) as budget:
            proof = _proven(problem, hunt, aim, int(needed), budget, allowed)
        proofs.append(replace(proof, threshold=value, index=index))
    certificates = weakest([proof.certificates for proof in proofs]) if proofs else {}

    sizes = range(max(certificates.values(), default=1), int(min(enough, hunt.upper)))
    if options.method == "auto" and sizes:
        work = ALLOWANCE * options.effort * (_AFTER_ENCLOSURE if certificates else 1.0) / sides
        with effort.share(1.0) as budget:
            lower, units = enumerate_units(regression, model.fit, codes, value, sizes, budget, work)
        if lower > sizes.start:
            certificates["enumeration"] = lower
        if units is not None:
            hunt.offer("enumeration", np.asarray(units))
    return proofs, certificates


def _proven(
    problem: SignProblem | System, hunt: _Hunt, aim: int, enough: int, budget: Budget, effort: float
) -> Proof:
    """The enclosure's bound for one problem, which need not go beyond `enough`."""
    offer, covered, enclosure = partial(hunt.offer, "branching"), None, None
    if isinstance(problem, System):
        covered = find_cover(
            problem,
            most=aim,
            budget=budget,
            effort=effort,
            enough=enough - 1,
            follow=lambda units: len(units) if offer(units) else None,
        )
        obstacle = "budget" if covered.is_cut_short else "instruments"
        bound = UnitBound(covered.lower, None, obstacle, covered.refusal)
    else:
        ground = UnitProblem(problem, hunt.pursuit.unit)
        bound = bound_units(ground, aim, budget, effort, offer, enough)
        if bound.lower < min(enough, hunt.upper):
            lower, enclosure = bound_by_rows(ground, aim, budget, effort, bound.lower)
            if enclosure is not None:
                bound.lower, bound.proof = lower, None
    own = {} if bound.refusal and enclosure is None else {"enclosure": bound.lower}
    return Proof(aim, own, enclosure=enclosure, by_units=bound, covered=covered)
