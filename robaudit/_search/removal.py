"""What a search hands back."""

from dataclasses import dataclass

from robaudit._core.arrays import Floats, Indices
from robaudit._core.inference import StandardError


@dataclass(frozen=True)
class Removal:
    """A set of rows that reaches the goal, confirmed by a fresh fit.

    rows: (k,) positions in the regression, most influential first.
    estimate: the fresh estimate without them, or None if it is not identified.
    path: (k + 1,) the estimate after 0, 1, … k of the removals; NaN where it is not identified.
    error: the fresh standard error, if it was asked for and there is one.
    """

    rows: Indices
    estimate: float | None
    path: Floats
    error: StandardError | None = None

    @property
    def size(self) -> int:
        return len(self.rows)
