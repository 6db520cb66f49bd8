"""The lower bound for a target about significance, by whole units."""

from collections.abc import Callable
from functools import partial

from robaudit._audit.effort import Effort
from robaudit._certify.unit_significance import SweptBound, bound_by_sweeps
from robaudit._core.arrays import Indices
from robaudit._core.goals import Significance
from robaudit._kernel.significance.units import UnitQuestion, ways_to
from robaudit._model import Model
from robaudit._search.units.beam import beam_search

# A flip has had a proof of the sign already, and gets this share of the allowance.
_AFTER_SIGN = 0.5


def swept_bound(
    model: Model,
    goal: Significance,
    sizes: range,
    effort: Effort,
    offer: Callable[[str, Indices], bool],
) -> SweptBound | None:
    """None if there is no size to rule out, or no proof for this kind of estimate.

    `offer` is shown the sets that are met, with the search's name, and says which reach the goal.
    """
    assert model.unit is not None
    regression = model.regression
    if not sizes or (regression.is_iv and not regression.is_ratio):
        return None
    question = UnitQuestion(regression, model.fit, goal.vcov, goal.alpha, model.unit.codes)
    ways = ways_to(model.fit, goal)
    allowed = effort.options.effort * (_AFTER_SIGN if goal.flip else 1.0)
    with effort.share(1.0) as budget:

        def search(most: int) -> int:
            for way in ways:
                beam = partial(beam_search, question, way, most, budget, partial(offer, "beam"))
                most = (budget.finish(beam) or most + 1) - 1
            return most

        branching = partial(offer, "branching")
        return bound_by_sweeps(question, ways, sizes, budget, allowed, branching, search)
