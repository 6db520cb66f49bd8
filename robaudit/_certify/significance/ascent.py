"""The search over k for the largest size at which the verdict can be certified."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.significance import costs
from robaudit._certify.significance.branching import by_rows, weigh
from robaudit._certify.significance.pressing import by_halving, press
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._kernel.significance.rows.stage import VerdictProblem
from robaudit._kernel.significance.rows.steps import Promote
from robaudit._kernel.significance.rows.verdict import Verdict

# One pass over the hat matrix may cost this much before any branch.
_AFFORDABLE = 0.7
# Attempts without branches close in on their limit to this share of it.
_NEAR = 0.12
# Branching on rows is tried up to the first size, and first up to the second.
_FEW_ROWS, _VERY_FEW = 40, 7
# What the first way of branching may spend before the other gets a turn.
_FIRST_ALLOWANCE = 1.0
# Buckets that the cells split become columns if they are this few; or the second many, if large.
_FEW_BUCKETS, _SOME_BUCKETS = 12, 80


@dataclass
class Ascent:
    """Raises `safe` towards `most`, which the caller may lower at any pause.

    known: a size that is safe for other reasons, so that only larger ones are worth proving.
    leads: orders of rows, most suspect first, for the caller to take and search from.
    is_trapped: whether the refits could be trapped at the smallest size that failed.
    """

    problem: VerdictProblem
    budget: Budget
    most: int
    known: int = 0
    best: Verdict | None = None
    leads: list[Indices] = field(default_factory=list)
    is_trapped: bool = True
    is_first_pass: bool = True

    @property
    def safe(self) -> int:
        return max(self.known, 0 if self.best is None else self.best.safe)

    def run(self) -> work.Paced[None]:
        """Its path depends on the problem, `most` and `known` alone, never on the work allowed."""
        k, failed = self.most, self.most + 1
        while self.safe < (k := min(k, self.most)) and failed - self.safe > 1 + _NEAR * self.safe:
            claim = yield from self._weighed(k)
            if claim.is_trapped and not claim.closed:
                claim, presser = yield from press(claim)
                self.leads += [] if presser is None else [presser.order]
            self._offer(claim)
            if not claim.closed:
                failed, self.is_trapped = k, claim.is_trapped
            is_far = claim.proven <= 0 and not claim.is_trapped
            k = self.safe + max(1, (min(failed, self.most + 1) - self.safe) // (3 if is_far else 2))
        self.is_first_pass = False
        yield from self._branch()

    def _offer(self, claim: Verdict | None) -> None:
        if claim is not None and claim.safe > self.safe:
            self.best = claim

    def _start(self, k: int) -> Verdict:
        claim, problem = Verdict.about(self.problem, k, self.budget), self.problem
        bucket = problem.dense.bucket
        names, sizes = np.unique(bucket[bucket >= 0], return_counts=True)
        if problem.vcov.kind == "iid" or not len(names):
            return claim
        cells = problem.vcov.clusters or (np.arange(len(bucket)),)
        pairs = max(len(np.unique((bucket * len(bucket) + own)[bucket >= 0])) for own in cells)
        is_large = (
            len(names) <= _SOME_BUCKETS and sizes.min() > 3 * k and bool(problem.vcov.clusters)
        )
        is_few = len(names) <= _FEW_BUCKETS and (sizes.min() > 2 * k or len(names) == 1)
        return claim.then(Promote(names)) if pairs > len(names) and (is_few or is_large) else claim

    def _weighed(self, k: int) -> work.Paced[Verdict]:
        claim = self._start(k)
        yield costs.stage_cost(claim)
        return (yield from weigh(claim, _AFFORDABLE)).claim

    def _by_rows(self, k: int) -> work.Paced[Verdict | None]:
        return (yield from by_rows(self._start(k), self.leads.append)) if k <= _FEW_ROWS else None

    def _by_halving(self, k: int) -> work.Paced[Verdict | None]:
        claim = yield from self._weighed(k)
        self._offer(claim)
        return claim if claim.closed else (yield from by_halving(claim, self.leads.append))

    def _branch(self) -> work.Paced[None]:
        """Branch and bound at ever larger sizes. The two ways to do it take turns."""
        ways: list[Callable[[int], work.Paced[Verdict | None]]] = [self._by_halving]
        ways.insert(int(self.safe > _VERY_FEW), self._by_rows)
        allowance, advance = _FIRST_ALLOWANCE, 1 + self.safe // 8
        while self.safe < self.most:
            k = min(self.safe + advance, self.most)
            limit = 4 * allowance if k > self.safe + 1 else math.inf
            place, claim, spent = yield from work.race([way(k) for way in ways], allowance, limit)
            self._offer(claim)
            if claim is not None:
                ways.insert(0, ways.pop(place))
                advance = 2 * advance if spent < allowance / 3 else advance
                allowance = max(allowance, 2 * spent)
            elif k > self.safe + 1:
                advance = (k - self.safe) // 2
            else:
                # The caller may yet lower `most`, from the set on which a branch failed.
                yield 0.0
                if self.most >= k:
                    return
