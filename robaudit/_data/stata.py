"""Reading Stata files. Values are the stored codes, never their labels."""

import os
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import pandas as pd
import pyreadstat
from pandas.io.stata import StataReader as PandasReader

from robaudit._data.column import Column
from robaudit._data.frames import typed_column
from robaudit._data.limits import check_rows
from robaudit._data.recoding import BYTEWISE, recoded_column, recoded_labels
from robaudit._data.streams import open_bytes
from robaudit._errors import InputError

OPENING_TAG = b"<stata_dta>"
_CLOSING_TAG = b"</stata_dta>"
_BIG_ENDIAN = b"<byteorder>MSF"
# The bytes in a cell of type strL, double, float, long, int and byte. That of strN is N.
_WIDTHS = {32768: 8, 65526: 8, 65527: 4, 65528: 4, 65529: 2, 65530: 1}
_CHUNK_CELLS = 4_000_000
_DAMAGED = "it is cut short or damaged. Copy it again, or save it again from Stata"


class StataReader:
    """pandas reads the values, several times faster; pyreadstat says which labels are whose."""

    notes: tuple[str, ...] = ()

    def __init__(self, path: Path, start: bytes) -> None:
        self._path = path
        if b"<release>12" in start[:40]:
            raise InputError("it has alias variables. In Stata, run frunalias and save it again")
        with self._opened() as reader:
            self.names = tuple(reader.variable_labels())
        with open_bytes(path) as stream:
            _, about = pyreadstat.read_dta(cast(Any, stream), metadataonly=True, encoding=BYTEWISE)
            check_rows(about.number_rows or 0)
            if start.startswith(OPENING_TAG):
                _check_ends(stream, start, about.number_rows or 0, len(self.names))
        if len(self.names) != len(about.column_names):
            raise InputError("it has variables of the same name. Rename all but one")
        self._rows = about.number_rows
        self._labels = [about.variable_value_labels.get(name, {}) for name in about.column_names]

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            with (
                warnings.catch_warnings(action="ignore"),
                open_bytes(self._path) as stream,
                PandasReader(stream, convert_dates=False, convert_categoricals=False) as reader,
            ):
                yield reader
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(_DAMAGED) from error

    def read(self, places: Sequence[int]) -> list[Column]:
        names = [self.names[place] for place in places]
        step = max(_CHUNK_CELLS // len(self.names), 1)
        with self._opened() as reader:
            chunks = [reader.read(step, columns=names) for _ in range(0, self._rows or 0, step)]
        frame = pd.concat(chunks) if chunks else pd.DataFrame(columns=names)
        return [
            recoded_column(typed_column(frame[name], recoded_labels(self._labels[place])))
            for name, place in zip(names, places, strict=True)
        ]


def _check_ends(stream: IO[bytes], start: bytes, rows: int, columns: int) -> None:
    """From format 117 on, tags show that the rows end where the header says, and the file too."""
    order = ">" if _BIG_ENDIAN in start[:60] else "<"
    sections = struct.unpack_from(f"{order}14Q", start.partition(b"</header><map>")[2])
    stream.seek(sections[2] + len("<variable_types>"))
    types = struct.unpack(f"{order}{columns}H", stream.read(2 * columns))
    stream.seek(sections[9] + len("<data>") + rows * sum(_WIDTHS.get(kind, kind) for kind in types))
    after_rows = stream.read(len("</data>"))
    stream.seek(max(stream.seek(0, os.SEEK_END) - 64, 0))
    if after_rows != b"</data>" or _CLOSING_TAG not in stream.read():
        raise InputError(_DAMAGED)
