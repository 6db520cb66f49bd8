"""Upper bounds: sets of rows whose removal reaches a goal. Arrays only."""

from robaudit._core.goals import Goal, Significance, Threshold
from robaudit._search.guide import Guide
from robaudit._search.removal import Removal
from robaudit._search.run import improve, search

__all__ = ["Goal", "Guide", "Removal", "Significance", "Threshold", "improve", "search"]
