"""Finding the table within rows of cells: below any titles, above any footnotes."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from robaudit._data.cells import MISSING_WORDS, is_number, tidy
from robaudit._data.wording import counted, quoted
from robaudit._errors import InputError

TOP_ROWS = 200
_MOST_TITLES = 10
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


def header_place(top: Sequence[Sequence[str]]) -> int:
    """Which of the first rows holds the names: the first that is about as full as the data."""
    counts = [filled(cells) for cells in top]
    usual = sorted(count for count in counts if count)
    if not usual:
        raise InputError("it is empty")
    full = [place for place, count in enumerate(counts) if 2 * count >= usual[len(usual) // 2]]
    header = full[0]
    for place in full[1:]:
        count = counts[place]
        if any(map(_is_value, top[place])):
            if count >= usual[3 * len(usual) // 4] or place > header + _MOST_TITLES:
                break
        elif count > counts[header] or (count == counts[header] and top[header][0][:1] == "#"):
            header = place
    if all(is_number(tidy(cell)) for cell in top[header] if cell.strip()):
        raise InputError("its first row holds numbers, not names. Add a row of column names")
    return header


def _is_value(cell: str) -> bool:
    return bool(cell := tidy(cell)) and (cell in MISSING_WORDS or is_number(cell))


def is_footnote(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a row at the end is blank, or a remark in the first of several columns."""
    count = filled(cells)
    if count == 1 and filled(names) > 1:
        return bool(cells[0].strip()) and not is_number(tidy(cells[0]))
    return count == 0


def repeats_names(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether a row is the header again, as where files were joined. It takes two names to tell."""
    return (
        all(name == tidy(cell).strip('"') for name, cell in zip_longest(names, cells, fillvalue=""))
        and filled(names) > 1
    )


def repeated_names(where: str) -> InputError:
    return InputError(f"{where} repeats the column names. Delete it, and any others like it")


def edge_notes(titles: int, footnotes: int, last: Sequence[str], rows: int) -> tuple[str, ...]:
    """What was skipped around the table, and a warning if its last row is headed "Total"."""
    notes = []
    if titles:
        notes.append(f"Skipped {counted(titles, 'line')} of text above the column names.")
    if footnotes:
        notes.append(f"Skipped {counted(footnotes, 'line')} of text below the data.")
    for cell in filter(_TOTAL.fullmatch, map(tidy, last)):
        notes.append(
            f"The last row is marked {quoted(cell)} and was read as data. "
            f'If it sums the others, leave it out with the filter "_n < {rows}".'
        )
    return tuple(notes)
