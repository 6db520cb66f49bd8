"""Which sizes to sweep: the one that would settle the question, beside a climb from below.

The order of work does not depend on the allowance, so a larger one never proves less.
"""

from collections.abc import Callable, Generator, Iterator
from copy import copy
from dataclasses import dataclass, field

from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._kernel.significance.units import Sweep, UnitQuestion, Way, pace, sweep

# Nominal seconds at an effort of 1.
SWEEP_WORK = 20.0
# The smallest sizes go first for this many. Then the largest gets the next many, and this share.
_FIRST, _HEAD_START, _TOP_SHARE = 0.15, 1.0, 0.15
# A leap of several sizes is given up after this many, or thrice the last success.
_PATIENCE = 0.5
# After this many, a smaller set is worth looking for.
_BEFORE_SEARCH = 2.0


@dataclass
class SweptBound:
    """lower: the goal takes at least this many units. 1 if no sweep ended.

    obstacle: why no more is proven: "budget" or "margin". None if the aim was reached.
    refusal: why every set needed a fresh fit, if it did.
    """

    lower: int = 1
    obstacle: str | None = None
    refusal: str | None = None


def bound_by_sweeps(
    question: UnitQuestion,
    ways: tuple[Way, ...],
    sizes: range,
    budget: Budget,
    effort: float = 1.0,
    offer: Callable[[Indices], bool] = lambda _: False,
    search: Callable[[int], int] | None = None,
) -> SweptBound:
    """Rule out these sizes, or as many as possible. The smaller ones are not worth a sweep.

    `offer` is shown each set that cannot be cleared, and says whether it reaches the goal.
    `search` is called once if the sweeps take a while. It looks for a set of up to some size, and
    returns the largest size that is still in question.
    """
    sweeps = _Sweeps(question, ways, sizes.start - 1, sizes.stop - 1, offer)
    workers = budget.paced(sweeps.from_top()), budget.paced(sweeps.from_below())
    spent = [0.0, 0.0]
    form_cost = budget.finish(lambda: pace.form_cost(question))
    allowed = SWEEP_WORK * effort * (1 - min((form_cost or 0.0) / SWEEP_WORK, 0.5))
    if form_cost is not None and isinstance(question.form, str):
        sweeps.bound.refusal = question.form
    while sweeps.safe < sweeps.most:
        if form_cost is None or budget.exhausted or sum(spent) > allowed:
            sweeps.bound.obstacle = "budget"
            break
        if search is not None and sum(spent) > _BEFORE_SEARCH:
            sweeps.most, search = search(sweeps.most), None
            continue
        budget.report("enclosure", sum(spent) / allowed)
        is_ahead = spent[1] < _FIRST or spent[0] >= _HEAD_START + _TOP_SHARE * sum(spent)
        turn = int(is_ahead and sweeps.safe + 1 < sweeps.most)
        spent[turn] += next(workers[turn], 1e-3)
    # Work that was given up may still be running, and must not change what is reported.
    return copy(sweeps.bound)


@dataclass
class _Sweeps:
    """safe: the sizes up to this are done with. most: the largest that may still be proven."""

    question: UnitQuestion
    ways: tuple[Way, ...]
    safe: int
    most: int
    offer: Callable[[Indices], bool]
    bound: SweptBound = field(default_factory=SweptBound)
    _begun: dict[int, Sweep] = field(default_factory=dict)

    def from_top(self) -> Iterator[float]:
        while self.safe < self.most:
            yield from self._attempt(self.most, float("inf"))

    def from_below(self) -> Iterator[float]:
        """Each leap doubles the size, or goes half way to the last that was given up."""
        patience, hard = _PATIENCE, self.most
        while self.safe < self.most:
            half_way = (self.safe + min(hard, self.most)) // 2
            k = max(min(half_way, 2 * self.safe), self.safe + 1)
            spent = yield from self._attempt(k, patience if k > self.safe + 1 else float("inf"))
            if self.safe < k:
                hard = k
            else:
                patience = max(patience, 3 * spent)
                hard = hard if hard > k + 1 else k + 2 * max(k // 10, 1)

    def _attempt(self, k: int, patience: float) -> Generator[float, None, float]:
        """Go on with the sweep of this size. Returns the work that this took."""
        self._begun = {size: own for size, own in self._begun.items() if self.safe < size}
        steps, spent = self._begun.setdefault(k, sweep(self.question, self.ways, k)), 0.0
        while spent <= patience and self.safe < k <= self.most:
            try:
                cost = next(steps)
            except StopIteration as end:
                self._conclude(k, end.value)
            else:
                spent += cost
                yield cost
        return spent

    def _conclude(self, k: int, stuck: Indices | None) -> None:
        if stuck is None:
            self.safe, self.bound.lower = k, k + 1
        else:
            self.bound.obstacle = None if self.offer(stuck) else "margin"
            self.most = len(stuck) - 1
