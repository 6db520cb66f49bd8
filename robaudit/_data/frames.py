"""Columns of a pandas DataFrame, by their declared types."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from robaudit._data.cells import text_column
from robaudit._data.column import (
    EXACT_INTEGERS,
    TRUTH_LABELS,
    Column,
    Text,
    merged_text,
    spell_number,
)
from robaudit._data.limits import check_rows
from robaudit._errors import InputError

_NUMERIC_OBJECTS = {"floating", "mixed-integer-float", "decimal", "empty"}


class FrameReader:
    """A DataFrame's columns, and then those levels of its index that have a name of their own."""

    notes: tuple[str, ...] = ()

    def __init__(self, frame: pd.DataFrame) -> None:
        check_rows(len(frame))
        self._frame = frame
        self._levels = [
            level
            for level, name in enumerate(frame.index.names)
            if name is not None and name not in frame.columns
        ]
        names = [*frame.columns, *(frame.index.names[level] for level in self._levels)]
        self.names = tuple(map(_flat_name, names))

    def read(self, places: Sequence[int]) -> list[Column]:
        frame, width = self._frame, self._frame.shape[1]
        return [
            typed_column(
                frame.iloc[:, place]
                if place < width
                else pd.Series(frame.index.get_level_values(self._levels[place - width]))
            )
            for place in places
        ]


def _flat_name(name: object) -> str:
    """A name of several levels, as `groupby().agg()` leaves them, with underscores between."""
    return "_".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def typed_column(cells: "pd.Series[Any]", labels: Mapping[float, str] | None = None) -> Column:
    """Numbers become float64, dates become days since 1970, and all else is text."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return _categories(cells)
    if cells.dtype == object:
        # NaT among numbers would make them look like cells of mixed types.
        values = cells.to_numpy(copy=True)
        values[cells.isna().to_numpy()] = None
        cells = pd.Series(values, dtype=object, name=cells.name)
    kind = types.infer_dtype(cells)
    if kind == "complex":
        raise InputError(f"column {cells.name!r} holds complex numbers. Use their real parts")
    if kind == "boolean":
        return Column(_floats(cells), labels=TRUTH_LABELS)
    if kind == "integer" or kind in _NUMERIC_OBJECTS:
        numbers = _floats(cells)
        long = kind != "floating" and (np.abs(numbers) >= EXACT_INTEGERS).any()
        return Column(numbers, _spelled(cells) if long else None, labels or {})
    if kind in {"datetime64", "datetime", "date"}:
        moments = _moments(cells)
        return Column(_days(moments.to_numpy() - np.datetime64(0, "s")), _spelled(moments))
    if kind in {"timedelta64", "timedelta"}:
        if cells.dtype == object:
            return Column(_days(np.array(cells.tolist(), dtype="timedelta64[us]")))
        return Column(_days(pd.to_timedelta(cells).to_numpy()))
    try:
        codes, spellings = pd.factorize(cells)
    except (TypeError, NotImplementedError):
        raise InputError(
            f"column {cells.name!r} holds lists or records. Give it one value a row"
        ) from None
    return text_column(codes, [_spell(cell) for cell in spellings.tolist()])


def _floats(cells: "pd.Series[Any]") -> np.typing.NDArray[np.float64]:
    return cells.to_numpy(np.float64, na_value=np.nan, copy=True)


def _moments(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """Dates and times by their own clocks. pandas 2 would convert only the years 1678 to 2261."""
    if types.infer_dtype(cells) == "date" or cells.dtype == object:
        objects: list[Any] = [None if pd.isna(cell) else cell for cell in cells]
        plain = [
            cell.replace(tzinfo=None) if getattr(cell, "tzinfo", None) else cell for cell in objects
        ]
        return pd.Series(np.array(plain, dtype="datetime64[us]"))
    return pd.to_datetime(cells).dt.tz_localize(None)


def _days(spans: np.typing.NDArray[np.timedelta64]) -> np.typing.NDArray[np.float64]:
    """In days, rounded alike whether pandas chose to count in micro- or nanoseconds."""
    coarse = spans.astype("timedelta64[us]")
    day = np.timedelta64(1, "D")
    return np.where(coarse == spans, coarse / day, spans / day)


def _spelled(cells: "pd.Series[Any]") -> Text:
    codes, values = pd.factorize(cells, sort=True)
    return Text(codes, tuple(map(_spell, values.tolist())))


def _spell(cell: object) -> str:
    if isinstance(cell, pd.Timestamp):
        return str(cell).removesuffix(" 00:00:00")
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return spell_number(cell) if isinstance(cell, float) else str(cell)


def _categories(cells: "pd.Series[Any]") -> Column:
    """A factor whose levels keep the order that they were given."""
    categories = cells.cat.categories
    spellings = [_spell(cell) for cell in categories.tolist()]
    codes = np.asarray(cells.cat.codes, dtype=np.intp)
    text = merged_text(codes, spellings, list(dict.fromkeys(filter(None, spellings))))
    column = Column(text=text, categorical=True)
    if types.is_numeric_dtype(categories):
        return replace(column, numbers=np.append(categories.to_numpy(np.float64), np.nan)[codes])
    if types.infer_dtype(categories).startswith("mixed"):
        # What pandas.read_stata makes of a number that has labels for a few of its values.
        return replace(column, doubt=text_column(codes, spellings).doubt)
    return column
