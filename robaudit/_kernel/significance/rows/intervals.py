"""Arithmetic on arrays of intervals. Callers allow for its rounding."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums
from robaudit._kernel.steps import Sealed


@dataclass(frozen=True)
class Intervals(Sealed):
    """low ≤ value ≤ high, entry by entry. Each operation holds every result of such values."""

    low: Floats
    high: Floats

    @classmethod
    def around(cls, middle: Floats | float, half: Floats) -> Self:
        return cls(middle - half, middle + half)

    @property
    def middle(self) -> Floats:
        return (self.low + self.high) / 2

    @property
    def half(self) -> Floats:
        return (self.high - self.low) / 2

    @property
    def size(self) -> Floats:
        """The largest absolute value."""
        return np.asarray(np.maximum(self.high, -self.low))

    @property
    def least(self) -> Floats:
        """The smallest absolute value."""
        return np.asarray(np.maximum(np.maximum(self.low, -self.high), 0))

    def __getitem__(self, places: Indices) -> Self:
        return type(self)(self.low[places], self.high[places])

    def __add__(self, other: "Intervals | Floats") -> Self:
        if isinstance(other, Intervals):
            return type(self)(self.low + other.low, self.high + other.high)
        return type(self)(self.low + other, self.high + other)

    def __neg__(self) -> Self:
        return type(self)(-self.high, -self.low)

    def __mul__(self, other: "Intervals | Floats | float") -> Self:
        if isinstance(other, Intervals):
            first, second = self * other.low, self * other.high
            return type(self)(
                np.minimum(first.low, second.low), np.maximum(first.high, second.high)
            )
        ends = self.low * other, self.high * other
        return type(self)(np.minimum(*ends), np.maximum(*ends))

    def __and__(self, other: Self) -> Self:
        """What both hold. Where that is nothing, no value is left and any interval will do."""
        high = np.minimum(self.high, other.high)
        return type(self)(np.minimum(np.maximum(self.low, other.low), high), high)

    def summed(self, code: Indices, codes: int) -> Self:
        return type(self)(group_sums(code, self.low, codes), group_sums(code, self.high, codes))
