"""R's vectors as columns, with the values, missing cells and levels that `lm` would see."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rdata.parser import RObject, RObjectType

from robaudit._core.arrays import Floats
from robaudit._data.column import MISSING, TRUTH_LABELS, Column, merged_text
from robaudit._data.frames import typed_column
from robaudit._data.limits import MOST_ROWS, check_rows
from robaudit._data.r_objects import Strings, items, named_items, symbol_name
from robaudit._data.wording import quoted
from robaudit._errors import InputError

_NA_INTEGER, _NA_INTEGER64 = -(2**31), -(2**63)
# Dates further than this from 1970, such as R's infinite ones, stay plain numbers.
_MOST_DAYS = 700_000
_DUMMIES = "here it gets a dummy for each level but the first"


@dataclass(frozen=True)
class Vector:
    """An R object with its attributes by name. A compact one is spelled out only on request."""

    stored: RObject

    @property
    def attributes(self) -> dict[str, "Vector"]:
        is_compact = self.stored.info.type is RObjectType.ALTREP
        pairlist = self.stored.value[2] if is_compact else self.stored.attributes
        return {name: Vector(value) for name, value in named_items(pairlist).items()}

    @property
    def classes(self) -> list[str | None]:
        return self.texts("class", 0)

    def texts(self, attribute: str, most: int = MOST_ROWS) -> list[str | None]:
        found = self.attributes.get(attribute)
        values = None if found is None else found.expanded(most)[1]
        return values.cells() if isinstance(values, Strings) else []

    def expanded(self, most: int = MOST_ROWS) -> tuple[RObjectType, Any]:
        """The kind, and an array, Strings or a list of objects.

        most: the longest sequence, such as 1:n, that would make sense here.
        """
        if self.stored.info.type is not RObjectType.ALTREP:
            return self.stored.info.type, self.stored.value
        description, state, _ = self.stored.value
        form = symbol_name(next(items(description))[1])
        if form in ("compact_intseq", "compact_realseq"):
            length, start, step = state.value.tolist()
            check_rows(int(length))
            if length > most:
                raise ValueError("a sequence is longer than what it describes")
            kind = RObjectType.INT if form == "compact_intseq" else RObjectType.REAL
            return kind, start + step * np.arange(int(length))
        if form.startswith("wrap_"):
            return Vector(state.value[0]).expanded(most)
        if form == "deferred_string":
            penalty = int(state.value[1].value[0])
            return RObjectType.STR, _as_character(Vector(state.value[0]), penalty, most)
        return RObjectType.ALTREP, None

    def numbers(self) -> Floats:
        kind, values = self.expanded()
        numbers: Floats = values.astype(np.float64)
        if kind is not RObjectType.REAL:
            numbers[values == _NA_INTEGER] = np.nan
        # R's NA is a signalling NaN, about which numpy would warn at every use.
        return np.where(np.isnan(numbers), np.nan, numbers)


def r_column(name: str, vector: Vector, rows: int) -> Column:
    kind, values = vector.expanded()
    classes = vector.classes
    if kind not in (RObjectType.STR, RObjectType.LGL, RObjectType.INT, RObjectType.REAL):
        raise InputError(
            f"column {quoted(name)} holds neither real numbers nor text. "
            "In R, turn it into a plain vector and save the table again"
        )
    cells = len(values.codes if isinstance(values, Strings) else values)
    if cells != rows:
        raise InputError(
            f"column {quoted(name)} has {cells:,} cells for {rows:,} rows, as a matrix would. "
            "In R, give it one value a row and save the table again"
        )
    if isinstance(values, Strings):
        text = merged_text(
            values.codes.astype(np.intp), values.spellings, sorted({*values.spellings})
        )
        return Column(text=replace(text, is_alphabetical=True), categorical=True)
    if "factor" in classes:
        return _factor(vector)
    if "integer64" in classes:
        return _long_integers(values.view(">i8").astype(np.int64))
    numbers = vector.numbers()
    if kind is RObjectType.LGL:
        return Column(np.abs(np.sign(numbers)), labels=TRUTH_LABELS)
    if "Date" in classes and not (np.abs(numbers) > _MOST_DAYS).any():
        days = pd.Series(np.floor(numbers).astype("datetime64[D]").astype("datetime64[s]"))
        return replace(typed_column(days), numbers=numbers)
    return _labelled(numbers, vector) if "haven_labelled" in classes else Column(numbers)


def _factor(vector: Vector) -> Column:
    """Levels keep their order. The empty text is a level, and so is NA after addNA()."""
    stored = vector.texts("levels")
    levels = [
        level if level is not None else "<NA>" if "NA" in stored else "NA" for level in stored
    ]
    places = vector.numbers()
    if ((places < 1) | (places > len(levels))).any():
        raise ValueError("a factor's code has no level")
    codes = np.nan_to_num(places - 1, nan=MISSING).astype(np.intp)
    remark = ""
    if "contrasts" in vector.attributes:
        remark = f"the file sets contrasts of its own, and {_DUMMIES}"
    elif "ordered" in vector.classes:
        remark = f"the levels are ordered, so R would use polynomial contrasts, and {_DUMMIES}"
    text = merged_text(codes, levels, list(dict.fromkeys(levels)))
    return Column(text=text, categorical=True, remark=remark)


def _long_integers(values: NDArray[np.int64]) -> Column:
    return typed_column(pd.Series(pd.arrays.IntegerArray(values, values == _NA_INTEGER64)))


def _labelled(numbers: Floats, vector: Vector) -> Column:
    """What haven makes of a Stata or SPSS variable. SPSS's own missing values are missing."""
    attributes = vector.attributes
    if "na_values" in attributes:
        numbers[np.isin(numbers, attributes["na_values"].numbers())] = np.nan
    if "na_range" in attributes:
        low, high = attributes["na_range"].numbers()
        numbers[(low <= numbers) & (numbers <= high)] = np.nan
    if "labels" not in attributes:
        return Column(numbers)
    pairs = zip(attributes["labels"].numbers(), attributes["labels"].texts("names"), strict=False)
    return Column(numbers, labels={float(code): label for code, label in pairs if label})


def _as_character(vector: Vector, penalty: int, most: int) -> Strings:
    """R's as.character() of numbers, which it may put off until the text is needed."""
    is_integer = vector.expanded(most)[0] is RObjectType.INT
    codes, values = pd.factorize(vector.numbers())
    spellings = [
        str(int(value)) if is_integer else _spell_double(value, penalty)
        for value in values.tolist()
    ]
    return Strings(codes.astype(np.int32), spellings)


def _spell_double(value: float, penalty: int) -> str:
    """Fifteen digits, with an exponent if that is shorter by more than the option scipen."""
    rounded = float(f"{value + 0.0:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return (scientific if len(fixed) > len(scientific) + penalty else fixed).replace("inf", "Inf")
