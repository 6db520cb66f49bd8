"""What a figure needs beyond the result: the found paths and the certified envelope."""

from collections.abc import Mapping
from dataclasses import dataclass

from robaudit._core.arrays import Floats


@dataclass(frozen=True)
class Curves:
    """Estimates against the number k of rows removed, from k = 0.

    paths: along each search's set, the smallest set first.
    limits: for each certificate, a value that no set of at most k rows takes the estimate past.
    intervals: k, the estimate and the half-width of its confidence interval.
    """

    paths: Mapping[str, Floats]
    limits: Mapping[str, Floats]
    intervals: tuple[tuple[int, float, float], ...] = ()
