"""Reading the table in an .xlsx workbook."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from robaudit._data import grid
from robaudit._data.cells import Mark, decimal_mark, inferred_column, tidy
from robaudit._data.column import EXACT_INTEGERS, Column
from robaudit._data.foreign import optional_module
from robaudit._data.frames import typed_column
from robaudit._data.limits import MOST_SHEET_CELLS, MOST_WORKBOOK_BYTES
from robaudit._data.streams import open_bytes
from robaudit._data.tables import choose_table
from robaudit._data.wording import quoted
from robaudit._errors import InputError


class ExcelReader:
    """The named sheet, or the first visible one with a table. Formulas count by saved values."""

    def __init__(self, path: Path, table: str | None) -> None:
        with open_bytes(path) as stream, zipfile.ZipFile(stream) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_WORKBOOK_BYTES:
                raise InputError(
                    f"it unpacks to more than {MOST_WORKBOOK_BYTES:,} bytes. Save it as .csv"
                )
        with _workbook(path) as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if table is None:
                sheet = next(filter(_holds_table, sheets), sheets[0])
            else:
                titled = [sheet.title for sheet in book.worksheets]
                sheet = book.worksheets[choose_table(table, titled)]
            rows = list(_rows(sheet))
        top = [_spelled(row) for row in rows[: grid.TOP_ROWS]]
        place = grid.header_place(top)
        self.names = tuple(map(tidy, top[place]))
        self._rows = rows[place + 1 :]
        for number, row in enumerate(self._rows, place + 2):
            is_text = all(cell is None or isinstance(cell, str) for cell in row)
            if is_text and grid.repeats_names(_spelled(row), self.names):
                raise grid.repeated_names(f"row {number}")
        texts = (
            cell for row in self._rows[: grid.TOP_ROWS] for cell in row if isinstance(cell, str)
        )
        # Beside text with decimal commas, the text 1.200 may well be twelve hundred.
        self._mark: Mark = "?" if decimal_mark(map(tidy, texts)) == "," else ""
        footnotes = 0
        while self._rows and grid.is_footnote(_spelled(self._rows[-1]), self.names):
            footnotes += bool(grid.filled(_spelled(self._rows.pop())))
        titles = sum(bool(grid.filled(cells)) for cells in top[:place])
        last = _spelled(self._rows[-1]) if self._rows else []
        self.notes = grid.edge_notes(titles, footnotes, last, len(self._rows))
        if table is None and len(sheets) > 1:
            choice = f"Read sheet {quoted(sheet.title)}, one of {len(sheets)}."
            self.notes += (f"{choice} Choose another with --dataset.",)

    def read(self, places: Sequence[int]) -> list[Column]:
        return [
            _column([row[place] if place < len(row) else None for row in self._rows], self._mark)
            for place in places
        ]


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    load = optional_module("openpyxl").load_workbook
    with (
        warnings.catch_warnings(action="ignore"),
        open_bytes(path) as stream,
        closing(load(stream, read_only=True, data_only=True)) as book,
    ):
        yield book


def _rows(sheet: Any) -> Iterator[Sequence[object]]:
    # Some writers record the wrong extent, which would cut the table short.
    sheet.reset_dimensions()
    cells = 0
    for row in sheet.iter_rows(values_only=True):
        cells += max(len(row), 1)
        if cells > MOST_SHEET_CELLS:
            raise InputError(f"a sheet spans more than {MOST_SHEET_CELLS:,} cells. Save it as .csv")
        yield row


def _holds_table(sheet: Any) -> bool:
    """Whether a sheet has several rows of several cells, some of them numbers."""
    rows = [row for row in islice(_rows(sheet), grid.TOP_ROWS) if grid.filled(_spelled(row)) > 1]
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 1


def _spelled(row: Sequence[object]) -> list[str]:
    return [_spell(cell) for cell in row]


def _spell(cell: object) -> str:
    if isinstance(cell, float) and abs(cell) < EXACT_INTEGERS and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, float):
        # With an exponent and all its digits, a point cannot be taken for a thousands separator.
        return np.format_float_scientific(cell, min_digits=4)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return "" if cell is None else str(cell)


def _column(cells: list[object], mark: Mark) -> Column:
    kinds = {type(cell) for cell in cells} - {type(None)}
    if kinds <= {int, float} or kinds == {datetime.datetime}:
        return typed_column(pd.Series(cells, dtype=object))
    codes, spellings = pd.factorize(np.array(_spelled(cells), dtype=object))
    return inferred_column(codes, spellings.tolist(), mark)
