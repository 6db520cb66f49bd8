"""The search over k, and over the kinds of frame, for the largest size that can be certified."""

import math
from dataclasses import dataclass, field, replace

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.attempt import PATIENT, Attempt
from robaudit._certify.enclosure.branching import Brancher
from robaudit._certify.enclosure.quotas import by_quotas, small_levels
from robaudit._certify.enclosure.tuning.framing import Recipe, recipes
from robaudit._core.arrays import Indices
from robaudit._kernel import Claim
from robaudit._kernel.steps import Narrow

_FIRST_RETREAT = 0.04
_RETREAT_WITHOUT_START = 0.25
_LARGEST_RETREAT = 0.35
# Each recipe closes in on its limit to the first share, and the best one to the second.
_COARSE, _FINE = 0.04, 0.001
# A frame and its regions serve sizes down to this share of the one that they were made for.
_REUSE = 0.85
_FIRST_ALLOWANCE = 0.4
_CHEAP_BOX = 0.008


@dataclass
class Ladder:
    """The attempts with one recipe: the least size that failed, and the last with a region."""

    recipe: Recipe
    failed: int
    _stalled: Attempt | None = None
    _made_for: int = 0

    def attempt(self, root: Claim, k: int) -> Attempt:
        """An attempt at a smaller size, from where the last one stalled if its frame suits."""
        if self._stalled is not None and k >= _REUSE * self._made_for:
            return self._stalled.following(self._stalled.claim.then(Narrow(k)))
        self._stalled, self._made_for = None, k
        return Attempt(root.then(Narrow(k)), self.recipe)

    def fail(self, attempt: Attempt) -> None:
        self.failed = attempt.claim.case.k
        self._stalled = self._stalled if attempt.cutter is None else attempt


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

    def __post_init__(self) -> None:
        self.best = self.root

    @property
    def safe(self) -> int:
        return max(self.best.proven, 0)

    def run(self) -> work.Paced[None]:
        """Its path depends on the problem and on `most` alone, never on the work allowed."""
        choices = yield from recipes(self.root.then(Narrow(self.most)))
        ladders = [Ladder(recipe, self.most + 1) for recipe in choices]
        winner = ladders[0]
        yield from self._close_in(winner, self.most, _COARSE)
        for ladder in ladders[1:]:
            safe = self.safe
            yield from self._close_in(ladder, safe + 1 + math.floor(_COARSE * safe), _COARSE)
            winner = ladder if self.safe > safe else winner
        yield from self._close_in(winner, (self.safe + winner.failed) // 2, _FINE)
        self.is_first_pass = False
        yield from self._branch(sorted(choices, key=lambda recipe: recipe != winner.recipe))

    def _offer(self, claim: Claim) -> None:
        if claim.proven > self.best.proven and claim.origin is self.root.origin:
            self.best = claim

    def _close_in(self, ladder: Ladder, k: int, gap: float) -> work.Paced[None]:
        """Try k. After a failure retreat in growing steps; after a success advance in them."""
        retreat, advance = _FIRST_RETREAT, max(k - self.safe, 1)
        while self.safe < (k := min(k, self.most)) < ladder.failed:
            attempt = ladder.attempt(self.root, k)
            attempt.on_cut = self._offer
            yield from attempt.settle(PATIENT)
            self._offer(attempt.claim)
            if self.safe < k:
                ladder.fail(attempt)
                self._note_failure(attempt)
                retreat = max(retreat, _RETREAT_WITHOUT_START * (attempt.cutter is None))
                k = max((self.safe + k) // 2, k - max(1, round(retreat * k)))
                retreat = max(retreat, min(1.5 * retreat, _LARGEST_RETREAT))
            else:
                retreat, advance = 1.0, 4 * advance
                middle = (
                    (self.safe + ladder.failed) // 2 if ladder.failed <= self.most else self.most
                )
                k = min(middle, self.safe + advance)
            if ladder.failed - self.safe <= gap * self.safe + 1:
                return

    def _note_failure(self, attempt: Attempt) -> None:
        if attempt.cutter is not None and not attempt.wide:
            self.leads.append(attempt.suspects())
        if self.last is None or not self.safe < self.last.claim.case.k < attempt.claim.case.k:
            self.last = attempt

    def _branch(self, choices: list[Recipe]) -> work.Paced[None]:
        """Branch and bound at ever larger sizes. The ways to do it take turns."""
        brancher = Brancher(self.leads.append)
        ways = [(replace(recipe, box_cost=_CHEAP_BOX), False) for recipe in choices[:3]]
        allowance, advance = _FIRST_ALLOWANCE, 1
        while self.safe < self.most:
            k = min(self.safe + advance, self.most)
            root = self.root.then(Narrow(k))
            if small_levels(root) and not any(quotas for _, quotas in ways):
                ways.insert(1, (Recipe(), True))
            runs = []
            for recipe, quotas in ways:
                attempt = Attempt(root, recipe)
                runs.append(
                    by_quotas(attempt, brancher, self.safe) if quotas else brancher.conquer(attempt)
                )
            place, claim, spent = yield from work.race(
                runs, allowance, limit=4 * allowance if advance > 1 else math.inf
            )
            if claim is not None:
                self._offer(claim)
                ways.insert(0, ways.pop(place))
                advance = 2 * advance if spent < allowance else advance
                allowance = max(allowance, 2 * spent)
            elif advance > 1:
                advance //= 2
            else:
                yield 0.0
                if self.most >= k:
                    return
