"""The search over k for the largest size that has a cover, and how much work it gets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.instruments.cones import ConeFinder
from robaudit._certify.instruments.determinants import CoverFinder
from robaudit._certify.instruments.trees import Prover
from robaudit._certify.units.clauses import UnitProver
from robaudit._certify.units.climb import ALLOWANCE as UNIT_ALLOWANCE
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.dense import dense_width
from robaudit._kernel import InvalidStep
from robaudit._kernel.instruments import Cover, System, check_cover
from robaudit._kernel.instruments.cover import MOST_REGRESSORS

# Nominal seconds, or where that is more, rounds of cuts for each of up to so many sign problems.
_ALLOWANCE, _ROUNDS, _MOST_PROBLEMS = 16.0, 100, 15
_QUICK = 0.1
# Sizes are told apart to this share.
_FINE = 0.02


@dataclass(frozen=True)
class Covered:
    """No set of fewer than `lower` rows, or units, reaches the threshold.

    cover: the proof of that, as the kernel accepted it. None if `lower` is 1.
    is_cut_short: whether the work or the time ran out.
    refusal: why no cover is possible, if the regressors are too many or the units have no summary.
    """

    lower: int = 1
    cover: Cover | None = None
    is_cut_short: bool = False
    refusal: str | None = None


def find_cover(
    system: System,
    *,
    most: int,
    budget: Budget,
    effort: float = 1.0,
    enough: int | None = None,
    follow: Callable[[Indices], int | None] | None = None,
    quick: bool = False,
) -> Covered:
    """Certify as many removals as possible, up to `most`.

    The steps depend on the system and `most` alone, so more `effort` never proves less.
    enough, follow: as for `enclose`, but a set that is found only tells where to stop.
    quick: work less, and do not branch.
    """
    rows = system.regression.rows
    if system.count > MOST_REGRESSORS:
        return Covered(refusal=f"there are more than {MOST_REGRESSORS} endogenous regressors")
    if system.spare < 0 or budget.exhausted:
        return Covered()
    one_round = work.round_cost(rows, dense_width(system.fitted.projection))
    problems = min(2 * system.count * 2 ** (system.count + system.spare - 1), _MOST_PROBLEMS)
    limit = effort * max(_ALLOWANCE, _ROUNDS * problems * one_round) * (_QUICK if quick else 1.0)
    prover = Prover(budget) if system.unit is None else UnitProver(budget, system.unit)
    if system.unit is not None:
        rows, limit = int(system.unit.max()) + 1, effort * UNIT_ALLOWANCE
    ascent, spent = _Ascent(CoverFinder(ConeFinder(system, prover))), 0.0
    enough, followed = most if enough is None else enough, 0
    for cost in budget.paced(ascent.run(min(most, rows - 1))):
        for lead in filter(len, prover.leads[followed:]):
            size = None if follow is None else follow(lead)
            enough = enough if size is None else min(enough, size - 1)
        followed = len(prover.leads)
        if ascent.safe >= enough:
            break
        spent += cost
        budget.report("enclosure", min(spent / limit, 1.0))
        if spent >= limit or budget.exhausted or (quick and prover.is_thorough):
            break
    is_cut_short = spent >= limit or budget.exhausted
    refusal = prover.refusal if isinstance(prover, UnitProver) and not ascent.safe else None
    return Covered(ascent.safe + 1, ascent.best, is_cut_short, refusal)


@dataclass
class _Ascent:
    finder: CoverFinder
    best: Cover | None = None

    @property
    def safe(self) -> int:
        return 0 if self.best is None else self.best.k

    def run(self, most: int) -> work.Paced[None]:
        """Bisection with plain covers, and then small steps upwards with branches.

        Until something is proven it retreats faster, so that little work still gives a bound.
        """
        failed = most + 1
        while failed - self.safe > 1 + _FINE * self.safe:
            k = (self.safe + failed) // 2 if self.safe or failed > most else max(failed // 4, 1)
            if not (yield from self._try(k)):
                failed = k
        self.finder.cones.prover.is_thorough = True
        while self.safe < most:
            if not (yield from self._try(min(self.safe + 1 + int(_FINE * self.safe), most))):
                return

    def _try(self, k: int) -> work.Paced[bool]:
        cones = self.finder.cones
        cones.prover.k = k
        try:
            if (cover := (yield from self.finder.find())) is None:
                return False
            check_cover(cones.system, cover, cones.prover.budget)
        except (InvalidStep, np.linalg.LinAlgError):
            return False
        self.best = cover
        return True
