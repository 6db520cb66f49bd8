"""Upper bounds: sets of rows whose removal reaches a goal. Arrays only."""

from robaudit._search.goals import Goal, Removal, Significance, Threshold
from robaudit._search.run import improve, search

__all__ = ["Goal", "Removal", "Significance", "Threshold", "improve", "search"]
