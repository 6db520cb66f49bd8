"""A file or DataFrame whose columns are read when they are first needed."""

import copy
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

from robaudit._core.arrays import Indices
from robaudit._data.column import Column, Reader
from robaudit._data.delimited import DelimitedReader
from robaudit._data.excel import ExcelReader
from robaudit._data.fingerprint import Fingerprint
from robaudit._data.foreign import READSTAT_FORMATS, ParquetReader, ReadstatReader
from robaudit._data.frames import FrameReader
from robaudit._data.stata import OPENING_TAG, StataReader
from robaudit._data.streams import COMPRESSED_SUFFIXES, open_bytes
from robaudit._data.tables import NO_NAMED_TABLES
from robaudit._data.wording import quoted, suggestion
from robaudit._errors import InputError, InternalError

_UNREAD_FORMATS = {".xls", ".xlsb", ".ods", ".feather", ".pkl", ".json"}
_R_FORMATS = {".rds", ".rda", ".rdata"}
_R_STARTS = (b"RDX2\nX\n", b"RDX3\nX\n", b"X\n\0\0\0\2", b"X\n\0\0\0\3")


class Source:
    """An opened table. It keeps the columns that it has read, so audits can share it.

    path: None for a DataFrame.
    sha256: of the stored bytes that every column came from; None for a DataFrame.
    columns: the names, in the table's order.
    notes: what was skipped or assumed in finding the table.
    stored: a Stata file's settings for panels and bases, by variable and name.
    r_loading: for an R file, the R statement that reads this table into `df`.
    """

    def __init__(self, reader: Reader, path: Path | None, fingerprint: Fingerprint | None) -> None:
        self.path = path
        self.sha256 = fingerprint.sha256 if fingerprint else None
        self.columns = tuple(filter(None, reader.names))
        self.notes = reader.notes
        self.stored: dict[tuple[str, str], str] = getattr(reader, "stored", {})
        self.r_loading: str = getattr(reader, "loading", "")
        self._reader: Reader | None = reader
        self._fingerprint = fingerprint
        self._names = reader.names
        # Stata puts names in lower case as it imports them; SAS and SPSS ignore their case.
        self._folds_case = isinstance(reader, DelimitedReader | ExcelReader | ReadstatReader)
        self._loaded: dict[str, Column] = {}
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(reader.names):
            self._places.setdefault(name, []).append(place)

    def load(self, names: Iterable[str]) -> dict[str, Column]:
        """The named columns. Those that have not been read yet are read in one pass."""
        places = {name: self._place(name) for name in names}
        wanted = sorted(places.keys() - self._loaded.keys(), key=places.__getitem__)
        if wanted:
            if self._reader is None:
                raise InternalError(f"Column {quoted(wanted[0])} was not sent with the data.")
            unchanged = self._fingerprint.checked() if self._fingerprint else nullcontext()
            with _reading(self.path), unchanged:
                columns = self._reader.read([places[name] for name in wanted])
            self._loaded.update(zip(wanted, columns, strict=True))
        return {name: self._loaded[name] for name in places}

    def preload(self, names: Iterable[str]) -> None:
        """Read in one pass those of the names that each stand for one column."""
        self.load(name for name in names if len(self._matches(name)) == 1)

    def detached(self) -> "Source":
        """The columns read so far, for another process. The copy has no way to open a file."""
        detached = copy.copy(self)
        detached._reader = detached._fingerprint = None
        detached._loaded = dict(self._loaded)
        return detached

    def display(self, column: str, positions: Sequence[int] | Indices) -> list[str]:
        """The cells at these 0-based rows as text, with value labels in place of their codes."""
        return self.load([column])[column].display(np.asarray(positions, dtype=np.intp))

    def _matches(self, name: str) -> list[int]:
        if name in self._places or not self._folds_case:
            return self._places.get(name, [])
        return [place for place, own in enumerate(self._names) if own.lower() == name]

    def _place(self, name: str) -> int:
        places = self._matches(name)
        if not places:
            advice = suggestion(name, self.columns, "columns")
            raise InputError(f"The data have no column {quoted(name)}. {advice}")
        if len(places) > 1:
            raise InputError(
                f"The data have {len(places)} columns named {quoted(name)}. Rename all but one."
            )
        return places[0]


def open_source(data: str | os.PathLike[str] | pd.DataFrame, table: str | None = None) -> Source:
    """Open a local file, known by its first bytes or else its extension, or wrap a DataFrame.

    table: its name, in a file that can hold several.
    """
    if isinstance(data, pd.DataFrame):
        with _reading(None):
            if table is not None:
                raise InputError(NO_NAMED_TABLES)
            return Source(FrameReader(data), None, None)
    if not isinstance(data, str | os.PathLike):
        raise InputError(
            f"The data must be a path or a pandas DataFrame, not {type(data).__name__}."
        )
    path = Path(data)
    with _reading(path):
        path = path.expanduser()
        if not path.exists():
            raise InputError("there is no such file. Check the path")
        if not path.is_file():
            raise InputError("it is a directory or a pipe. Give the path of a data file")
        fingerprint = Fingerprint(path)
        with fingerprint.checked():
            reader = _reader(path, table)
        return Source(reader, path, fingerprint)


def _reader(path: Path, table: str | None) -> Reader:
    with open_bytes(path) as stream:
        start = stream.read(4096)
    suffix = path.suffix.lower()
    if suffix in COMPRESSED_SUFFIXES:
        suffix = Path(path.stem).suffix.lower()
    if not start:
        raise InputError("it is empty")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the data. Run: git lfs pull")
    if start.lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise InputError("it is a web page, not the data. Download the raw file")
    if suffix in _UNREAD_FORMATS:
        raise InputError(f"{suffix} files are not read. Save it as .dta, .csv, .parquet or .xlsx")
    reader: Reader
    if suffix == ".dta" or start.startswith(OPENING_TAG):
        reader = StataReader(path, start)
    elif suffix == ".parquet" or start.startswith(b"PAR1\x15"):
        reader = ParquetReader(path)
    elif suffix in _R_FORMATS or start.startswith(_R_STARTS):
        from robaudit._data.r_tables import RReader  # rdata loads xarray, which is slow.

        return RReader(path, table)
    elif suffix == ".xpt":
        return ReadstatReader(path, suffix, table)
    elif suffix in READSTAT_FORMATS:
        reader = ReadstatReader(path, suffix)
    elif suffix in {".xlsx", ".xlsm"} or start.startswith(b"PK\x03\x04"):
        return ExcelReader(path, table)
    else:
        reader = DelimitedReader(path, start)
    if table is not None:
        raise InputError(NO_NAMED_TABLES)
    return reader


@contextmanager
def _reading(path: Path | None) -> Iterator[None]:
    """Turns whatever a reader raises into a sentence that names the file."""
    name = "the DataFrame" if path is None else str(path)
    try:
        yield
    except InputError as error:
        raise InputError(f"Cannot read {name}: {str(error).removesuffix('.')}.") from error
    except MemoryError as error:
        raise InputError(f"Cannot read {name}: it does not fit in memory.") from error
    except Exception as error:
        # The libraries behind the formats share no exception type for a damaged file.
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {name}: {error.strerror.lower()}.") from error
        raise InputError(
            f"Cannot read {name}: it is damaged, or not in the format of its extension "
            f"({quoted(str(error))}). Save it again."
        ) from error
