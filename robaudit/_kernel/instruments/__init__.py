"""Bounds for 2SLS, from sign problems about combinations of its variables (docs/instruments.md)."""

from robaudit._kernel.instruments.cover import Cone, Cover, Dominance, check_cover
from robaudit._kernel.instruments.either import Junction
from robaudit._kernel.instruments.system import System, problems_of

__all__ = ["Cone", "Cover", "Dominance", "Junction", "System", "check_cover", "problems_of"]
