"""Deciding whether cells of text are numbers, and which."""

import re
import string
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._data.column import (
    EXACT_INTEGERS,
    TRUTH_LABELS,
    Column,
    Text,
    merged_text,
    sorted_text,
)
from robaudit._data.wording import quoted

# The decimal mark. Where nothing shows it: "" if a point is beyond doubt, "?" if not even that.
Mark: TypeAlias = Literal[".", ",", "", "?"]

# What Stata, R, pandas, databases and spreadsheets write for a missing number.
MISSING_WORDS = frozenset(
    {"", ".", "..", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"}
    | {f".{letter}" for letter in string.ascii_lowercase}
)
_TRUTH = {"false": 0.0, "true": 1.0}
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
        rf"|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?|[+-]?[iI]nf(?:inity)?"
    )
    for mark, group in [(".", ","), (",", ".")]
}
_PLAIN = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_NUMBER_LIKE = re.compile(r"\W{0,3}[0-9][0-9.,' ]*(?:[eE][+-]?[0-9]+)?\W{0,3}")
# Labels of bins: [18,19) as `cut` writes them, 18-24, and open-ended ones like <18 and 65+.
# (1,234) is left out, being also how accounts write a negative number.
_END = r"[+-]?(?:[0-9]*[.]?[0-9]+(?:[eE][+-]?[0-9]+)?|[iI]nf)"
_BIN = re.compile(
    rf"\[ *{_END}, *{_END}[\])[]|[(\]] *{_END}, *{_END}[\][]|\({_END}, +{_END}\)"
    r"|[$€£¥]?[0-9][0-9.,]* ?(?:[-–]|to) ?[$€£¥]?[0-9][0-9.,]*"
)
_OPEN_BIN = re.compile(r"[<>≤≥].*|.*\+")
_WHOLE = re.compile(r"[+-]?[0-9]+")
_INVISIBLE = str.maketrans("\u00a0\u202f\u2009", "   ", "\u200b\ufeff")


def tidy(cell: str) -> str:
    """A cell without surrounding or invisible space, and with accents composed."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return cell.strip()


def read_number(cell: str, mark: str) -> float | None:
    """The number that a tidy cell spells with this decimal mark, if it spells one."""
    if cell.isascii() and cell.isdigit():
        return float(cell)
    cell = _CURRENCY.sub(r"\1", cell.replace("−", "-"), count=1)
    return float(cell.translate(_PLAIN[mark])) if _NUMBER[mark].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return read_number(cell, ".") is not None or read_number(cell, ",") is not None


def decimal_mark(cells: Iterable[str]) -> Mark:
    """The mark shown by most of the cells that can be read in only one way."""
    lead = sum(
        (read_number(cell, ".") is not None) - (read_number(cell, ",") is not None)
        for cell in cells
        if "." in cell or "," in cell
    )
    return "." if lead > 0 else "," if lead < 0 else ""


def text_column(codes: Indices, spellings: Sequence[str]) -> Column:
    """Cells that their file declares to be text. Only empty ones are missing."""
    text = sorted_text(codes, spellings)
    words = [cell for cell in text.spellings if cell not in MISSING_WORDS]
    mark = decimal_mark(words) or "."
    if words and all(read_number(cell, mark) is not None for cell in words):
        return Column(text=text, categorical=True, doubt="its numbers are stored as text")
    return Column(text=text, categorical=True, doubt=_stray(text, mark))


def inferred_column(codes: Indices, spellings: Sequence[str], file_mark: Mark) -> Column:
    """Cells of no declared type: numbers if every one is a number or missing, else text."""
    tidied = [tidy(cell) for cell in spellings]
    text = sorted_text(codes, tidied)
    present = [cell for cell in text.spellings if cell not in MISSING_WORDS]
    if present and all(cell.lower() in _TRUTH for cell in present):
        truth = np.array([_TRUTH.get(cell.lower(), np.nan) for cell in text.spellings])
        return Column(text.spread(truth), labels=TRUTH_LABELS)

    shown = decimal_mark(present) or file_mark
    mark = "," if shown == "," else "."
    values = {cell: read_number(cell, mark) for cell in present}
    if None in values.values():
        remark = _merged(spellings, tidied)
        return Column(text=text, categorical=True, doubt=_stray(text, mark), remark=remark)
    doubtful = {"": {","}, "?": {",", "."}}.get(shown, set())
    if unclear := next((cell for cell in present if not doubtful.isdisjoint(cell)), None):
        doubt = f"in {quoted(unclear)} it is unclear whether decimals or thousands are marked"
        return Column(text=text, categorical=True, doubt=doubt)

    numbers = text.spread(np.array([values.get(cell, np.nan) for cell in text.spellings]))
    if all(map(_WHOLE.fullmatch, present)) and any(map(_is_identifier, present)):
        present.sort(key=lambda cell: (values[cell], cell))
        return Column(numbers, merged_text(text.codes, text.spellings, present))
    return Column(numbers)


def _is_identifier(cell: str) -> bool:
    """Whether reading these digits as a number would lose some of them."""
    return (cell[0] == "0" and len(cell) > 1) or abs(float(cell)) >= EXACT_INTEGERS


def _merged(spellings: Sequence[str], tidied: Sequence[str]) -> str:
    """Names two spellings that tidying made one. R and Stata would keep them apart."""
    seen: dict[str, str] = {}
    for spelling, cell in zip(spellings, tidied, strict=True):
        if cell and seen.setdefault(cell, spelling) != spelling:
            return f"{seen[cell]!a} and {spelling!a} look alike and are read as one value"
    return ""


def _look_like_numbers(cells: Sequence[str]) -> list[bool]:
    """Which cells may be meant as numbers. Among plain numbers, <5 is one; among bins it is not."""
    plain = list(map(is_number, cells))
    has_bins = not any(plain) or any(map(_BIN.fullmatch, cells))
    return [
        number
        or bool(
            _NUMBER_LIKE.fullmatch(cell)
            and not _BIN.fullmatch(cell)
            and not (has_bins and _OPEN_BIN.fullmatch(cell))
        )
        for cell, number in zip(cells, plain, strict=True)
    ]


def _stray(text: Text, mark: str) -> str:
    """Names the first cell that is no number, if most cells or most spellings look like one."""
    present = np.array([cell not in MISSING_WORDS for cell in text.spellings], dtype=bool)
    numeric = np.array(_look_like_numbers(text.spellings), dtype=bool)
    counts = np.bincount(text.codes + 1, minlength=len(present) + 1)[1:]
    if not numeric.any() or (
        2 * numeric.sum() < present.sum() and 2 * counts[numeric].sum() < counts[present].sum()
    ):
        return ""
    unread = np.array([read_number(cell, mark) is None for cell in text.spellings]) & present
    row = int(np.argmax(text.spread(unread.astype(float)) == 1))
    return f"row {row + 1} holds {quoted(text.spellings[text.codes[row]])}, which is not a number"
