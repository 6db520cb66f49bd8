"""Reading Parquet, SPSS and SAS files through their usual libraries."""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import pyreadstat

from robaudit._data.column import Column
from robaudit._data.frames import typed_column
from robaudit._data.limits import check_rows
from robaudit._data.streams import open_bytes
from robaudit._errors import InputError

READSTAT_FORMATS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_TRANSPORT_RECORD = 80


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

    def __init__(self, path: Path, suffix: str) -> None:
        self._path = path
        self._parse = getattr(pyreadstat, READSTAT_FORMATS[suffix])
        if suffix == ".xpt":
            # A transport file does not state its number of rows, so only its size shows a cut.
            with open_bytes(path) as stream:
                if stream.seek(0, os.SEEK_END) % _TRANSPORT_RECORD:
                    raise InputError("it is cut short or damaged. Copy it again")
        _, about = self._read(metadataonly=True)
        check_rows(about.number_rows or 0)
        self.names: tuple[str, ...] = tuple(about.column_names)

    def _read(self, **options: object) -> Any:
        try:
            with open_bytes(self._path) as stream:
                return self._parse(stream, **options)
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, pyreadstat.ReadstatError) and "encoding" not in str(error):
                raise
            # Old files name no encoding, or the wrong one.
            with open_bytes(self._path) as stream:
                return self._parse(stream, encoding="windows-1252", **options)

    def read(self, places: Sequence[int]) -> list[Column]:
        names = [self.names[place] for place in places]
        frame, about = self._read(usecols=names, disable_datetime_conversion=True)
        return [typed_column(frame[name], about.variable_value_labels.get(name)) for name in names]
