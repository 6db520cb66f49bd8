"""Choosing among the tables of one file."""

from collections.abc import Sequence

from robaudit._data.wording import quoted, suggestion
from robaudit._errors import InputError

NO_NAMED_TABLES = "it holds one table, which has no name. Leave out --dataset"


def choose_table(table: str, names: Sequence[str]) -> int:
    """The place of this name. Case matters only where it tells two tables apart."""
    if not any(names):
        raise InputError(NO_NAMED_TABLES)
    places = [place for place, name in enumerate(names) if name == table] or [
        place for place, name in enumerate(names) if name.casefold() == table.casefold()
    ]
    if not places:
        raise InputError(f"it has no table {quoted(table)}. {suggestion(table, names, 'tables')}")
    if len(places) > 1:
        raise InputError(f"it has {len(places)} tables named {quoted(table)}. Rename all but one")
    return places[0]
