"""The search over k, and over the kinds of frame, for the largest size that can be certified."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from robaudit._certify.detours import find_detours, suits_detours
from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.attempt import PATIENT, Attempt
from robaudit._certify.enclosure.ladder import Ladder
from robaudit._certify.enclosure.relay import branch_upwards
from robaudit._certify.enclosure.tuning.framing import recipes
from robaudit._core.arrays import Indices
from robaudit._core.dense import dense_width
from robaudit._kernel import Claim, InvalidStep
from robaudit._kernel.steps import Narrow

_FIRST_RETREAT = 0.04
_RETREAT_WITHOUT_START = 0.25
_LARGEST_RETREAT = 0.5
# Each recipe closes in on its limit to the first share, and the best one to the second.
_COARSE, _FINE = 0.04, 0.001
# Where one fit costs more than this, a retreat from a size without a region is twice as long.
_DEAR_FRAME = 0.015
# Detours go first with this many levels beside the largest factor's. Otherwise they follow once
# not even this share of the aim has a region.
_MANY_LEVELS, _FAR_SHORT = 100, 0.8


@dataclass
class Climb:
    """Raises `best.proven` towards `most`, which the caller may lower at any pause.

    leads: orders of rows, most suspect first, for the caller to take and search from.
    last: the attempt at the smallest size that failed.
    is_first_pass: whether branching has yet to begin.
    """

    root: Claim
    most: int
    best: Claim = field(init=False)
    leads: list[Indices] = field(default_factory=list)
    last: Attempt | None = None
    is_first_pass: bool = True
    _took_detours: bool = False

    def __post_init__(self) -> None:
        self.best = self.root

    @property
    def safe(self) -> int:
        return self.best.safe

    def run(self) -> work.Paced[None]:
        """Its path depends on the problem and on `most` alone, never on the work allowed."""
        problem = self.root.ground.problem
        width = dense_width(problem.projection)
        # On large data even a few levels are kept sparse, though a region holds them easily.
        is_hard = width >= _MANY_LEVELS or 2 * self.most * width > problem.rows
        if is_hard and suits_detours(problem, _MANY_LEVELS):
            self.take_detours()
            yield 0.0
            # No region holds the effects of levels that have fewer rows than that.
            if self.safe * width > problem.rows:
                return
        choices = yield from recipes(self.root.then(Narrow(self.most)))
        ladders = [Ladder(recipe, self.most + 1) for recipe in choices]
        winner = ladders[0]
        yield from self._close_in(winner, self.most, _COARSE)
        ladders = [winner, *filter(partial(self._may_help, winner), ladders[1:])]
        for ladder in ladders[1:]:
            safe = self.safe
            yield from self._close_in(ladder, safe + 1 + math.floor(_COARSE * safe), _COARSE)
            winner = ladder if self.safe > safe else winner
        yield from self._close_in(winner, (self.safe + winner.failed) // 2, _FINE)
        self.is_first_pass = False
        yield from branch_upwards(
            self, sorted(ladders, key=lambda ladder: ladder is not winner)[:3]
        )

    def take_detours(self, effort: float = 1.0) -> None:
        """Try the bound for two large factors, which needs no region."""
        ground, self._took_detours = self.root.ground, True
        step = find_detours(
            ground.problem, self.most, ground.budget, known=self.safe, effort=effort
        )
        if step is not None:
            with suppress(InvalidStep):
                self.offer(self.root.then(Narrow(self.most)).then(step))

    def _is_dear(self) -> bool:
        """Whether even an attempt that finds no region takes long."""
        rows, width = self.root.ground.user.columns.shape
        return work.frame_cost(rows, width) > _DEAR_FRAME

    def _may_help(self, first: Ladder, other: Ladder) -> bool:
        """Whether another recipe could do better than the first has."""
        if self.most <= (1 + 1.5 * _COARSE) * self.safe and self.safe * _COARSE > 1:
            return False
        last = self.last
        if last is None or last.layout is None or (last.layout.trust < 1).any():
            return True
        is_same = other.recipe.ceiling == math.inf and other.recipe.promote == first.recipe.promote
        return last.wide and not is_same

    def offer(self, claim: Claim) -> None:
        if claim.safe > self.safe:
            self.best = claim

    def _close_in(self, ladder: Ladder, k: int, gap: float) -> work.Paced[None]:
        """Try k. After a failure retreat in growing steps; after a success advance in them."""
        retreat, advance = _FIRST_RETREAT, max(k - self.safe, 1)
        while self.safe < (k := min(k, self.most)) < ladder.failed:
            attempt = ladder.attempt(self.root, k)
            attempt.on_cut = self.offer
            yield from attempt.settle(PATIENT)
            self.offer(attempt.claim)
            if self.safe < k:
                ladder.fail(attempt)
                self._note_failure(attempt)
                if attempt.cutter is None:
                    is_far_short = k < _FAR_SHORT * self.most and not self._took_detours
                    if is_far_short and suits_detours(self.root.ground.problem):
                        self.take_detours()
                    retreat = max(retreat, _RETREAT_WITHOUT_START * (1 + self._is_dear()))
                k = max((self.safe + k) // 2, k - max(1, round(retreat * k)))
                retreat = max(retreat, min(1.5 * retreat, _LARGEST_RETREAT))
            else:
                retreat, advance = 1.0, 4 * advance
                k = self.safe + advance
                if ladder.failed <= self.most:
                    k = min(k, (self.safe + ladder.failed) // 2)
            if ladder.failed - self.safe <= gap * self.safe + 1:
                return

    def _note_failure(self, attempt: Attempt) -> None:
        if attempt.cutter is not None and not attempt.wide:
            self.leads.append(attempt.suspects())
        if self.last is None or not self.safe < self.last.claim.case.k < attempt.claim.case.k:
            self.last = attempt
