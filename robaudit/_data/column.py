"""One column of data, whatever file it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask

MISSING = -1
EXACT_INTEGERS = 2**53
TRUTH_LABELS: Mapping[float, str] = {0.0: "FALSE", 1.0: "TRUE"}


@dataclass(frozen=True)
class Text:
    """Cells as codes into their distinct spellings, which stand in the order of factor levels.

    is_alphabetical: whether that order is only the one of code points, which nobody chose.
    """

    codes: Indices
    spellings: tuple[str, ...]
    is_alphabetical: bool = False

    def spread(self, values: Floats) -> Floats:
        """One value a spelling as one value a cell, NaN where the cell is missing."""
        return np.append(values, np.nan)[self.codes]


@dataclass(frozen=True)
class Column:
    """Numbers, text, or both where a number does not tell the whole cell: 007, a date.

    numbers: NaN where missing.
    text: MISSING where missing. Where there is text, it is what tells levels apart.
    labels: value labels. They name levels in output and take no part in a computation.
    categorical: whether the bare name enters a formula as a factor.
    doubt: for text that may be meant as numbers, why it was not read as numbers.
    remark: what was assumed in reading it, for a note.
    """

    numbers: Floats | None = None
    text: Text | None = None
    labels: Mapping[float, str] = field(default_factory=dict)
    categorical: bool = False
    doubt: str = ""
    remark: str = ""

    def missing(self) -> Mask:
        if self.text is not None:
            return np.asarray(self.text.codes == MISSING)
        assert self.numbers is not None
        return np.isnan(self.numbers)

    def display(self, positions: Indices) -> list[str]:
        """Cells as a person would read them. A missing cell is empty."""
        if self.text is not None:
            spellings = (*self.text.spellings, "")
            return [spellings[code] for code in self.text.codes[positions]]
        assert self.numbers is not None
        cells = self.numbers[positions].tolist()
        return [self.labels.get(cell) or spell_number(cell) for cell in cells]


class Reader(Protocol):
    """A table whose columns are read on demand. Its names may repeat."""

    names: tuple[str, ...]
    notes: tuple[str, ...]

    def read(self, places: Sequence[int]) -> list[Column]:
        """The columns at these ascending places among `names`, in one pass."""


def spell_number(value: float) -> str:
    """The shortest spelling of a number, in single precision if that is all it has."""
    if np.isnan(value):
        return ""
    if abs(value) <= EXACT_INTEGERS and value.is_integer():
        return str(int(value))
    if abs(value) < EXACT_INTEGERS and float(np.float32(value)) == value:
        return str(np.float32(value))
    return repr(value)


def merged_text(codes: Indices, spellings: Sequence[str], order: Sequence[str]) -> Text:
    """Text in which equal spellings share a code, and those not in `order` are missing."""
    place = {spelling: code for code, spelling in enumerate(order)}
    recoded = [place.get(spelling, MISSING) for spelling in spellings]
    return Text(np.array([*recoded, MISSING], dtype=np.intp)[codes], tuple(order))


def sorted_text(codes: Indices, spellings: Sequence[str]) -> Text:
    """Text in the order of code points, in which empty cells are missing."""
    text = merged_text(codes, spellings, sorted(set(spellings) - {""}))
    return replace(text, is_alphabetical=True)
