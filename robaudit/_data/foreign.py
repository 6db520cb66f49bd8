"""Reading Parquet, SPSS and SAS files through their usual libraries."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import pyreadstat

from robaudit._data.column import Column
from robaudit._data.frames import typed_column
from robaudit._data.limits import check_rows
from robaudit._data.padding import check_spss_end, open_member, transport_rows
from robaudit._data.recoding import BYTEWISE, recoded, recoded_column, recoded_labels
from robaudit._data.streams import open_bytes
from robaudit._errors import InputError

READSTAT_FORMATS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}


def optional_module(name: str) -> ModuleType:
    """A library that only one file format needs."""
    try:
        return importlib.import_module(name)
    except ImportError:
        library = name.partition(".")[0]
        raise InputError(f"its format needs {library}. Run `pip install {library}`") from None


class ParquetReader:
    notes: tuple[str, ...] = ()

    def __init__(self, path: Path) -> None:
        self._path = path
        self._open = optional_module("pyarrow.parquet").ParquetFile
        with open_bytes(path) as stream, self._open(stream) as file:
            check_rows(file.metadata.num_rows)
            self.names: tuple[str, ...] = tuple(file.schema_arrow.names)

    def read(self, places: Sequence[int]) -> list[Column]:
        names = [self.names[place] for place in places]
        with open_bytes(self._path) as stream, self._open(stream) as file:
            table = file.read(columns=names)
        # As floats, long integers beside missing values would lose digits.
        integers = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}
        return [
            typed_column(table[name].to_pandas(types_mapper=lambda kind: integers.get(str(kind))))
            for name in names
        ]


class ReadstatReader:
    """SPSS and SAS files. Values are codes, and user-defined missing values are missing."""

    notes: tuple[str, ...] = ()

    def __init__(self, path: Path, suffix: str, table: str | None = None) -> None:
        self._path, self._table = path, table
        self._parse = getattr(pyreadstat, READSTAT_FORMATS[suffix])
        try:
            _, about = self._read(metadataonly=True)
            self.names: tuple[str, ...] = tuple(about.column_names)
        except _EncodingError:
            _, about = self._read(metadataonly=True, encoding=BYTEWISE)
            self.names = tuple(map(recoded, about.column_names))
        self._is_text = [kind == "string" for kind in about.readstat_variable_types.values()]
        self._row_limit = 0  # None, to pyreadstat.
        if suffix == ".xpt":
            self._row_limit, self.notes = transport_rows(path, table)
            if not self._row_limit:
                raise InputError(f"its {'first' if table is None else 'chosen'} table has no rows")
        elif suffix in {".sav", ".zsav"} and about.number_rows is None:
            check_spss_end(path, len(self.names))
        check_rows(self._row_limit or about.number_rows or 0)

    def _read(self, **options: object) -> Any:
        try:
            with open_member(self._path, self._table) as stream:
                return self._parse(stream, disable_datetime_conversion=True, **options)
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, pyreadstat.ReadstatError) and "encoding" not in str(error):
                raise
            raise _EncodingError(error) from error

    def read(self, places: Sequence[int]) -> list[Column]:
        names = [self.names[place] for place in places]
        try:
            frame, about = self._read(usecols=names, row_limit=self._row_limit)
        except _EncodingError:
            if len(places) == 1:
                return self._read_bytewise(places)
            # How a column is spelled must not depend on which others are read with it.
            numeric = [place for place in places if not self._is_text[place]]
            if len(numeric) == len(places):
                return self._read_bytewise(places)
            columns = dict(zip(numeric, self.read(numeric) if numeric else [], strict=True))
            return [columns.get(place) or self.read([place])[0] for place in places]
        return [typed_column(frame[name], about.variable_value_labels.get(name)) for name in names]

    def _read_bytewise(self, places: Sequence[int]) -> list[Column]:
        _, about = self._read(metadataonly=True, encoding=BYTEWISE)
        names = [about.column_names[place] for place in places]
        frame, _ = self._read(usecols=names, row_limit=self._row_limit, encoding=BYTEWISE)
        labels = about.variable_value_labels
        return [
            recoded_column(typed_column(frame[name], recoded_labels(labels.get(name, {}))))
            for name in names
        ]


class _EncodingError(Exception):
    """A file's text is not in the encoding that it names, or it names none."""
