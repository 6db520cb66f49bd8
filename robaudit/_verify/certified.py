"""A result's lower bounds against a saved certificate, with the kernel and no search or tuning."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from robaudit._certificate import Certificate, ProofPart, question_of, read_certificate
from robaudit._certificate.cost import (
    cover_excess,
    cover_moves,
    cover_steps,
    excess,
    verdict_excess,
)
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._data.wording import counted, listed
from robaudit._errors import InputError
from robaudit._kernel import InvalidStep, Step, replay
from robaudit._kernel.instruments import Cover, System, check_cover
from robaudit._kernel.significance.rows import VerdictProblem, VerdictProof, replay_verdict
from robaudit._kernel.significance.rows.steps import Lengthen
from robaudit._kernel.significance.units import SweepProof
from robaudit._kernel.units import UnitProof, replay_units
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._kernel.units.items import fewest_holding
from robaudit._result import PlainResult
from robaudit._verify.bounds import BoundsReview, Obligation
from robaudit._verify.subject import Subject
from robaudit._verify.units import swept_again, unit_shortfalls

# The prover's allowance pays for fewer moves than this.
_MOST_MOVES = 250_000
_NAMES = {
    "acre": "ACRE",
    "ohare": "OHARE",
    "acre-spectral": "spectral ACRE",
    "freund-hopkins": "Freund and Hopkins's bound",
}


@dataclass
class CertificateCheck:
    """A check of bounds for `verify`. The file is read at once, so damage is reported first.

    remarks: after a check that passed, what each bound rested on.
    """

    path: Path
    result: PlainResult
    comparisons: Mapping[str, int]
    budget: Budget
    remarks: list[str] = field(default_factory=list)
    _certificate: Certificate = field(init=False)
    _proven: dict[Obligation, int] = field(default_factory=dict)
    _refusals: list[str] = field(default_factory=list)
    _steps: int = 0

    def __post_init__(self) -> None:
        self._certificate = read_certificate(self.path, self.result.data.rows_used)

    def __call__(self, subject: Subject) -> list[str]:
        if faults := list(self._mix_ups()):
            return faults
        review = BoundsReview(
            subject, lambda own, _: self._enclosed(own, subject), self._scored, self.budget
        )
        shortfalls = review.shortfalls(self.comparisons)
        if subject.model.has_groups:
            enclosed, swept = partial(self._by_units, subject), partial(self._swept, subject)
            shortfalls = unit_shortfalls(subject, enclosed, swept, self.comparisons, self.budget)
            review.repeated += {"enumeration"} & self.result.certificates.keys()
        faults = [
            f"{place} is recorded as {claim}, but with this certificate only {proven} is proven."
            for place, claim, proven in shortfalls
        ]
        self.remarks = [] if faults or self._refusals else list(self._remarks(review.repeated))
        return [*faults, *self._refusals]

    def _mix_ups(self) -> Iterator[str]:
        certificate, data = self._certificate, self.result.data
        asked, answered = question_of(self.result.options), certificate.question
        if None not in (certificate.sha256, data.sha256) and certificate.sha256 != data.sha256:
            yield f"{self.path} is for other data: it does not have the result's SHA-256."
        elif other := [key for key in {**asked, **answered} if asked.get(key) != answered.get(key)]:
            names = listed([name[:30] for name in other])
            yield f"{self.path} is for another audit: it differs from the result in {names}."
        elif certificate.rows != data.rows_used:
            yield f"{self.path} is for other data, of {counted(certificate.rows, 'row')}."

    def _enclosed(self, own: Obligation, subject: Subject) -> int:
        if own not in self._proven:
            part = part_for(self._certificate, own, subject.thresholds)
            self._proven[own] = 1 if part is None else self._replayed(own, part)
        return self._proven[own]

    def _by_units(self, subject: Subject, own: Obligation, _claim: int) -> int:
        assert subject.model.unit is not None
        part, problem = part_for(self._certificate, own, subject.thresholds), own.problem
        proof = part and part.data.get("cover" if isinstance(problem, System) else "units")
        if isinstance(problem, System) and isinstance(proof, Cover):
            moves, check = cover_moves(proof), partial(check_cover, problem, proof)
        elif isinstance(problem, SignProblem) and isinstance(proof, UnitProof):
            ground = UnitProblem(problem, subject.model.unit.codes)
            moves, check = len(proof.moves), partial(replay_units, ground, proof)
        elif isinstance(problem, SignProblem) and part is not None:
            return fewest_holding(subject.model.unit.codes, self._replayed(own, part))
        else:
            return 1
        if moves > _MOST_MOVES * max(self.result.options.effort, 1.0):
            raise InputError(
                f"{self.path} is too large: it has far more steps than finding a proof takes. "
                "Get it again, or verify without --certificate."
            )
        self._steps += moves
        try:
            return check(self.budget) + 1
        except InvalidStep as error:
            self._refusals.append(f"The kernel refuses the proof by units: {error}.")
            return 1

    def _scored(self, problem: VerdictProblem, _claim: int) -> int:
        found = (part.data.get("verdict") for part in self._certificate.parts)
        proofs = (
            own for own in found if isinstance(own, VerdictProof) and own.side == problem.side
        )
        if (proof := next(proofs, None)) is None:
            return 1
        self._steps += sum(
            len(step.proof) if isinstance(step, Lengthen) else 1 for step in proof.steps
        )
        if (
            lacking := verdict_excess(problem.regression, proof, self.result.options.effort)
        ) is None:
            try:
                return replay_verdict(problem, proof, self.budget) + 1
            except InvalidStep as error:
                self._refusals.append(f"The kernel refuses the proof about significance: {error}.")
                return 1
            except MemoryError:
                lacking = "memory"
        raise self._too_large(lacking)

    def _swept(self, subject: Subject, _claim: int) -> int:
        found = (part.data.get("sweep") for part in self._certificate.parts)
        if (proof := next((own for own in found if isinstance(own, SweepProof)), None)) is None:
            return 1
        self._steps += 1
        try:
            return swept_again(subject, proof, self.budget)
        except InvalidStep as error:
            self._refusals.append(f"The kernel refuses the sweep by units: {error}.")
            return 1

    def _replayed(self, own: Obligation, part: ProofPart) -> int:
        problem, effort, cover = own.problem, self.result.options.effort, part.data.get("cover")
        cover = cover if isinstance(cover, Cover) else Cover(0, ())
        lacking = excess(problem.regression, part.steps, effort)
        if (lacking := lacking or cover_excess(problem.regression, cover, effort)) is None:
            try:
                if isinstance(problem, System):
                    self._steps += len(cover_steps(cover))
                    return check_cover(problem, cover, self.budget) + 1
                return max(replay(problem, self._counted(part), self.budget), 0) + 1
            except InvalidStep as error:
                what = "the cover" if isinstance(problem, System) else f"step {self._steps:,}"
                self._refusals.append(f"The kernel refuses {what}: {error}.")
                return 1
            except MemoryError:
                lacking = "memory"
        raise self._too_large(lacking)

    def _too_large(self, lacking: str) -> InputError:
        return InputError(
            f"{self.path} is too large: its steps would take far more {lacking} than finding a "
            "proof does. Get it again, or verify without --certificate."
        )

    def _counted(self, part: ProofPart) -> Iterator[Step]:
        for place, step in enumerate(part.steps):
            self._steps += 1
            self.budget.report("certificate", place / len(part.steps))
            yield step

    def _remarks(self, repeated: list[str]) -> Iterator[str]:
        result = self.result
        if self._steps:
            yield f"The kernel accepted the certificate's {counted(self._steps, 'step')}."
        if (
            max(result.certificates.get(name, 1) for name in ("enclosure", "sweep", "scores"))
            < result.lower
        ):
            best = [name for name, lower in result.certificates.items() if lower == result.lower]
            source = "several methods together" if "combined" in best else _named(best)
            yield f"The lower bound comes from {source}, and not from the certificate alone."
        if repeated:
            yield f"Computed again, since no certificate holds such steps: {_named(repeated)}."
        if result.lower == 1 and not self._steps:
            yield "A lower bound of 1 needs no proof."
        yield "No search was run, so only the smallest set was checked."


def part_for(
    certificate: Certificate, own: Obligation, thresholds: tuple[float, ...]
) -> ProofPart | None:
    """The first part with the problem's index whose threshold is nearest to the problem's own.

    The kernel is given the problem that the data give, whatever the part says.
    """
    for part in certificate.parts:
        nearest = min(thresholds, key=lambda value: abs(value - part.threshold))
        if (nearest, part.index) == (own.threshold, own.index):
            return part
    return None


def _named(methods: list[str]) -> str:
    return listed([_NAMES.get(method, method) for method in methods])
