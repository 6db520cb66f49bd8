"""The search over k for the largest size at which the verdict can be certified."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.enclosure.relay import take_turns
from robaudit._certify.significance import costs
from robaudit._certify.significance.branching import by_rows, weigh
from robaudit._certify.significance.pressing import by_halving, press
from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._kernel.significance.rows.stage import VerdictProblem
from robaudit._kernel.significance.rows.steps import Promote
from robaudit._kernel.significance.rows.verdict import Verdict

# One pass over the hat matrix may cost this much in a cheap attempt, and in a thorough one.
_CHEAP, _AFFORDABLE = 0.03, 0.7
# Those attempts close in on their limits to these shares, and this many rows.
_ROUGH, _NEAR, _FEWEST_APART = 0.5, 0.12, 2
# The thorough ones begin at this multiple of what the cheap ones proved, and grow by the second.
_AMBITION, _ADVANCE = 1.8, 1.4
# Branching on rows is tried up to the first size, and first up to the second. That is doubled
# beside buckets, on which the joint ellipsoid gives most away.
_FEW_ROWS, _VERY_FEW = 40, 7
# What the first way of branching may spend before the other gets a turn.
_FIRST_ALLOWANCE = 1.0
# Buckets become columns if they have the first times k rows, and there are at most the second many.
# Their means cost far more across clusters than across single rows.
_FOR_CLUSTERS, _FOR_ROWS = (1.2, 80), (2.0, 12)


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
        yield from self._close_in(self.most, _ROUGH, is_thorough=False)
        shared = np.count_nonzero(np.bincount(self.problem.dense.bucket + 1)[1:] > 1)
        has_buckets = bool(shared > len(_promoted(self.problem, 1)))
        if self.safe > _VERY_FEW or self.most > (_FEW_ROWS if has_buckets else 2 * _VERY_FEW):
            yield from self._close_in(round(_AMBITION * (self.safe + 1)), _NEAR, is_thorough=True)
        self.is_first_pass = False
        yield from self._branch(_VERY_FEW * (1 + has_buckets))

    def _close_in(self, k: int, gap: float, *, is_thorough: bool) -> work.Paced[None]:
        """Try k without branches. Advance until a size fails, and then bisect."""
        failed = None
        while self.safe < (k := min(k, self.most)):
            claim = yield from self._weighed(k, _AFFORDABLE if is_thorough else _CHEAP)
            if is_thorough and claim.is_trapped and not claim.closed:
                claim, presser = yield from press(claim)
                self.leads += [] if presser is None else [presser.order]
            self._offer(claim)
            if not claim.closed:
                failed, self.is_trapped = k, claim.is_trapped
            if failed is None:
                k = math.ceil(_ADVANCE * k)
            elif failed - self.safe <= _FEWEST_APART + gap * self.safe:
                return
            else:
                k = self.safe + max(1, (failed - self.safe) // (2 if claim.proven > 0 else 3))

    def _offer(self, claim: Verdict | None) -> None:
        if claim is not None and claim.safe > self.safe:
            self.best = claim

    def _start(self, k: int) -> Verdict:
        claim, promoted = Verdict.about(self.problem, k, self.budget), _promoted(self.problem, k)
        return claim.then(Promote(promoted)) if len(promoted) else claim

    def _weighed(self, k: int, affordable: float = _AFFORDABLE) -> work.Paced[Verdict]:
        claim = self._start(k)
        yield costs.stage_cost(claim)
        return (yield from weigh(claim, affordable)).claim

    def _by_rows(self, k: int) -> work.Paced[Verdict | None]:
        return (yield from by_rows(self._start(k), self.leads.append)) if k <= _FEW_ROWS else None

    def _by_halving(self, k: int) -> work.Paced[Verdict | None]:
        claim = yield from self._weighed(k)
        self._offer(claim)
        return claim if claim.closed else (yield from by_halving(claim, self.leads.append))

    def _branch(self, few: int) -> work.Paced[None]:
        """Branch and bound at ever larger sizes. Up to `few`, rows get the first turn."""
        ways: list[Callable[[int], work.Paced[Verdict | None]]] = [self._by_halving]
        ways.insert(int(self.safe > few), self._by_rows)
        advance = 1 + self.safe // 8
        yield from take_turns(
            self, ways, self._offer, _FIRST_ALLOWANCE, advance, patience=4, ease=3
        )


def _promoted(problem: VerdictProblem, k: int) -> Indices:
    """The large buckets that the cells split, whose means are better bounded as columns."""
    bucket, clusters = problem.dense.bucket, problem.vcov.clusters
    sizes, some = np.bincount(bucket + 1), np.zeros(bucket.max() + 2, dtype=np.intp)
    is_split = np.full(len(sizes), problem.vcov.kind != "iid" and not clusters)
    for cluster in clusters:
        some[bucket + 1] = cluster
        is_split |= np.bincount(bucket + 1, cluster != some[bucket + 1]) > 0
    least, most = _FOR_CLUSTERS if clusters else _FOR_ROWS
    large = np.flatnonzero((is_split & ((sizes > least * k) | (sizes == len(bucket))))[1:])
    return large if len(large) <= most else large[:0]
