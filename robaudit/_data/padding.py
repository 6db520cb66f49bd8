"""Where the rows end in files that need not count them: SAS transport files, and some from SPSS.

ReadStat reads such a file to its last byte, so padding or a second table would come out as rows.
"""

import io
import os
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from robaudit._data.streams import open_bytes
from robaudit._data.tables import choose_table
from robaudit._data.wording import counted
from robaudit._errors import InputError

# A transport file is a series of records of this length. Blanks fill up a table's last one.
_RECORD = 80
_BLOCK = _RECORD << 14
_HEADER = b"HEADER RECORD*******"
_TABLE_STARTS = (b"MEMB", b"LIB")
# Blanks, null bytes, and the end-of-file mark of DOS.
_FILLER = b" \0\x1a"
_SPSS_START = b"$FL2@(#) "
_CUT = "it is cut short or damaged. Copy it again"
_UNCLEAR = (
    "it does not state its number of rows, and its last row may be padding. "
    "Check that row, and save the table as .dta or .csv"
)


class _Field(NamedTuple):
    is_text: bool
    width: int
    offset: int


def open_member(path: Path, table: str | None) -> IO[bytes]:
    """An .xpt file that starts with this table, since ReadStat reads only the first."""
    if table is None:
        return open_bytes(path)
    with open_bytes(path) as stream:
        headers = list(_headers(stream))
        starts = [(place, text) for place, text in headers if text.startswith(b"MEMB")]
        if not starts:
            raise InputError(_CUT)
        names = []
        for place, text in starts:
            stream.seek(place + 2 * _RECORD + 8)
            names.append(stream.read(32 if text.startswith(b"MEMBV8") else 8).decode("latin-1"))
        start = starts[choose_table(table, [name.strip() for name in names])][0]
        ends = (at - start for at, text in headers if at > start and text.startswith(_TABLE_STARTS))
        stream.seek(max(at for at, text in headers if at < start and text.startswith(b"LIB")))
        opening = stream.read(3 * _RECORD)
        stream.seek(start)
        return io.BytesIO(opening + stream.read(next(ends, -1)))


def transport_rows(path: Path, table: str | None) -> tuple[int, tuple[str, ...]]:
    """The number of rows in this table of an .xpt file or else its first, and notes."""
    with open_member(path, table) as stream:
        headers = list(_headers(stream))
        size = stream.tell()
        descriptions = [place for place, text in headers if text.startswith((b"NAMEST", b"NAMST"))]
        tables = [(place, text) for place, text in headers if text.startswith(b"OBS")]
        if size % _RECORD or not descriptions or not tables:
            raise InputError(_CUT)
        start, stated = tables[0][0] + _RECORD, tables[0][1][28:43].strip()
        ends = (at for at, text in headers if at >= start and text.startswith(_TABLE_STARTS))
        end = next(ends, size)
        fields = _fields(stream, descriptions[0])
        width = sum(field.width for field in fields)
        # Only version 8 can state a count, and not every program fills it in.
        rows = int(stated) if tables[0][1].startswith(b"OBSV8") and stated.isdigit() else 0
        filled, tail = _filled_rows(stream, start, end, width)
        if not rows:
            rows = filled + _rows_among_filler(tail, fields, width)
        if rows < filled or start + rows * width > end:
            raise InputError(_CUT)
    if len(tables) > 1:
        choice = f"Read the first of the file's {counted(len(tables), 'table')}."
        return rows, (f"{choice} Choose another with --dataset.",)
    return rows, ()


def _headers(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The place of each header record, and its text from the word that names its kind."""
    passed = 0
    while block := stream.read(_BLOCK):
        place = block.find(_HEADER)
        while place >= 0:
            text = block[place + len(_HEADER) : place + _RECORD]
            if place % _RECORD == 0 and text[8:].startswith(b"HEADER RECORD!!!!!!!"):
                yield passed + place, text
            place = block.find(_HEADER, place + 1)
        passed += len(block)


def _fields(stream: IO[bytes], place: int) -> list[_Field]:
    """The variables that are described after the header at this place."""
    stream.seek(place - 4 * _RECORD)
    length = int(stream.read(_RECORD)[74:78])
    stream.seek(place)
    fields, offset = [], 0
    for _ in range(int(stream.read(_RECORD)[48:58])):
        kind, _, width = struct.unpack_from(">3H", stream.read(length))
        fields.append(_Field(kind == 2, width, offset))
        offset += width
    return fields


def _filled_rows(stream: IO[bytes], start: int, end: int, width: int) -> tuple[int, bytes]:
    """The number of rows up to the last that holds more than filler, and the bytes after them."""
    last = end
    while last > start:
        first = stream.seek(max(last - _BLOCK, start))
        last = first + len(stream.read(last - first).rstrip(_FILLER))
        if last > first:
            break
    rows = -((start - last) // width)
    after = stream.seek(min(start + rows * width, end))
    return rows, stream.read(end - after)


def _rows_among_filler(tail: bytes, fields: Sequence[_Field], width: int) -> int:
    """How many rows these filler bytes start with. The number 0 is stored as null bytes."""
    rows = 0
    while len(row := tail[rows * width : (rows + 1) * width]) == width:
        is_possible = all(
            row[field.offset] == (ord(" ") if field.is_text else 0) for field in fields
        )
        if not is_possible or all(field.is_text for field in fields):
            break
        rows += 1
    if rows and not any(tail[(rows - 1) * width :]):
        raise InputError(_UNCLEAR)
    return rows


def check_spss_end(path: Path, columns: int) -> None:
    """Refuse a .sav file without a count of rows if more than rows may follow its header."""
    with open_bytes(path) as stream:
        start = stream.read(_RECORD)
        if not start.startswith(b"$FL2"):  # A .zsav has an index of its blocks.
            return
        seen = b""
        while block := stream.read(_BLOCK):
            seen = seen[-len(_SPSS_START) :] + block
            if _SPSS_START in seen:
                raise InputError("it is several files joined together. Append them in SPSS")
        # Compressed rows are written in codes, among which a null byte stands for nothing.
        is_compressed = any(start[72:76])
        stream.seek(-8 if is_compressed else -8 * columns, os.SEEK_CUR)
        last = set(stream.read())
    if len(last) == 1 and last <= set(_FILLER) and not (is_compressed and last == {0}):
        raise InputError(_UNCLEAR)
