"""Opening a file through its compression and its text encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from pathlib import Path
from typing import IO, cast

from robaudit._errors import InputError

COMPRESSED_SUFFIXES = frozenset({".gz", ".bz2", ".xz", ".zip"})
NOT_TEXT = "it holds null bytes, so it is damaged or in an unknown format. Save it as .dta or .csv"
_UTF8 = "utf-8-sig"
_WINDOWS_FALLBACK = "robaudit-cp1252"
_BYTE_ORDER_MARKS = [
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
]


def open_bytes(path: Path) -> IO[bytes]:
    """The file's bytes, decompressed if it is gzip, bzip2, xz or a .zip of one file."""
    with path.open("rb") as stream:
        start = stream.read(10)
    if start.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(path))
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.open(path)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.open(path)
    if start.startswith(b"PK") and path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [
                name
                for name in archive.namelist()
                if not name.startswith("__MACOSX")
                if not name.endswith("/")
            ]
            if len(members) != 1:
                raise InputError(f"it holds {len(members)} files. Unpack the one with the data")
            return archive.open(members[0])
    return path.open("rb")


def open_text(path: Path, encoding: str) -> IO[str]:
    """The file's text, with every kind of line ending as a line feed."""
    errors = _WINDOWS_FALLBACK if encoding == _UTF8 else "strict"
    return io.TextIOWrapper(open_bytes(path), encoding, errors)


def decode(text: bytes) -> str:
    """UTF-8, except for bytes that are not: those are cp1252. Nothing is refused or merged."""
    return text.decode(_UTF8, _WINDOWS_FALLBACK)


def find_encoding(start: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for marks, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(marks):
            return encoding
    if b"\0" not in start:
        return _UTF8
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) < len(start) // 4:
        raise InputError(NOT_TEXT)
    return "utf-16-le" if odd > even else "utf-16-be"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_WINDOWS_FALLBACK, _as_windows)
