"""Each recorded lower bound against what is proven of its sign problems.

The caller says where the enclosure's bounds come from. ACRE, OHARE and enumeration leave no steps,
so they are always computed again.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from robaudit._certify.enumeration import WORK_LIMIT, enumerate_sets
from robaudit._certify.paper.choice import paper_bound, paper_method
from robaudit._certify.significance_enumeration import SIGNIFICANCE_WORK, enumerate_tests
from robaudit._core.budget import Budget
from robaudit._core.goals import Significance
from robaudit._core.problem import SignProblem
from robaudit._errors import InputError
from robaudit._kernel.instruments import System, problems_of
from robaudit._kernel.significance.rows import VerdictProblem, verdict_problems
from robaudit._result.options import METHODS, Options
from robaudit._result.records import stages_of
from robaudit._verify.subject import Subject


class Unworkable(Exception):
    """A recorded method refuses these data, so it cannot have given the recorded figure."""


@dataclass(frozen=True, eq=False)
class Obligation:
    """A sign problem that a bound must cover: the one at `index` among those of `threshold`.

    aim: the size that the recorded run set out to prove, if it is known.
    """

    problem: SignProblem | System
    threshold: float
    index: int
    aim: int | None


# The enclosure's lower bound for a problem. It need not go beyond the claim that it is given.
Enclosed: TypeAlias = Callable[[Obligation, int], int]
# The same for one way of changing a test's verdict.
Scored: TypeAlias = Callable[[VerdictProblem, int], int]


@dataclass
class BoundsReview:
    """Holds one result's bounds against their methods.

    repeated: the methods beside the enclosure that had to be computed, in order.
    """

    subject: Subject
    enclosed: Enclosed
    scored: Scored
    budget: Budget
    repeated: list[str] = field(default_factory=list)
    _tried: dict[tuple[Obligation, str], dict[int, int]] = field(default_factory=dict)

    def shortfalls(self, comparisons: Mapping[str, int]) -> Iterator[tuple[str, int, int]]:
        """The place in the file, the value and what is proven, for each bound that is too high."""
        return (found for found in self._claims(comparisons) if found[2] < found[1])

    @property
    def _options(self) -> Options:
        return self.subject.result.options

    def _sides(self) -> dict[float, list[Obligation]]:
        model, aims = self.subject.model, iter(self.subject.result.aims)
        return {
            value: [
                Obligation(problem, value, index, next(aims, None))
                for index, problem in enumerate(problems_of(model.regression, model.fit, value))
            ]
            for value in self.subject.thresholds
        }

    def _claims(self, comparisons: Mapping[str, int]) -> Iterator[tuple[str, int, int]]:
        result, sides = self.subject.result, self._sides()
        every = [obligation for side in sides.values() for obligation in side]
        parts = [
            ("certificates", _of_methods(result.certificates), every),
            ("comparisons", comparisons, every),
        ]
        stages = list(zip(stages_of(result).items(), every, strict=False))
        for (name, stage), own in stages:
            parts.append((f"{name}.certificates", _of_methods(stage.certificates), [own]))
        for place, claims, needed in parts:
            for method, claim in claims.items():
                proven = min((self._by_method(own, method, claim) for own in needed), default=1)
                yield f"{place}.{method}", claim, proven

        for (name, stage), own in stages:
            if stage.lower not in _of_methods(stage.certificates).values():
                yield f"{name}.lower", stage.lower, self._by_any_method(own, stage.lower)
        scored = result.certificates.get("scores", 1)
        yield "certificates.scores", scored, (by_scores := self._by_scores(scored))
        if result.lower not in (scored, *_of_methods(result.certificates).values()):
            bounds = (self._jointly(*side, result.lower) for side in sides.items())
            proven = by_scores if scored > 1 else min(bounds, default=1)
            yield "lower", result.lower, self._by_tests(proven, result.lower)

    def _by_scores(self, claim: int) -> int:
        model, goal = self.subject.model, self.subject.goals[0]
        if claim <= 1 or not isinstance(goal, Significance):
            return 1
        return min(
            self.scored(own, claim) for own in verdict_problems(model.regression, model.fit, goal)
        )

    def _by_method(self, own: Obligation, method: str, claim: int) -> int:
        """The method's bound; no more work is done once that reaches the claim."""
        if claim <= 1:
            return 1
        if method == "enclosure":
            return self.enclosed(own, claim)
        if isinstance(own.problem, System):
            return 1
        self._note(method)
        tried = self._tried.setdefault((own, method), {})
        for aim in (claim - 1, own.aim or 0):
            most = min(aim, own.problem.rows)
            if max(tried.values(), default=1) < claim and most not in tried:
                tried[most] = self._by_paper(own.problem, method, most)
        return max(tried.values(), default=1)

    def _by_paper(self, problem: SignProblem, method: str, most: int) -> int:
        try:
            return paper_bound(method, problem, self._options.msn, most, self.budget)
        except InputError as error:
            raise Unworkable(str(error)) from None

    def _by_any_method(self, own: Obligation, claim: int, *, settle_for: int | None = None) -> int:
        """The same for the best of the methods that the options call for."""
        options, proven = self._options, 1
        if options.method in ("auto", "enclosure"):
            proven = self._by_method(own, "enclosure", settle_for or claim)
        if proven < claim and isinstance(own.problem, SignProblem):
            method = paper_method(own.problem, claim - 1, options.method, options.msn)
            proven = max(proven, self._by_method(own, method, claim)) if method else proven
        return proven

    def _jointly(self, value: float, side: list[Obligation], claim: int) -> int:
        """One threshold's bound from the best method for each problem, and then by enumeration.

        The enclosure is first asked for no more than the figures that were recorded before
        enumeration, and for the whole claim only if enumeration does not get there.
        """
        recorded, model = self.subject.result.certificates, self.subject.model
        before = max([1, *(bound for name, bound in recorded.items() if name != "enumeration")])
        proven = 1
        for asked in dict.fromkeys((min(before, claim), claim)):
            bounds = (self._by_any_method(own, claim, settle_for=asked) for own in side)
            proven = max(proven, min(bounds, default=1))
            if not side or proven >= claim:
                break
            self._note("enumeration")
            proven = enumerate_sets(
                model.regression,
                model.fit,
                value,
                proven=proven,
                most=claim - 1,
                budget=self.budget,
                work=WORK_LIMIT * max(self._options.effort, 1.0),
            ).lower
            if proven >= claim:
                break
        return proven

    def _by_tests(self, proven: int, claim: int) -> int:
        """A bound about significance, raised by enumeration from what is already proven."""
        model, goal = self.subject.model, self.subject.goals[0]
        if proven >= claim or not isinstance(goal, Significance):
            return proven
        self._note("enumeration")
        return enumerate_tests(
            model.regression,
            model.fit,
            goal,
            proven=proven,
            most=claim - 1,
            budget=self.budget,
            work=SIGNIFICANCE_WORK * max(self._options.effort, 1.0),
        ).lower

    def _note(self, method: str) -> None:
        if method not in self.repeated:
            self.repeated.append(method)


def _of_methods(certificates: Mapping[str, int]) -> dict[str, int]:
    """Without the figures that rest on several methods, which stand or fall with `lower`."""
    return {method: claim for method, claim in certificates.items() if method in METHODS}
