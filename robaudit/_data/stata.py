"""Reading Stata files. Values are the stored codes, never their labels."""

import os
import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

import pandas as pd
import pyreadstat
from pandas.io.stata import StataReader as PandasReader

from robaudit._data.characteristics import read_characteristics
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
_UNKNOWN_TO_PANDAS = (104, 110)
_EARLY_MISSING_DOUBLE = 2.0**333
_CHUNK_CELLS = 4_000_000
_DAMAGED = "it is cut short or damaged. Copy it again, or save it again from Stata"


class StataReader:
    """pandas reads the values, several times faster; pyreadstat says which labels are whose.

    pyreadstat also reads what pandas 2 gets wrong, whichever pandas is installed: numbers before
    format 113, which has other missing values, formats 104 and 110, and big-endian long strings.
    """

    notes: tuple[str, ...] = ()

    def __init__(self, path: Path, start: bytes) -> None:
        self._path = path
        self._format = _format(start)
        about = self._readstat(metadataonly=True)[1]
        self._rows: int = about.number_rows or 0
        check_rows(self._rows)
        self._readstat_names: list[str] = about.column_names
        if self._format in _UNKNOWN_TO_PANDAS:
            self.names = tuple(self._readstat_names)
        else:
            with self._opened() as reader:
                self.names = tuple(reader.variable_labels())
        if len(self.names) != len(self._readstat_names):
            raise InputError("it has variables of the same name. Rename all but one")
        if start.startswith(OPENING_TAG):
            with open_bytes(path) as stream:
                _check_ends(stream, start, self._rows, len(self.names))
        with self._stream() as stream:
            self.stored = read_characteristics(stream, start, self._format, len(self.names))
        self._labels = [about.variable_value_labels.get(name, {}) for name in about.column_names]
        self._needs_readstat = [
            self._format in _UNKNOWN_TO_PANDAS
            or (self._format < 113 and about.readstat_variable_types[name] != "string")
            or (_BIG_ENDIAN in start[:60] and not about.variable_storage_width[name])
            for name in about.column_names
        ]

    @contextmanager
    def _stream(self) -> Iterator[IO[bytes]]:
        try:
            with warnings.catch_warnings(action="ignore"), open_bytes(self._path) as stream:
                yield stream
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(_DAMAGED) from error

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with (
            self._stream() as stream,
            PandasReader(stream, convert_dates=False, convert_categoricals=False) as reader,
        ):
            yield reader

    def _readstat(self, **options: Any) -> Any:
        with self._stream() as stream:
            return pyreadstat.read_dta(
                cast(Any, stream), encoding=BYTEWISE, disable_datetime_conversion=True, **options
            )

    def read(self, places: Sequence[int]) -> list[Column]:
        cells = self._by_pandas([place for place in places if not self._needs_readstat[place]])
        cells |= self._by_readstat([place for place in places if self._needs_readstat[place]])
        return [
            recoded_column(typed_column(cells[place], recoded_labels(self._labels[place])))
            for place in places
        ]

    def _by_pandas(self, places: Sequence[int]) -> "dict[int, pd.Series[Any]]":
        if not places:
            return {}
        names = [self.names[place] for place in places]
        step = max(_CHUNK_CELLS // len(self.names), 1)
        with self._opened() as reader:
            chunks = [reader.read(step, columns=names) for _ in range(0, self._rows, step)]
        frame = pd.concat(chunks) if chunks else pd.DataFrame(columns=names)
        return {place: frame[self.names[place]] for place in places}

    def _by_readstat(self, places: Sequence[int]) -> "dict[int, pd.Series[Any]]":
        if not places:
            return {}
        frame = self._readstat(usecols=[self._readstat_names[place] for place in places])[0]
        if self._format <= 105:
            frame = frame.mask(frame == _EARLY_MISSING_DOUBLE)
        return {place: frame[self._readstat_names[place]] for place in places}


def _format(start: bytes) -> int:
    """The number of the file's format, unless it is one that is known and not read."""
    release = re.match(rb"<stata_dta><header><release>(\d{3})", start)
    number = int(release[1]) if release else start[0]
    if release and number in (120, 121):
        raise InputError("it has alias variables. In Stata, run frunalias and save it again")
    if release and number > 121:
        raise InputError(f"its Stata format {number} is too new. In Stata, run saveold")
    if number in (102, 103) and start[1:3] in (b"\0\1", b"\1\1", b"\2\1"):
        raise InputError(
            f"its Stata format {number} is too old. Open it in Stata and save it again"
        )
    return number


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
