"""Running the certificates on one sign problem, and holding them against the sets found."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from robaudit._audit.effort import Effort
from robaudit._certify.detours import suits_detours
from robaudit._certify.enclosure import Enclosure, enclose
from robaudit._certify.instruments import Covered, find_cover
from robaudit._certify.paper.choice import PAPER_METHODS, paper_method
from robaudit._core.arrays import Floats
from robaudit._core.dense import dense_problem, is_quickly_dense
from robaudit._core.problem import SignProblem
from robaudit._errors import InternalError
from robaudit._kernel.instruments import System
from robaudit._search import Removal

Sets = Mapping[str, Removal | None]


@dataclass(frozen=True)
class Proof:
    """What each method proved about one sign problem, by itself.

    aim: the largest size that the enclosure was asked for. Its path depends on that alone.
    effects: U_k of the paper's method, by its name.
    threshold, index: the problem is the one at this place among those of this threshold.
    covered: takes the place of `enclosure` for an IV estimate that is not a ratio.
    """

    aim: int = 0
    certificates: Mapping[str, int] = field(default_factory=dict)
    effects: Mapping[str, Floats] = field(default_factory=dict)
    enclosure: Enclosure | None = None
    threshold: float = 0.0
    index: int = 0
    covered: Covered | None = None

    @property
    def lower(self) -> int:
        return max(self.certificates.values(), default=1)


def prove(
    problem: SignProblem | System,
    upper: int | None,
    enough: int,
    effort: Effort,
    *,
    quick: bool = False,
) -> Proof:
    """Lower bounds of at most `enough`, given a set of `upper` rows that is known to succeed.

    The enclosure is asked only for sizes below `upper`. The paper's method is also asked for
    `upper` itself, where success would expose a fault. `quick` gives one cheap bound.
    """
    if isinstance(problem, System):
        return _prove_system(problem, min(enough, upper or problem.rows) - 1, effort, quick=quick)
    if problem.slack <= 0:
        return Proof()
    options = effort.options
    if not (is_quickly_dense(problem.projection) or suits_detours(problem)):
        return Proof()
    most = min(enough - 1, upper or problem.rows)
    aim = min(most, (upper or problem.rows) - 1)
    certificates, effects, enclosure = {}, {}, None
    if options.method in ("auto", "enclosure"):
        with effort.share(0.9 if options.method == "auto" else 1.0) as budget:
            enclosure = enclose(
                problem, most=aim, budget=budget, effort=options.effort, quick=quick
            )
        certificates["enclosure"] = enclosure.lower
    method = paper_method(problem, most, options.method, options.msn)
    if method is not None and not (certificates and (quick or effort.budget.exhausted)):
        with effort.share(1.0) as budget:
            dense = dense_problem(problem)
            bounds = PAPER_METHODS[method](dense, options.msn, most=most, budget=budget)
        certificates[method], effects[method] = bounds.lower, bounds.upper_effect
    return Proof(aim, certificates, effects, enclosure)


def _prove_system(system: System, aim: int, effort: Effort, *, quick: bool) -> Proof:
    """Only the enclosure can prove the sign problems of a cover."""
    options, fitted = effort.options, system.fitted
    is_possible = is_quickly_dense(fitted.projection) and fitted.side(system.threshold)
    if options.method not in ("auto", "enclosure") or not is_possible:
        return Proof()
    with effort.share(1.0) as budget:
        covered = find_cover(system, most=aim, budget=budget, effort=options.effort, quick=quick)
    return Proof(aim, {"enclosure": covered.lower}, covered=covered)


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
