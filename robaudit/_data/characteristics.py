"""The settings that `xtset`, `fvset` and `char` store in a Stata file."""

import os
import struct
from collections.abc import Iterator
from typing import IO

from robaudit._data.streams import decode

_WANTED = {"_TSpanel", "_TStvar", "_TSdelta", "iis", "_fv_base", "omit"}
_LONGEST = 4096


def read_characteristics(
    stream: IO[bytes], start: bytes, release: int, columns: int
) -> dict[tuple[str, str], str]:
    """By variable and name; the data set's own are under `_dta`. `start` is the file's."""
    if release < 108:
        return {}
    width = 129 if release >= 118 else 33 if release >= 110 else 9
    records = _tagged(stream, start) if release >= 117 else _plain(stream, start, width, columns)
    found = {}
    for record in records:
        parts = record[:width], record[width : 2 * width], record[2 * width :]
        variable, name, value = (decode(part.partition(b"\0")[0]) for part in parts)
        if name in _WANTED and value.strip():
            found[variable, name] = value.strip()
    return found


def _tagged(stream: IO[bytes], start: bytes) -> Iterator[bytes]:
    order = ">" if b"<byteorder>MSF" in start[:60] else "<"
    sections = struct.unpack_from(f"{order}14Q", start.partition(b"</header><map>")[2])
    stream.seek(sections[8] + len("<characteristics>"))
    while stream.read(len("<ch>")) == b"<ch>":
        yield _record(stream, *struct.unpack(f"{order}I", stream.read(4)))
        stream.read(len("</ch>"))


def _plain(stream: IO[bytes], start: bytes, width: int, columns: int) -> Iterator[bytes]:
    """After the header, each variable has a type, name, sort key, format and two labels."""
    stream.seek(109 + 2 + columns * (1 + width + 2 + (49 if start[0] >= 114 else 12) + width + 81))
    head = struct.Struct(f"{'>' if start[1] == 1 else '<'}B{'I' if start[0] >= 110 else 'H'}")
    while (fields := head.unpack(stream.read(head.size)))[0]:
        yield _record(stream, fields[1])


def _record(stream: IO[bytes], length: int) -> bytes:
    record = stream.read(min(length, _LONGEST))
    stream.seek(length - len(record), os.SEEK_CUR)
    return record
