"""Reading a data frame from an .rds, .rda or .RData file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
from rdata.parser import RObjectType

from robaudit._data.column import Column
from robaudit._data.limits import check_rows
from robaudit._data.r_objects import Strings, interpreting, read_objects
from robaudit._data.r_vectors import Vector, r_column
from robaudit._data.tables import choose_table
from robaudit._data.wording import listed, quoted
from robaudit._errors import InputError

# The name of an object in a workspace, or None in an .rds file; and then its name in that list.
_Route: TypeAlias = tuple[str | None, str | None]


class RReader:
    """A data frame that is an object of the file, or a named element of one that is a list.

    Lists with a class are not searched, since a fitted model holds a copy of its data.

    loading: the R statement that reads the same table into `df`.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, path: Path, table: str | None) -> None:
        objects = {name: Vector(stored) for name, stored in read_objects(path).items()}
        with interpreting():
            frames = list(_frames(objects))
            if not frames:
                raise InputError("it holds no data frame. In R, save one with saveRDS()")
            names = ["$".join(filter(None, route)) for route, _ in frames]
            if table is None and len(frames) > 1:
                raise InputError(
                    f"it holds {len(names):,} tables: {listed(list(map(quoted, names)), 12)}. "
                    "Choose one with --dataset"
                )
            route, frame = frames[0 if table is None else choose_table(table, names)]
            self._vectors = [Vector(stored) for stored in frame.expanded()[1]]
            self.names = tuple(name or "" for name in frame.texts("names"))
            if len(self.names) != len(self._vectors):
                raise ValueError("the columns and their names differ in number")
            self._rows = _row_count(frame)
        check_rows(self._rows)
        self.loading = _loading(path, route)

    def read(self, places: Sequence[int]) -> list[Column]:
        with interpreting():
            return [r_column(self.names[at], self._vectors[at], self._rows) for at in places]


def _frames(objects: dict[str | None, Vector]) -> Iterator[tuple[_Route, Vector]]:
    for name, vector in objects.items():
        if _is_frame(vector):
            yield (name, None), vector
        elif vector.stored.info.type is RObjectType.VEC and not vector.classes:
            elements = vector.stored.value
            for inner, stored in zip(vector.texts("names", len(elements)), elements, strict=False):
                if inner and _is_frame(Vector(stored)):
                    yield (name, inner), Vector(stored)


def _is_frame(vector: Vector) -> bool:
    return "data.frame" in vector.classes and vector.expanded(0)[0] is RObjectType.VEC


def _row_count(frame: Vector) -> int:
    """R stores the row names 1 to n as NA and then n or -n."""
    names = frame.attributes["row.names"]
    values = names.expanded()[1]
    if isinstance(values, Strings):
        return len(values.codes)
    numbers = names.numbers()
    return abs(int(numbers[1])) if len(numbers) == 2 and np.isnan(numbers[0]) else len(numbers)


def _loading(path: Path, route: _Route) -> str:
    name, inner = route
    file = _literal(path.as_posix())
    table = f"readRDS({file})"
    if name is not None:
        table = f"local({{ load({file}, saved <- new.env()); saved[[{_literal(name)}]] }})"
    return f"df <- {table}{'' if inner is None else f'[[{_literal(inner)}]]'}\n"


def _literal(text: str) -> str:
    """A string in R's notation, in which no character can end it or the line."""
    spelled = (
        letter if " " <= letter <= "~" and letter not in '"\\' else f"\\U{{{ord(letter):x}}}"
        for letter in text
    )
    return f'"{"".join(spelled)}"'
