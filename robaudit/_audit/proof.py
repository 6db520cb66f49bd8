"""Running the certificates on one sign problem, and holding them against the sets found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TypedDict

from robaudit._audit.effort import Effort
from robaudit._certify.detours import suits_detours
from robaudit._certify.enclosure import Enclosure, enclose
from robaudit._certify.instruments import Covered, find_cover
from robaudit._certify.paper import EffectBounds
from robaudit._certify.paper.choice import PAPER_METHODS, paper_method
from robaudit._certify.units import UnitBound
from robaudit._core.arrays import Floats
from robaudit._core.budget import Budget
from robaudit._core.dense import dense_problem, is_quickly_dense
from robaudit._core.problem import SignProblem
from robaudit._errors import InternalError
from robaudit._kernel.instruments import System
from robaudit._result.options import Options
from robaudit._search import Guide, Removal

Sets = Mapping[str, Removal | None]


@dataclass(frozen=True)
class Proof:
    """What each method proved about one sign problem, by itself.

    aim: the largest size that the enclosure was asked for. Its path depends on that alone.
    effects: U_k of the paper's method, by its name.
    threshold, index: the problem is the one at this place among those of this threshold.
    covered: takes the place of `enclosure` for an IV estimate that is not a ratio.
    guided: a set of at most `aim` rows that the enclosure's worst cases led to.
    """

    aim: int = 0
    certificates: Mapping[str, int] = field(default_factory=dict)
    effects: Mapping[str, Floats] = field(default_factory=dict)
    enclosure: Enclosure | None = None
    threshold: float = 0.0
    index: int = 0
    by_units: UnitBound | None = None
    covered: Covered | None = None
    guided: Removal | None = None

    @property
    def lower(self) -> int:
        return max(self.certificates.values(), default=1)


@dataclass(frozen=True)
class Course:
    """What shapes a proof's path. None of it depends on the effort, which only cuts the path.

    most: the largest size worth proving, as the first searches tell.
    decisive: the enclosure works longer while it has certified fewer removals than this.
    guide: makes the search that follows the enclosure's worst cases, for sets up to a size.
    is_brief: whether the enclosure gets only a short, fixed allowance, and no branches.
    """

    most: int
    decisive: int | None = None
    guide: Callable[[int], Guide] | None = None
    is_brief: bool = False


class _ProverLimits(TypedDict):
    """The keywords that `enclose` and `find_cover` share."""

    most: int
    effort: float
    enough: int
    quick: bool


def prove(
    problem: SignProblem | System,
    upper: int | None,
    enough: int,
    effort: Effort,
    course: Course | None = None,
    *,
    quick: bool = False,
) -> Proof:
    """Lower bounds of at most `enough`, given a set of `upper` rows that is known to succeed.

    The enclosure is asked only for sizes below `upper`. The paper's method is also asked for
    `upper` itself, where success would expose a fault. `quick` gives one cheap bound.
    """
    options, course = effort.options, course or Course(enough - 1)
    most = min(course.most, upper or problem.rows)
    aim = min(most, (upper or problem.rows) - 1)
    limits = _ProverLimits(
        most=aim,
        effort=1.0 if course.is_brief else options.effort,
        enough=enough - 1,
        quick=quick or course.is_brief,
    )
    if isinstance(problem, System):
        return _prove_system(problem, limits, effort, course)
    if problem.slack <= 0 or not (is_quickly_dense(problem.projection) or suits_detours(problem)):
        return Proof()
    certificates, effects, enclosure, guide = {}, {}, None, None
    if options.method in ("auto", "enclosure"):
        guide = None if course.guide is None else course.guide(aim)
        with effort.share(0.9 if options.method == "auto" else 1.0) as budget:
            enclosure = enclose(
                problem, budget=budget, decisive=course.decisive, follow=guide, **limits
            )
        certificates["enclosure"] = min(enclosure.lower, enough)
    if not (certificates and (quick or effort.budget.exhausted)):
        with effort.share(1.0) as budget:
            paper = budget.finish(partial(_by_paper, problem, most, enough, options, budget))
        for method, bounds in (paper or {}).items():
            certificates[method], effects[method] = bounds.lower, bounds.upper_effect
    return Proof(aim, certificates, effects, enclosure, guided=guide.best if guide else None)


def _by_paper(
    problem: SignProblem, most: int, enough: int, options: Options, budget: Budget
) -> dict[str, EffectBounds]:
    """The paper's method, if one is due. That depends on `most`, so not on the effort."""
    method = paper_method(problem, most, options.method, options.msn)
    if method is None:
        return {}
    dense, most = dense_problem(problem), min(most, enough - 1)
    return {method: PAPER_METHODS[method](dense, options.msn, most=most, budget=budget)}


def _prove_system(system: System, limits: _ProverLimits, effort: Effort, course: Course) -> Proof:
    """Only the enclosure can prove the sign problems of a cover."""
    options, fitted, aim = effort.options, system.fitted, limits["most"]
    is_possible = is_quickly_dense(fitted.projection) and fitted.side(system.threshold)
    if options.method not in ("auto", "enclosure") or not is_possible:
        return Proof()
    guide = None if course.guide is None else course.guide(aim)
    with effort.share(1.0) as budget:
        covered = find_cover(system, budget=budget, follow=guide, **limits)
    certificates = {"enclosure": min(covered.lower, limits["enough"] + 1)}
    return Proof(aim, certificates, covered=covered, guided=guide.best if guide else None)


def smallest(sets: Sets) -> Removal | None:
    """The smallest set; of equal ones, the first."""
    return min(filter(None, sets.values()), key=lambda removal: removal.size, default=None)


def upper_bound(sets: Sets) -> int | None:
    best = smallest(sets)
    return None if best is None else best.size


def sizes(sets: Sets) -> dict[str, int | None]:
    return {name: None if removal is None else removal.size for name, removal in sets.items()}


def require_order(certificates: Mapping[str, int], found: Mapping[str, int | None]) -> None:
    """Raise if any certificate rules out the size of a set that was found."""
    for method, lower in certificates.items():
        for name, size in found.items():
            if size is not None and lower > size:
                raise InternalError(
                    f"The certificate '{method}' claims that {lower:,} rows are needed, but the "
                    f"search '{name}' reached the target with {size:,}."
                )


def weakest(parts: list[Mapping[str, int]]) -> dict[str, int]:
    """The certificates of a target that is reached as soon as any of its parts is.

    A method counts only if it covers every part. Where different methods are best on different
    parts, they prove more together than any alone, and that figure is called "combined".
    """
    shared = [method for method in parts[0] if all(method in part for part in parts)]
    certificates = {method: min(part[method] for part in parts) for method in shared}
    together = min(max(part.values(), default=1) for part in parts)
    if together > max(certificates.values(), default=1):
        certificates["combined"] = together
    return certificates
