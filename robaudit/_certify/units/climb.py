"""Which sizes to try: the one that would settle the question, beside a climb from below.

The order of work does not depend on the allowance, so a larger one never proves less.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from robaudit._certify.units import tuning
from robaudit._certify.units.attempt import UnitAttempt, Work, pass_cost, round_cost
from robaudit._core.arrays import Floats, Indices
from robaudit._core.budget import Budget
from robaudit._kernel.steps import InvalidStep
from robaudit._kernel.units import Agenda, UnitProof
from robaudit._kernel.units.agenda import UnitProblem

# Nominal seconds at an effort of 1, and the share of them for the largest size.
ALLOWANCE = 30.0
_TOP_SHARE = 0.15
# The passes over the rows, for the searches and for the proof, take up to this share.
_MOST_FOR_PASSES = 0.5
# That size goes first, for this many cuts or nominal seconds, unless its leverages come to more
# than this. Then it waits until its share pays for its first steps.
_HEAD_ROUNDS, _HEAD_START, _HOPELESS, _FIRST_ROUNDS = 10, 9.0, 8.0, 4
# From this near, it has every turn if the climb's costs suggest that the allowance will do.
_NEAR = 2
# A leap of several sizes is given up after this many cuts, or thrice the last success.
_LEAP_ROUNDS = 40
# Where a cut takes more nominal seconds than this, the first leap goes as far as the items'
# leverages surely allow.
_DEAR = 0.3


@dataclass
class UnitBound:
    """lower: the target takes at least this many units, by `proof`.

    obstacle: why no more is proven: "budget", "margin", or "instruments" for a cover. None if the
        aim was reached.
    refusal: the kernel's reason, if it cannot summarise the regression.
    """

    lower: int = 1
    proof: UnitProof | None = None
    obstacle: str | None = None
    refusal: str | None = None


def bound_units(
    ground: UnitProblem,
    most: int,
    budget: Budget,
    effort: float = 1.0,
    offer: Callable[[Indices], bool] = lambda _: False,
    enough: float = float("inf"),
) -> UnitBound:
    """Prove that no set of up to `most` units reaches the target, or of as many as possible.

    `offer` is shown each set that cannot be cleared, and says whether it reaches the target. The
    work ends at a bound of `enough`, and is until then the same as without that.
    """
    climb = _Climb(ground, min(most, ground.items.units - 1), offer, UnitBound())
    if climb.most < 1:
        return climb.bound
    try:
        budget.finish(lambda: ground.summary)
    except InvalidStep as refusal:
        return UnitBound(refusal=str(refusal))
    workers = budget.paced(climb.from_top()), budget.paced(climb.from_below())
    spent, allowed = [0.0, 0.0], ALLOWANCE * effort
    if not budget.exhausted:
        allowed *= 1 - min(2 * pass_cost(ground) / ALLOWANCE, _MOST_FOR_PASSES)
    head_start = 0.0 if budget.exhausted else climb.head_start
    while climb.bound.lower < min(climb.most + 1, enough):
        if budget.exhausted or sum(spent) > allowed:
            climb.bound.obstacle = "budget"
            break
        budget.report("enclosure", min(sum(spent) / allowed, 1.0))
        is_ahead = spent[0] >= head_start + _TOP_SHARE * sum(spent)
        is_due = spent[0] < 1.5 * climb.forecast < 1.5 * (ALLOWANCE - spent[1])
        turn = int(is_ahead and not is_due and climb.bound.lower < climb.most)
        spent[turn] += next(workers[turn], 1e-3)
    # Work that was given up may still be running, and must not change what is reported.
    return copy(climb.bound)


@dataclass
class _Climb:
    """most: the largest size that may still be proven. costs: of the sizes that were."""

    ground: UnitProblem
    most: int
    offer: Callable[[Indices], bool]
    bound: UnitBound
    costs: dict[int, float] = field(default_factory=dict)

    @cached_property
    def leverages(self) -> Floats:
        return tuning.leverages(self.ground.summary)

    @property
    def head_start(self) -> float:
        if np.sort(self.leverages)[-self.most :].sum() > _HOPELESS:
            return -_FIRST_ROUNDS * self.round
        return min(_HEAD_ROUNDS * self.round, _HEAD_START)

    @property
    def forecast(self) -> float:
        """The cost of the largest size, if it is near and costs grow as they have; or else 0."""
        safe = self.bound.lower - 1
        if self.most - safe > _NEAR or not {safe, safe - 1} <= self.costs.keys():
            return 0.0
        return self.costs[safe] * (self.costs[safe] / self.costs[safe - 1]) ** (self.most - safe)

    @property
    def round(self) -> float:
        return round_cost(Agenda.about(self.ground, self.most).cases[0].rest)

    def from_top(self) -> Work:
        while self.bound.lower <= self.most:
            yield from self._attempt(self.most, float("inf"))

    def from_below(self) -> Work:
        """Leaps grow until one fails, and from then on are halved by each failure."""
        is_ample, is_growing = self.round > _DEAR, True
        leap = max(int(0.5 / max(self.leverages.max(), 1e-9)), 1) if is_ample else 1
        patience = _LEAP_ROUNDS * self.round
        while self.bound.lower <= self.most:
            safe = self.bound.lower - 1
            stride = 0.85 if is_ample and is_growing else 0.5
            k = safe + max(min(leap, int((self.most - safe + 1) * stride)), 1)
            spent = 0.0
            for cost in self._attempt(k, patience if k > safe + 1 else float("inf")):
                spent += cost
                yield cost
            if self.bound.lower <= k:
                leap, is_growing = max((k - safe) // 2, 1), False
            else:
                patience, self.costs[k] = max(patience, 3 * spent), spent + 1e-3
                leap = 3 * leap if is_growing else max(leap, k // 16)

    def _attempt(self, k: int, patience: float) -> Work:
        attempt = UnitAttempt(Agenda.about(self.ground, k))
        for cost in attempt.run():
            yield cost
            patience -= cost
            if patience < 0 or not self.bound.lower <= k <= self.most:
                return
        if attempt.stuck is not None:
            if len(attempt.stuck) <= self.most:
                is_found = len(attempt.stuck) > 0 and self.offer(attempt.stuck)
                self.bound.obstacle = None if is_found else "margin"
                self.most = len(attempt.stuck) - 1
        elif attempt.agenda.proven >= self.bound.lower:
            self.bound.proof = UnitProof(k, tuple(attempt.taken))
            self.bound.lower = attempt.agenda.proven + 1
