"""How many removals the same design would need if its errors were well behaved."""

from dataclasses import dataclass, replace

import numpy as np

from robaudit._core.budget import Budget
from robaudit._core.fit import Fit, fit, fit_cost
from robaudit._core.goals import Goal
from robaudit._core.regression import Regression
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._review.simulation import simulated_outcomes
from robaudit._search.strides import stride_search

# Of 20j − 1 draws, the jth smallest and the jth largest enclose a further one 9 times in 10.
COVERAGE, _BLOCK = 0.9, 20
_MOST_DRAWS = 199
# Nominal seconds at an effort of 1: for the draws, and for the fewest that give a range.
_WORK, _MOST_WORK = 6.0, 90.0


@dataclass(frozen=True)
class Yardstick:
    """Sizes of the sets that one quick search finds. Where it finds none, the whole population.

    real: on the data. simulated: on each draw, in ascending order.
    """

    real: int
    simulated: tuple[int, ...]

    @property
    def low(self) -> int:
        return self.simulated[len(self.simulated) // _BLOCK]

    @property
    def high(self) -> int:
        return self.simulated[-1 - len(self.simulated) // _BLOCK]

    @property
    def median(self) -> int:
        return self.simulated[len(self.simulated) // 2]


def measure(model: Model, goal: Goal, budget: Budget, effort: float = 1.0) -> Yardstick | None:
    """None if the budget ends before the fewest draws. InputError says why there can be none."""
    regression, error = model.regression, model.standard_error
    if error is None or model.fit.side(model.fit.estimate + error.value) == 0:
        raise InputError("There is no standard error to match, or it is zero.")
    unit = np.arange(regression.rows) if model.unit is None else model.unit.codes

    def needed(own: Regression, fitted: Fit | None) -> tuple[int | None, int]:
        found, fits = stride_search(own, fitted, unit, goal, budget) if fitted else (None, 0)
        return None if found is None else len(found), fits

    real, fits = needed(regression, model.fit)
    if budget.exhausted:
        return None
    if real is None:
        raise InputError("The quick search finds no set in the real data to compare with.")
    draws, sizes = _draws((fits + 2) * fit_cost(regression), effort), list[int]()
    for outcome in simulated_outcomes(regression, model.fit, model.vcov):
        budget.report("simulation", len(sizes) / draws)
        drawn = replace(regression, outcome=outcome)
        size = needed(drawn, fit(drawn))[0]
        if budget.exhausted:
            break
        sizes.append(size or model.population)
        if len(sizes) == draws:
            break
    else:
        raise InputError("Simulated errors leave this design without a standard error.")
    usable = _in_blocks(len(sizes))
    return Yardstick(real, tuple(sorted(sizes[:usable]))) if usable > 0 else None


def _draws(cost: float, effort: float) -> int:
    """As many draws of this nominal cost as the work allows."""
    least = (_BLOCK - 1) * cost
    if least > _MOST_WORK * effort:
        raise InputError(
            "The regression is too large to simulate within the allowance of work. "
            f"An effort of {1.1 * least / _MOST_WORK:.2g} would cover it."
        )
    return max(_in_blocks(min(int(_WORK * effort / cost), _MOST_DRAWS)), _BLOCK - 1)


def _in_blocks(draws: int) -> int:
    return (draws + 1) // _BLOCK * _BLOCK - 1
