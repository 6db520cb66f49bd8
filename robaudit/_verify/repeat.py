"""Running the certificates and the classic searches of a recorded result again."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from robaudit._audit.proof import sizes
from robaudit._certify.enclosure import Enclosure, enclose
from robaudit._certify.instruments import Covered, find_cover
from robaudit._certify.significance import bound_verdict
from robaudit._certify.units import UnitBound, bound_by_rows, bound_units
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit
from robaudit._core.goals import Goal, Threshold
from robaudit._core.regression import Regression
from robaudit._kernel import InvalidStep
from robaudit._kernel.instruments import System
from robaudit._kernel.significance.rows import VerdictProblem
from robaudit._kernel.significance.units import SweepProof
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._model import Model
from robaudit._question.stages import stage_regressions
from robaudit._result.records import WITNESS, PlainResult, stages_of, was_cut_short
from robaudit._search import Guide, search
from robaudit._verify.bounds import BoundsReview, Obligation
from robaudit._verify.subject import Subject
from robaudit._verify.units import swept_again, unit_shortfalls
from robaudit._version import __version__

_CLASSIC = ("amip", "kzc")
# A proof stops once it reaches the claim, so more effort than was recorded costs only a failure.
_SAME_RELEASE, _OTHER_RELEASE = 1.5, 4.0


def repeat(comparisons: Mapping[str, int], budget: Budget, subject: Subject) -> list[str]:
    """The lower bounds that cannot be proven again, or else the sizes that are not found again."""
    result, model = subject.result, subject.model
    review = BoundsReview(
        subject, _Prover(subject, budget), partial(_scored, subject, budget), budget
    )
    shortfalls = review.shortfalls(comparisons)
    if model.has_groups:
        enclosed, swept = partial(_by_units, subject, budget), partial(_swept, subject, budget)
        shortfalls = unit_shortfalls(subject, enclosed, swept, comparisons, budget)
    unproven = [
        f"{place} is recorded as {claim}, but only {proven} can be proven."
        for place, claim, proven in shortfalls
    ]
    if unproven or model.has_groups:
        return unproven
    return list(_unrepeated(result, model, subject.goals, budget))


def _patient_effort(result: PlainResult) -> float:
    """A brief first attempt has the allowance of an effort of 1, even if less was asked for."""
    patience = _SAME_RELEASE if result.version == __version__ else _OTHER_RELEASE
    return patience * max(result.options.effort, 1.0)


def _scored(subject: Subject, budget: Budget, problem: VerdictProblem, claim: int) -> int:
    """From the recorded aim it retraces the run; else it aims at the claim."""
    result, model, proven = subject.result, subject.model, 1
    effort = _patient_effort(result)
    for most in dict.fromkeys(max(aim, claim - 1) for aim in (*result.aims[-1:], 0)):
        guide = Guide(model.regression, model.fit, subject.goals[0], most, budget)
        bound = bound_verdict(
            problem, most=most, budget=budget, effort=effort, enough=claim - 1, follow=guide
        )
        if (proven := max(proven, bound.lower)) >= claim or (
            guide.best and guide.best.size < claim
        ):
            break
    return proven


def _swept(subject: Subject, budget: Budget, claim: int) -> int:
    try:
        return swept_again(subject, SweepProof(claim - 1), budget)
    except InvalidStep:
        return 1


def _by_units(subject: Subject, budget: Budget, own: Obligation, claim: int) -> int:
    """The enclosure by units. From the recorded aim it retraces the run; else it aims afresh."""
    assert subject.model.unit is not None
    result, needed = subject.result, subject.result.certificates.get("enclosure", 1)
    prove: Callable[..., Covered | UnitBound]
    if isinstance(own.problem, System):
        prove = partial(find_cover, own.problem, enough=claim - 1)
    else:
        ground = UnitProblem(own.problem, subject.model.unit.codes)
        prove = partial(bound_units, ground, enough=claim)
    proven = 1
    attempts = (own.aim or claim - 1, result.options.effort), (needed - 1, _patient_effort(result))
    for aim, effort in attempts:
        bound = prove(most=aim, budget=budget, effort=effort)
        proven = max(proven, bound.lower)
        if isinstance(bound, UnitBound) and proven < needed:
            proven = max(proven, bound_by_rows(ground, aim, budget, effort)[0])
        if proven >= needed:
            break
    return proven


@dataclass
class _Prover:
    """Runs the enclosure again, and remembers what each problem has given."""

    subject: Subject
    budget: Budget
    _proven: dict[Obligation, int] = field(default_factory=dict)
    _failed: dict[Obligation, set[int]] = field(default_factory=dict)

    def __call__(self, own: Obligation, claim: int) -> int:
        """What the enclosure proves depends on the size at which it starts.

        From the recorded one it retraces the run, and so gets at least as far. Aiming at the claim
        is a second chance under another release or another machine's rounding.
        """
        failed = self._failed.setdefault(own, set())
        aims = [claim - 1] if own.aim is None else [claim - 1, own.aim]
        if not was_cut_short(self.subject.result):
            aims.reverse()
        for most in (min(aim, own.problem.rows) for aim in aims):
            if self._proven.get(own, 1) < claim <= most + 1 and most not in failed:
                lower, is_refuted = self._attempt(own, most, claim)
                self._proven[own] = max(self._proven.get(own, 1), lower)
                failed.update(aims if is_refuted else [most] if lower < claim else [])
        return self._proven.get(own, 1)

    def _attempt(self, own: Obligation, most: int, claim: int) -> tuple[int, bool]:
        """The bound, and whether a set turned up that is smaller than the claim."""
        result, model, budget = self.subject.result, self.subject.model, self.budget
        guide = Guide(model.regression, model.fit, Threshold(own.threshold), most, budget)
        prove: Callable[..., Covered | Enclosure]
        if isinstance(own.problem, System):
            prove = partial(find_cover, own.problem)
        else:
            prove = partial(enclose, own.problem, decisive=claim)
        effort = _patient_effort(result)
        proof = prove(most=most, budget=budget, effort=effort, enough=claim - 1, follow=guide)
        return proof.lower, guide.best is not None and guide.best.size < claim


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
            found.pop(WITNESS, None)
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
