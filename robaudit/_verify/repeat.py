"""Running the certificates and the classic searches of a recorded result again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from robaudit._audit.proof import lower_bound, paper_method, sizes
from robaudit._certify.enumeration import enumerate_sets
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit
from robaudit._core.goals import Goal, Threshold
from robaudit._core.problem import SignProblem, sign_problems
from robaudit._core.regression import Regression
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._question.stages import stage_regressions
from robaudit._result.options import METHODS
from robaudit._result.records import PlainResult, stages_of, was_cut_short
from robaudit._search import search
from robaudit._verify.subject import Subject
from robaudit._version import __version__

_CLASSIC = ("amip", "kzc")


def repeat(comparisons: Mapping[str, int], budget: Budget, subject: Subject) -> list[str]:
    """The lower bounds that cannot be proven again, or else the sizes that are not found again."""
    result, model = subject.result, subject.model
    try:
        unproven = list(_unproven(result, comparisons, model, subject.thresholds, budget))
    except InputError as error:
        return [f"The recorded options do not work on these data. {error}"]
    return unproven or list(_unrepeated(result, model, subject.goals, budget))


@dataclass
class _Prover:
    """Proves claims about one sign problem, and remembers what each attempt gave.

    aim: the size that the recorded run set out to prove, if it is known.
    """

    problem: SignProblem
    aim: int | None
    result: PlainResult
    budget: Budget
    _tried: dict[str, dict[int, int]] = field(default_factory=dict)

    def by_method(self, method: str, claim: int) -> int:
        """The method's bound; no more work is done once that reaches the claim.

        What the enclosure proves depends on the size at which it starts. From the recorded one
        it retraces the run, and so gets at least as far. Aiming at the claim is often quicker,
        and is a second chance under another release or another machine's rounding.
        """
        tried = self._tried.setdefault(method, {})
        aims = [claim - 1] if self.aim is None else [claim - 1, self.aim]
        if method == "enclosure" and not was_cut_short(self.result):
            aims.reverse()
        for most in (min(aim, self.problem.rows) for aim in aims):
            if max(tried.values(), default=1) < claim and most not in tried:
                msn = self.result.options.msn
                tried[most] = lower_bound(method, self.problem, msn, most, self.budget)
        return max(tried.values(), default=1)

    def by_any_method(self, claim: int) -> int:
        """The same for the best of the methods that the options call for."""
        options, proven = self.result.options, 1
        if options.method in ("auto", "enclosure"):
            proven = self.by_method("enclosure", claim)
        if proven < claim and (method := paper_method(self.problem, claim - 1, options)):
            proven = max(proven, self.by_method(method, claim))
        return proven


def _unproven(
    result: PlainResult,
    comparisons: Mapping[str, int],
    model: Model,
    values: Sequence[float],
    budget: Budget,
) -> Iterator[str]:
    """The lower bounds that cannot be proven again, each by the method it is credited to.

    values: the thresholds that the bounds are about, the recorded one first.
    """
    aims = iter(result.aims)
    sides = {
        value: [
            _Prover(problem, next(aims, None), result, budget)
            for problem in sign_problems(model.regression, model.fit, value)
        ]
        for value in values
    }
    for name, claim, proven in _claims(result, comparisons, model, sides, budget):
        if proven < claim:
            yield f"{name} is recorded as {claim}, but only {proven} can be proven."


def _claims(
    result: PlainResult,
    comparisons: Mapping[str, int],
    model: Model,
    sides: Mapping[float, list[_Prover]],
    budget: Budget,
) -> Iterator[tuple[str, int, int]]:
    """Each lower bound's place in the file, its value, and what is proven of it."""
    provers = [prover for side in sides.values() for prover in side]
    parts = [
        ("certificates", _of_methods(result.certificates), provers),
        ("comparisons", comparisons, provers),
    ]
    stages = list(zip(stages_of(result).items(), provers, strict=False))
    for (name, stage), prover in stages:
        parts.append((f"{name}.certificates", _of_methods(stage.certificates), [prover]))
    for place, claims, needed in parts:
        for method, claim in claims.items():
            proven = min((prover.by_method(method, claim) for prover in needed), default=1)
            yield f"{place}.{method}", claim, proven

    for (name, stage), prover in stages:
        if stage.lower not in _of_methods(stage.certificates).values():
            yield f"{name}.lower", stage.lower, prover.by_any_method(stage.lower)
    if result.lower not in _of_methods(result.certificates).values():
        bounds = (_jointly(model, *side, result.lower, budget) for side in sides.items())
        yield "lower", result.lower, min(bounds, default=1)


def _of_methods(certificates: Mapping[str, int]) -> dict[str, int]:
    """Without the figures that rest on several methods, which stand or fall with `lower`."""
    return {method: claim for method, claim in certificates.items() if method in METHODS}


def _jointly(model: Model, value: float, provers: list[_Prover], claim: int, budget: Budget) -> int:
    """One threshold's bound from the best method for each problem, and then by enumeration."""
    proven = min((prover.by_any_method(claim) for prover in provers), default=1)
    if not provers or proven >= claim:
        return proven
    return enumerate_sets(
        model.regression, model.fit, value, proven=proven, most=claim - 1, budget=budget
    ).lower


def _unrepeated(
    result: PlainResult, model: Model, goals: Sequence[Goal], budget: Budget
) -> Iterator[str]:
    """The sizes credited to AMIP and KZC that those searches do not give.

    Where the clock stopped them, or another release ran them, they may now find smaller sets.
    """
    same_path = result.version == __version__ and not was_cut_short(result)
    claims = {name: result.searches[name] for name in _CLASSIC if name in result.searches}
    most = min(result.options.max_k or model.regression.rows, model.regression.rows)
    if same_path or _found(claims):
        again = _classic_sizes(model.regression, model.fit, goals, most, budget)
        yield from _other_sizes("searches", claims, again, same_path)

    if stages := stages_of(result):
        regressions = stage_regressions(model, result.threshold or 0.0)
        for (name, stage), (_, regression, fitted) in zip(stages.items(), regressions, strict=True):
            found = _found(stage.searches)
            most = min(max(found.values(), default=0), regression.rows)
            again = _classic_sizes(regression, fitted, [Threshold(0.0)], most, budget)
            yield from _other_sizes(f"{name}.searches", found, again, same_path)


def _found(searches: Mapping[str, int | None]) -> dict[str, int]:
    return {name: size for name, size in searches.items() if size is not None}


def _classic_sizes(
    regression: Regression, fitted: Fit, goals: Sequence[Goal], most: int, budget: Budget
) -> dict[str, int]:
    """Each search's smallest set of at most `most` rows, over the goals."""
    smallest: dict[str, int] = {}
    for goal in goals if most > 0 else ():
        sets = search(regression, fitted, goal, most=most, budget=budget, classic_only=True)
        for name, size in _found(sizes(sets)).items():
            smallest[name] = min(size, smallest.get(name, size))
    return smallest


def _other_sizes(
    place: str, claims: Mapping[str, int | None], again: Mapping[str, int], same_path: bool
) -> Iterator[str]:
    for name, claim in claims.items():
        size = again.get(name)
        holds = size == claim or (not same_path and (claim is None or (size or math.inf) < claim))
        if not holds:
            outcome = "no such set" if size is None else f"a set of {size}"
            yield f"{place}.{name} is recorded as {claim}, but that search finds {outcome}."
