"""Proposes moves to the kernel for whole units. A fault here can only weaken a bound."""

from robaudit._certify.units.by_rows import bound_by_rows
from robaudit._certify.units.climb import UnitBound, bound_units

__all__ = ["UnitBound", "bound_by_rows", "bound_units"]
