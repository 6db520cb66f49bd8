"""The lower bound for a target about significance, by whole units."""

from collections.abc import Callable

from robaudit._audit.effort import Effort
from robaudit._certify.unit_significance import SweptBound, bound_by_sweeps
from robaudit._core.arrays import Indices
from robaudit._core.goals import Significance
from robaudit._kernel.significance.units import UnitQuestion, ways_to
from robaudit._model import Model


def swept_bound(
    model: Model, goal: Significance, sizes: range, effort: Effort, offer: Callable[[Indices], bool]
) -> SweptBound | None:
    """None if there is no size to rule out, or no proof for this kind of estimate."""
    assert model.unit is not None
    regression = model.regression
    if not sizes or (regression.is_iv and not regression.is_ratio):
        return None
    question = UnitQuestion(regression, model.fit, goal.vcov, goal.alpha, model.unit.codes)
    ways = ways_to(model.fit, goal)
    with effort.share(1.0) as budget:
        return bound_by_sweeps(question, ways, sizes, budget, effort.options.effort, offer)
