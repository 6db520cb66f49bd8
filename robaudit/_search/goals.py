"""What a search is asked to reach, and what it hands back."""

from dataclasses import dataclass
from typing import TypeAlias

from robaudit._core.arrays import Floats, Indices
from robaudit._core.inference import Vcov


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
class Removal:
    """A set of rows that reaches the goal, confirmed by a fresh fit.

    rows: (k,) positions in the regression, most influential first.
    estimate: the fresh estimate without them, or None if it is not identified.
    path: (k + 1,) the estimate after 0, 1, … k of the removals; NaN where it is not identified.
    """

    rows: Indices
    estimate: float | None
    path: Floats

    @property
    def size(self) -> int:
        return len(self.rows)
