"""What a removal set must reach, and the fresh fit that has the last word on whether it does."""

from dataclasses import dataclass
from typing import TypeAlias

from robaudit._core.arrays import Indices
from robaudit._core.fit import Fit, fit
from robaudit._core.inference import StandardError, Vcov, standard_error
from robaudit._core.regression import Regression


@dataclass(frozen=True)
class Threshold:
    """The estimate equals or passes `value`, or is no longer identified."""

    value: float


@dataclass(frozen=True)
class Significance:
    """A two-sided t test at level `alpha` changes its verdict, with the SE estimated afresh.

    With `flip`, the estimate must become significant with the other sign. Otherwise a significant
    result must stop being so, and an insignificant one must become significant with either sign.
    A result whose estimate or standard error is lost is not significant.
    """

    alpha: float
    flip: bool
    vcov: Vcov


Goal: TypeAlias = Threshold | Significance


@dataclass(frozen=True)
class Refit:
    """A fresh fit without some rows. `estimate` is None if it is not identified.

    error: the standard error, if it was asked for and there is one.
    """

    reached: bool
    estimate: float | None
    error: StandardError | None = None


def refit(
    regression: Regression,
    goal: Goal,
    sides: tuple[int, ...],
    rows: Indices,
    vcov: Vcov | None = None,
) -> Refit:
    """Fit the other rows from their raw values. `sides` are the full fit's `goal_sides`.

    `vcov` asks for the standard error of a fit that reaches a threshold.
    """
    kept = regression.kept_without(rows)
    fitted = fit(regression.select(kept))
    if fitted is None:
        return Refit(isinstance(goal, Threshold) or 0 in sides, None)
    if isinstance(goal, Threshold):
        reached = fitted.side(goal.value) != sides[0]
        error = standard_error(fitted, vcov.select(kept)) if vcov and reached else None
        return Refit(reached, fitted.estimate, error)
    error = standard_error(fitted, goal.vcov.select(kept))
    return Refit(_significant_sign(fitted, error, goal.alpha) in sides, fitted.estimate, error)


def goal_sides(fitted: Fit, goal: Goal) -> tuple[int, ...]:
    """For a threshold, the side of it where the estimate starts.

    For significance, the signs that a significant result may have to reach the goal, or only 0 if
    it must be insignificant.
    """
    if isinstance(goal, Threshold):
        return (fitted.side(goal.value) or 1,)
    side = fitted.side(0.0) or 1
    if goal.flip:
        return (-side,)
    if _significant_sign(fitted, standard_error(fitted, goal.vcov), goal.alpha):
        return (0,)
    return (side, -side)


def _significant_sign(fitted: Fit, error: StandardError | None, alpha: float) -> int:
    """The sign of an estimate that is significant, and otherwise 0."""
    if error is None or abs(fitted.estimate) <= error.critical_value(alpha) * error.value:
        return 0
    return fitted.side(0.0)
