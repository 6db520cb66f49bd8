"""Branch and bound over the sets of up to k units (section 7).

The order of work is fixed by the data. It decides how long a sweep takes, and not what it shows:
a set leaves the open cases only by a cut, by its own Gram matrices, or by a fresh fit.
"""

from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask
from robaudit._core.budget import Budget
from robaudit._core.fit import fit_cost
from robaudit._kernel.significance.units import pace
from robaudit._kernel.significance.units.cases import OpenCases
from robaudit._kernel.significance.units.cuts import cleared, cut
from robaudit._kernel.significance.units.family import Affine, Family, top_set, top_sum
from robaudit._kernel.significance.units.moments import A, E, UnitGrams, X
from robaudit._kernel.significance.units.question import UnitQuestion, Way, is_clear
from robaudit._kernel.significance.units.refits import MOST_SHARE, BaseFits, Reach, shares
from robaudit._kernel.steps import require, whole

# Yields its work in nominal seconds. Returns a set that it cannot clear, or None if there is none.
Sweep: TypeAlias = Generator[float, None, Indices | None]

# A base is summarised afresh if rounding moves its scores by this share of their size, unless it
# did nearly as much on all rows.
_THIN, _THINNER = 1e-4, 1e4


@dataclass(frozen=True)
class SweepProof:
    """The sweep of this size ends without a set. Its steps follow from the data."""

    k: int


def sweep(question: UnitQuestion, ways: tuple[Way, ...], k: int) -> Sweep:
    """If this returns None, no set of 1 to k units changes the verdict in any of these ways."""
    for way in ways:
        start = OpenCases.among(np.ones(question.units, dtype=bool), k)
        if (stuck := (yield from _Sweeper(question, way, pace.Tactics(k)).run(start))) is not None:
            return stuck
    return None


def replay_sweep(
    question: UnitQuestion, ways: tuple[Way, ...], proof: SweepProof, budget: Budget, work: float
) -> int:
    """The number of units that this covers, in `work` nominal seconds. Or raises `InvalidStep`."""
    k, left = int(whole(proof.k, 0, question.units)), work
    steps = sweep(question, ways, k)
    while True:
        require(left >= 0, "the sweep takes far longer than finding it did")
        require(not budget.exhausted, "the check was stopped")
        budget.report("certificate", 1 - left / work)
        try:
            left -= next(steps)
        except StopIteration as end:
            require(end.value is None, "a set is not cleared")
            return k


@dataclass
class _Sweeper:
    """waiting: the open cases, by the units that they have left."""

    question: UnitQuestion
    way: Way
    tactics: pace.Tactics
    waiting: defaultdict[int, list[OpenCases]] = field(default_factory=lambda: defaultdict(list))

    def run(self, start: OpenCases) -> Sweep:
        self._add(start)
        form = self.question.form
        moments = None if isinstance(form, str) else form
        while (cases := self._next(moments)) is not None:
            if cases.left == 0:
                stuck = yield from self._test(cases, moments)
            elif moments is None:
                yield pace.OVERHEAD
                self._split(cases, np.ones(cases.live.shape))
                continue
            else:
                stuck = yield from self._bound(cases, moments)
            if stuck is not None:
                return stuck
        return None

    def _add(self, cases: OpenCases) -> None:
        cases = cases.pruned()
        is_single = np.asarray(~cases.live.any(axis=1))
        for batch in (cases[is_single].own_sets(), cases[~is_single]):
            if len(batch):
                self.waiting[batch.left].append(batch)

    def _next(self, moments: UnitGrams | None) -> OpenCases | None:
        """A full batch with the fewest units left, or else what there is with the most."""
        sizes = {
            left: self.tactics.batch(moments, left) for left, own in self.waiting.items() if own
        }
        if not sizes:
            return None
        full = [left for left, size in sizes.items() if sum(map(len, self.waiting[left])) >= size]
        left = min(full, default=max(sizes))
        stack, taken, wanted = self.waiting[left], [], sizes[left]
        while stack and wanted > 0:
            batch = stack.pop()
            taken.append(batch[:wanted])
            stack += [batch[wanted:]] if len(batch) > wanted else []
            wanted -= len(batch)
        return OpenCases.joined(taken)

    def _test(self, cases: OpenCases, moments: UnitGrams | None) -> Sweep:
        """Single sets: by their Gram matrices, and where those cannot tell by a fresh fit."""
        question, gone = self.question, cases.gone
        if moments is not None:
            yield pace.test_cost(moments, len(gone))
            gone = self._doubtful(gone, moments, question.factors(moments, gone.sum(axis=1)))
        if moments is not None and len(gone):
            yield pace.test_cost(moments, len(gone)) + pace.count_cost(question) * len(gone)
            with np.errstate(all="ignore"):
                gone = self._doubtful(gone, moments, question.exact_factors(moments, gone))
        for own in gone:
            yield pace.FRESH * fit_cost(question.regression)
            if not is_clear(question.without(own), self.way):
                return np.flatnonzero(own)
        return None

    @np.errstate(all="ignore")
    def _doubtful(self, gone: Mask, moments: UnitGrams, factors: tuple[Floats, Floats]) -> Mask:
        return gone[~cleared(BaseFits.of(moments, ~gone), self.question.vcov, self.way, *factors)]

    def _bound(self, cases: OpenCases, moments: UnitGrams) -> Sweep:
        """Cut each case. Then it is closed, or waits for another cut, or is split."""
        after, weights, is_thin, cost = self._cut(cases, moments, is_paired=False)
        yield cost
        for place in np.flatnonzero(is_thin):
            if (stuck := (yield from self._refresh(cases[place : place + 1]))) is not None:
                return stuck
        is_open = ~is_thin & ~after.is_empty
        cases, after, weights = cases[is_open], after[is_open], weights[is_open]
        paired = None
        if len(cases) and self.tactics.is_paired(moments, cases.left):
            paired, _, _, cost = self._cut(after, moments, is_paired=True)
            yield cost
        self.tactics.note(moments, after, paired)
        after = after if paired is None else paired
        is_again, is_centred = pace.again(cases, after)
        self._add(replace(after, is_centred=is_centred)[is_again])
        self._split(after[~is_again], weights[~is_again])
        # A cut's best set is a good guess, and one that goes this way ends the sweep early.
        guesses = after[is_again & is_centred].best_sets()
        return (yield from self._test(guesses, moments)) if len(guesses) else None

    @np.errstate(all="ignore")
    def _cut(
        self, cases: OpenCases, moments: UnitGrams, *, is_paired: bool
    ) -> tuple[OpenCases, Floats, Mask, float]:
        """The cases with new prices, the units' weights for branching, the thin ones, the work."""
        question, left, live = self.question, cases.left, cases.live
        centre = top_set(cases.prices * live, left) & cases.is_centred[:, None]
        base = BaseFits.of(moments, ~cases.gone & ~centre)
        modes = pace.is_careful(left), is_paired
        family = Family(base.kept, live, left, cases.prices, cases.gap, *modes)
        is_thin = _is_thin(base) & cases.gone.any(axis=1) & ~cases.is_centred
        slopes = moments.units.products(base.vectors[:, A], base.vectors[:, X])
        weights = base.leverage(moments.units) + np.abs(slopes / base.denominator[:, None])
        lost, gained = shares(base, family)
        if not (lost <= MOST_SHARE).any():
            return cases, weights, is_thin, pace.start_cost(moments, family)

        factors = question.factors(moments, cases.gone.sum(axis=1) + left)
        base = base.at(pace.likely_estimate(base, family, cases.span))
        reach = Reach.of(base, family, lost, gained, cases.span)
        found, span = cut(reach, question.vcov, self.way, *factors)
        found = family.by_removals(found)
        if family.is_careful:
            weights = np.where(np.isfinite(found.terms), found.terms, weights)
        # Where both cuts are at least 0, so is any mean of them.
        old, multiplier = Affine(-cases.gap, cases.prices * live), family.relaxed(found)[1]
        found = (found + old * multiplier) * (1 / (1 + multiplier))
        is_valid = np.isfinite(found.at(live)) & ~is_thin
        is_lower = ~cases.has_cut | (found.constant + top_sum(found.terms, left) < cases.slack)
        found = found.where(is_valid & (is_lower | (not family.is_careful)), old)
        span = np.where(is_valid[:, None], span, cases.span)
        after = replace(cases, prices=found.terms, gap=-found.constant, span=span)
        return after, weights, is_thin, pace.cut_cost(moments, family)

    def _split(self, cases: OpenCases, weights: Floats) -> None:
        if len(cases):
            taken, rest = cases.split(*pace.branches(cases, weights))
            for batch in (rest, taken[np.argsort(-taken.slack)], cases.own_sets()):
                self._add(batch)

    def _refresh(self, case: OpenCases) -> Sweep:
        """One case, as a sweep of its own on the kept rows, without the columns that vanish."""
        question, gone, live = self.question, case.gone[0], case.live[0]
        rest = question.without(gone)
        yield pace.FRESH * fit_cost(question.regression)
        if not case.is_tested[0] and not is_clear(rest, self.way):
            return np.flatnonzero(gone)
        if rest is None:
            if not (self.way.is_gain and question.is_lost_for_good(gone)):
                tested = replace(case, is_tested=np.ones(1, dtype=bool))
                self._split(tested, np.ones(case.live.shape))
            return None
        yield pace.form_cost(rest)
        start, others = OpenCases.among(live[~gone], case.left), np.flatnonzero(~gone)
        stuck = yield from _Sweeper(rest, self.way, self.tactics).run(start)
        return None if stuck is None else np.append(np.flatnonzero(gone), others[stuck])


def _is_thin(base: BaseFits) -> Mask:
    """(b,) where too little of some column is left for these Gram matrices."""
    moments, products = base.moments, base.products
    sizes = np.sqrt(np.maximum(products[:, A, A] * products[:, E, E], 0))
    limit = max(_THIN, _THINNER * moments.error) * sizes
    return ~(base.noise(base.floor, base.denominator).scores < limit)
