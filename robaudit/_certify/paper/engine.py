"""Choosing how far to compute, so that the work stops just past the certified value."""

from contextlib import suppress
from dataclasses import dataclass, field
from math import isqrt

from robaudit._certify.paper.design import Design
from robaudit._certify.paper.effects import EffectBounds, Effects
from robaudit._certify.paper.meter import Meter, OutOfBudgetError
from robaudit._certify.paper.methods import (
    KU,
    PLAIN,
    REFINED,
    SPECTRAL,
    Backend,
    Method,
    acre_effects,
    ohare_effects,
)
from robaudit._certify.paper.spectral import require_few_rows
from robaudit._core.budget import Budget
from robaudit._core.dense import dense_width
from robaudit._core.problem import SignProblem
from robaudit._errors import InputError

_FIRST_SIZE = 16


def acre(problem: SignProblem, msn: str = "rti", *, most: int, budget: Budget) -> EffectBounds:
    """Certify up to `most` removals, treating the buckets as ordinary columns."""
    rounds = _Rounds(acre_effects, Design.of(problem), most, Meter(budget, "ACRE"))
    return rounds.certify(msn, ku_limit=0)


def ohare(problem: SignProblem, msn: str = "rti", *, most: int, budget: Budget) -> EffectBounds:
    """Certify up to `most` removals, which may empty buckets."""
    design = Design.of(problem)
    rounds = _Rounds(ohare_effects, design, most, Meter(budget, "OHARE"))
    return rounds.certify(msn, ku_limit(design.rows, design.buckets))


def estimated_cost(problem: SignProblem, most: int) -> float:
    """Nominal seconds of one core for `ohare` with "rti", from the problem's shape alone.

    It is good to a factor of about three. ACRE costs no more.
    """
    rows, controls = problem.rows, dense_width(problem.projection)
    buckets = problem.projection.buckets
    if controls == 0:
        return float(1e-5 * rows + 2e-7 * min(most, 16 * isqrt(rows)) ** 2)
    size = min(most, 2 * isqrt(rows), ku_limit(rows, buckets))
    cells = min(buckets, size / 2) * size
    return float(1e-9 * rows * (rows * (5 + controls / 4) + 40 * buckets + 20 * cells))


def ku_limit(rows: int, buckets: int) -> int:
    """The greatest k for which OHARE tells apart the number u of buckets that a set meets.

    The table by u and k has min(buckets, k) · k cells, and each is a selection of k among the
    rows. The limit keeps that work near that of the Gram matrices.
    """
    if buckets == 1:
        return 0
    cells = max(2 * rows, 1 << 15)
    return min(max(cells // buckets, isqrt(cells)), isqrt((1 << 24) // min(buckets, 256)))


@dataclass
class _Rounds:
    """Runs of one method, each valid by itself, and the best of what they have proven."""

    method: Method
    design: Design
    most: int
    meter: Meter
    proven: Effects = field(default_factory=Effects.of_nothing)
    reached: dict[Backend, int] = field(default_factory=dict)

    def certify(self, msn: str, ku_limit: int) -> EffectBounds:
        if msn == "spectral":
            require_few_rows(self.design.rows, "The spectral back end", "Use --msn rti.")
        elif msn != "rti":
            raise InputError(f"--msn must be rti or spectral, not {msn!r}.")
        self.most = min(self.most, self.design.rows)
        if self.most > 0 and self.design.coefficient > self.design.margin:
            with suppress(OutOfBudgetError):
                if msn == "spectral":
                    self._run(SPECTRAL, self.most, share=1.0)
                else:
                    self._grow(ku_limit)
        self.meter.reach(1.0)
        return self.proven.bounds(self.design)

    def _grow(self, ku_limit: int) -> None:
        """Double the size until the tightest back end on offer has failed, or reached `most`.

        The plain inequality costs next to nothing. It gives a first guess of the size, and
        something to return if the budget runs out.
        """
        while not self._tried(PLAIN):
            self._run(PLAIN, self._next_size(), share=0.005)
        while not self._tried(KU if self._frontier() <= ku_limit else REFINED):
            size = self._next_size()
            if size <= ku_limit or self._tried(REFINED):
                self._run(KU, min(size, ku_limit), share=0.85)
            else:
                self._run(REFINED, size, share=0.85)

    def _frontier(self) -> int:
        return min(self.proven.first_unproven(self.design), self.most)

    def _next_size(self) -> int:
        return min(max(2 * self._frontier(), _FIRST_SIZE), self.most)

    def _tried(self, backend: Backend) -> bool:
        return self.reached.get(backend, 0) >= self._frontier()

    def _run(self, backend: Backend, size: int, share: float) -> None:
        """One round, which fills the given share of what is left of the progress bar."""
        effects = self.method(self.design, size, backend, self.meter.part(0.0, share))
        self.proven = self.proven.join(effects)
        self.reached[backend] = size
        self.meter = self.meter.part(share, 1.0)
