"""Reading CSV and its relatives."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from robaudit._data.cells import MISSING_WORDS, inferred_column, read_number
from robaudit._data.column import Column
from robaudit._data.layout import find_layout, open_data
from robaudit._data.streams import find_encoding
from robaudit._errors import InputError

# The default parser of pandas 2 can miss the nearest double, and then 0.34999999999999998 < 0.35.
# From pandas 3.1 on the default is exact, and the option is on its way out.
_EXACT: dict[str, Any] = (
    {"float_precision": "round_trip"} if int(pd.__version__.partition(".")[0]) < 4 else {}
)


class DelimitedReader:
    def __init__(self, path: Path, start: bytes) -> None:
        self._path = path
        self._layout = find_layout(path, find_encoding(start))
        self._mark = "," if self._layout.mark == "," else "."
        self.names = self._layout.names
        self.notes = self._layout.notes

    def read(self, places: Sequence[int]) -> list[Column]:
        """Fractions go through pandas' fast parser. The rest, and its failures, go by spelling."""
        fractions = [place for place in places if self._holds_fractions(place)]
        frame = self._parse(places, fractions)
        failed = [place for place in fractions if frame[place].dtype != np.float64]
        if failed:
            frame[failed] = self._parse(failed, [])
        return [self._column(frame[place]) for place in places]

    def _holds_fractions(self, place: int) -> bool:
        mark = self._mark
        cells = (row[place] for row in self._layout.sample if place < len(row))
        return self._layout.mark != "?" and any(
            mark in cell and read_number(cell, mark) is not None and not cell.endswith(mark + "0")
            for cell in cells
        )

    def _parse(self, places: Sequence[int], fractions: Sequence[int]) -> pd.DataFrame:
        layout = self._layout
        header = layout.separator.join(map(str, range(len(layout.names))))
        stream = open_data(self._path, layout.encoding, layout.skipped)
        with stream, warnings.catch_warnings(action="ignore"):
            frame: pd.DataFrame = pd.read_csv(
                _Headed(header, stream),
                sep=layout.separator,
                decimal=self._mark,
                usecols=[str(place) for place in places],
                dtype={str(place): object for place in places if place not in fractions},
                na_values={str(place): sorted(MISSING_WORDS) for place in fractions},
                keep_default_na=False,
                index_col=False,
                skipinitialspace=True,
                nrows=layout.rows,
                **_EXACT,
            )
        if len(frame) != layout.rows:
            raise InputError("its quotes do not pair up, so its rows are unclear. Save it again")
        return frame.rename(columns=int)

    def _column(self, cells: "pd.Series[Any]") -> Column:
        if cells.dtype == np.float64:
            return Column(cells.to_numpy())
        codes, spellings = pd.factorize(cells)
        return inferred_column(codes, spellings.tolist(), self._layout.mark)


class _Headed(io.StringIO):
    """A stream with a line of names in front, which fixes the number of columns for pandas."""

    def __init__(self, header: str, rest: IO[str]) -> None:
        super().__init__(header + "\n")
        self._rest = rest

    def read(self, size: int | None = -1, /) -> str:
        return super().read(size) or self._rest.read(size or -1)
