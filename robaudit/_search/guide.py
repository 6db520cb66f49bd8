"""A search that a proof steers as it goes."""

from dataclasses import dataclass, field
from functools import cached_property

from robaudit._core.arrays import Indices
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit
from robaudit._core.goals import Goal, Threshold
from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression
from robaudit._search.classic import first_crossing
from robaudit._search.pursuit import Pursuit
from robaudit._search.removal import Removal
from robaudit._search.swaps import swaps

# A proof may suggest thousands of orders. The costly search follows the first one, and then waits
# until their number has grown by this factor. It starts from the latest few.
_GROWTH = 3
_STARTS = 3


@dataclass
class Guide:
    """Is given orders of rows, most suspect first, and keeps the smallest set that they lead to.

    What it does with an order depends only on the orders before it. So a longer proof never ends
    with a larger set, and `verify` can retrace one.

    most: the largest size that would be an improvement.
    """

    regression: Regression
    fitted: Fit
    goal: Goal
    most: int
    budget: Budget
    vcov: Vcov | None = None
    best: Removal | None = None
    _latest: list[Indices] = field(default_factory=list)
    _count: int = 0
    _due: int = 1

    @cached_property
    def _pursuit(self) -> Pursuit:
        return Pursuit(self.regression, self.fitted, self.goal, self.budget, self.vcov)

    def __call__(self, order: Indices) -> int | None:
        """The size of the smallest confirmed set so far, if there is one."""
        self._count += 1
        self._latest = [order, *self._latest][:_STARTS]
        is_due = self._count == self._due
        self._due *= _GROWTH if is_due else 1
        self.budget.finish(lambda: self._search(order, is_due=is_due))
        return None if self.best is None else self.best.size

    def _search(self, order: Indices, *, is_due: bool) -> None:
        if not isinstance(self.goal, Threshold):
            if self._may_search and len(order) <= self.most:
                self._keep(self._pursuit.confirm(self._pursuit.by_influence(order)))
        elif self._may_search and (is_due or not self._pursuit.removable.is_iterative):
            self._keep(first_crossing(self._pursuit, order[: self.most], self.budget))
        if self._may_search and is_due:
            pursuit, most, budget = self._pursuit, self.most, self.budget
            self._keep(
                swaps(pursuit, self._latest, explore=False, floor=1, most=most, budget=budget)
            )

    @property
    def _may_search(self) -> bool:
        return self.most > 0 and not self.budget.exhausted

    def _keep(self, removal: Removal | None) -> None:
        if removal is not None:
            self.best, self.most = removal, removal.size - 1
