"""Searches that remove whole units. Every set is confirmed by a fresh fit."""

from robaudit._search.units.grams import GramFits
from robaudit._search.units.run import UnitPursuit

__all__ = ["GramFits", "UnitPursuit"]
