"""The objects in an .rds or .RData file, as inert records. Nothing in them is evaluated.

The rdata package parses R's serialization. It believes every length that a file states and makes
several Python objects of each string, so `_BoundedParser` replaces how it reads vectors, lists
and byte code. That leans on its internals, so pyproject.toml holds it to one minor version.
"""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from rdata.parser import CharFlags, RObject, RObjectType
from rdata.parser._parser import parse_r_object_info
from rdata.parser._xdr import ParserXDR

from robaudit._data.column import MISSING
from robaudit._data.limits import MOST_R_BYTES, MOST_R_NESTING, MOST_R_OBJECTS, MOST_ROWS
from robaudit._data.streams import decode, open_bytes
from robaudit._errors import InputError

_WORKSPACE_TAGS = (b"RDX2\n", b"RDX3\n")
_FORMAT_TAG = b"X\n"
_SAVE_ALONE = "In R, save the table alone with saveRDS()"
_DAMAGED = "it is cut short or damaged. Copy it again, or save it again from R"
_REFUSALS = {
    (b"RDA", b"A\n", b"A\r\n"): f"it was saved with ascii = TRUE. {_SAVE_ALONE}",
    (b"RDB", b"B\n", b"RDX1"): f"it is in a rare or very old format of R. {_SAVE_ALONE}",
    (b"\x28\xb5\x2f\xfd",): 'it is compressed with zstd. In R, save it with compress = "gzip"',
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "it is compressed twice. Unpack it once",
}
# A larger file is measured before it is kept, so that one beyond the limit takes no memory.
_UNMEASURED_BYTES = 64_000_000
# Kinds of object that rdata does not know: a package, base R's namespace, and an unbound value.
_PACKAGE = 248
_UNKNOWN_KINDS = (_PACKAGE, 250, 252)
_PAIRS = (RObjectType.LIST, RObjectType.LANG, RObjectType.ATTRLIST, RObjectType.ATTRLANG)
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_IS_LATIN1 = int(CharFlags.LATIN1) << 12
_INTEGER, _TWO_INTEGERS = struct.Struct(">i"), struct.Struct(">2i")
_NULL = RObject(parse_r_object_info(RObjectType.NILVALUE.value), None, None)


@dataclass(frozen=True)
class Strings:
    """A character vector, as codes into spellings that may repeat. NA is MISSING."""

    codes: NDArray[np.int32]
    spellings: list[str]

    def cells(self) -> list[str | None]:
        spellings = [*self.spellings, None]
        return [spellings[code] for code in self.codes.tolist()]


def read_objects(path: Path) -> dict[str | None, RObject]:
    """The objects of a workspace by name, or the one object of an .rds file under None."""
    content = _content(path)
    is_workspace = content.startswith(_WORKSPACE_TAGS)
    parser = _BoundedParser(content, len(_FORMAT_TAG) + is_workspace * len(_WORKSPACE_TAGS[0]))
    with interpreting():
        parser.parse_extra_info(parser.parse_versions())
        whole = parser.parse_R_object([])
        parser.check_end()
        return {**named_items(whole)} if is_workspace else {None: whole}


@contextmanager
def interpreting() -> Iterator[None]:
    """Takes a structure other than the expected one for damage."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except NotImplementedError as error:
        raise InputError(
            f"it is damaged, or holds a kind of object that is not read. {_SAVE_ALONE}"
        ) from error
    except Exception as error:
        raise InputError(_DAMAGED) from error


def items(pairlist: RObject | None) -> Iterator[tuple[RObject | None, RObject]]:
    """The tag and the value of each entry."""
    while pairlist is not None and pairlist.info.type is RObjectType.LIST:
        yield pairlist.tag, pairlist.value[0]
        pairlist = pairlist.value[1]


def named_items(pairlist: RObject | None) -> dict[Any, RObject]:
    return {symbol_name(tag): value for tag, value in items(pairlist) if tag is not None}


def symbol_name(symbol: RObject) -> str:
    return decode((symbol.referenced_object or symbol).value.value)


def _content(path: Path) -> bytes:
    with interpreting(), open_bytes(path) as stream:
        start = stream.read(16)
        if not start.startswith((_FORMAT_TAG, *(tag + _FORMAT_TAG for tag in _WORKSPACE_TAGS))):
            reasons = (reason for tags, reason in _REFUSALS.items() if start.startswith(tags))
            raise InputError(next(reasons, f"it is not an R data file. {_SAVE_ALONE}"))
        stream.seek(0)
        content = stream.read(min(_UNMEASURED_BYTES, MOST_R_BYTES))
        if not stream.read(1):
            return content
        size = len(content) + 1
        while size <= MOST_R_BYTES and (block := stream.read(1 << 20)):
            size += len(block)
        if size > MOST_R_BYTES:
            raise InputError(
                f"it unpacks to more than {MOST_R_BYTES:,} bytes, which is the limit. "
                "In R, save only the rows and columns that the regression needs"
            )
        stream.seek(0)
        return stream.read(size)


class _BoundedParser(ParserXDR):
    """Checks each length against the bytes that are left, and limits objects and their nesting.

    Arrays are views of the content, big-endian and with R's own mark for NA. A compact vector
    (ALTREP) stays compact.
    """

    def __init__(self, content: bytes, place: int) -> None:
        super().__init__(memoryview(b""), expand_altrep=False, altrep_constructor_dict={})
        self._content, self._place = content, place
        self._objects = self._depth = 0

    def check_end(self) -> None:
        if self._place != len(self._content):
            raise InputError(_DAMAGED)

    def _check_room(self, size: int) -> None:
        if not 0 <= size <= len(self._content) - self._place:
            raise InputError(_DAMAGED)

    def _advance(self, size: int) -> int:
        self._check_room(size)
        self._place += size
        return self._place - size

    def _peek(self) -> int:
        return int(_INTEGER.unpack_from(self._content, self._place)[0])

    def _count(self, objects: int) -> None:
        self._objects += objects
        if self._objects > MOST_R_OBJECTS:
            raise InputError(f"it holds more than {MOST_R_OBJECTS:,} R objects. {_SAVE_ALONE}")

    def parse_int(self) -> int:
        return int(_INTEGER.unpack_from(self._content, self._advance(4))[0])

    def parse_string(self, length: int) -> bytes:
        return self._content[self._advance(length) : self._place]

    def _parse_array_values(self, dtype: DTypeLike, length: int) -> NDArray[Any]:
        kind = np.dtype(dtype).newbyteorder(">")
        return np.frombuffer(self._content, kind, length, self._advance(length * kind.itemsize))

    def parse_nullable_int_array(self, **_: Any) -> NDArray[Any]:
        return self._parse_array(np.int32)

    def parse_nullable_bool_array(self, **_: Any) -> NDArray[Any]:
        return self._parse_array(np.int32)

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        self._check_room(4 * self._peek())
        self._count(self._peek())  # Ahead, so that a list that is too long is refused at once.
        self._objects -= self._peek()
        return super()._parse_vector_value(reference_list, bytecode_rep_list)

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        """Passes over a compiled function, in whose constants rdata can lose its place.

        Each constant, and each half of a call among them, starts with a number for its kind.
        """
        self._advance(4)
        kind, waiting = RObjectType.BCODE, 0
        while True:
            self._count(1)
            if kind is RObjectType.BCREPDEF:
                self._advance(4)
                kind = RObjectType(self.parse_int())
            if kind in (RObjectType.ATTRLANG, RObjectType.ATTRLIST):
                self.parse_R_object(reference_list)
            if kind is RObjectType.BCREPREF:
                self._advance(4)
            else:
                self.parse_R_object(reference_list)  # The code, a call's tag, or a plain constant.
            waiting += self.parse_int() if kind is RObjectType.BCODE else 2 * (kind in _PAIRS)
            if waiting <= 0:
                return None
            kind, waiting = RObjectType(self.parse_int()), waiting - 1

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        self._count(1)
        self._depth += 1
        if self._depth > MOST_R_NESTING:
            raise InputError(f"it nests objects more than {MOST_R_NESTING} deep. {_SAVE_ALONE}")
        parsed = self._parse_here(reference_list) or super().parse_R_object(reference_list)
        self._depth -= 1
        return parsed

    def _parse_here(self, references: list[RObject]) -> RObject | None:
        """The next object, if it is of a kind that rdata reads badly or not at all."""
        flags = self._peek()
        kind = flags & 0xFF
        if kind in (RObjectType.LIST.value, RObjectType.LANG.value):
            return self._parse_pairlist(references)
        if kind not in (RObjectType.STR.value, RObjectType.RAW.value, *_UNKNOWN_KINDS):
            return None
        self._advance(4)
        if kind == _PACKAGE:
            self._advance(4)
            self._parse_strings()
            references.append(_NULL)
        if kind in _UNKNOWN_KINDS:
            return _NULL
        is_text = kind == RObjectType.STR.value
        value = self._parse_strings() if is_text else self._parse_array(np.uint8)
        attributes = self.parse_R_object(references) if flags & _HAS_ATTRIBUTES else None
        return RObject(parse_r_object_info(flags), value, attributes)

    def _parse_pairlist(self, references: list[RObject]) -> RObject:
        """In a loop, so that a workspace of many objects does not count as nested."""
        entries = []
        while (flags := self._peek()) & 0xFF in (RObjectType.LIST.value, RObjectType.LANG.value):
            self._advance(4)
            attributes = self.parse_R_object(references) if flags & _HAS_ATTRIBUTES else None
            tag = self.parse_R_object(references) if flags & _HAS_TAG else None
            entries.append((flags, attributes, tag, self.parse_R_object(references)))
        rest = self.parse_R_object(references)
        for flags, attributes, tag, value in reversed(entries):
            rest = RObject(parse_r_object_info(flags), (value, rest), attributes, tag)
        return rest

    def _parse_strings(self) -> Strings:
        length = self.parse_int()
        self._check_room(8 * length)
        if length > MOST_ROWS:
            raise InputError(f"it holds text of more than {MOST_ROWS:,} rows, which is the limit")
        content, place, unpack = self._content, self._place, _TWO_INTEGERS.unpack_from
        # A string is known by its bytes together with the flags that name its encoding.
        seen: dict[bytes, int] = {}
        codes = []
        for _ in range(length):
            flags, size = unpack(content, place)
            if flags & (0xFF | _HAS_ATTRIBUTES) != 9 or size < -1:
                raise InputError(_DAMAGED)
            if size < 0:
                codes.append(MISSING)
                place += 8
            else:
                codes.append(seen.setdefault(content[place : place + 8 + size], len(seen)))
                place += 8 + size
        self._advance(place - self._place)
        return Strings(np.array(codes, dtype=np.int32), list(map(_spelling, seen)))


def _spelling(stored: bytes) -> str:
    if _INTEGER.unpack_from(stored)[0] & _IS_LATIN1:
        return "".join(decode(bytes([byte])) for byte in stored[8:])
    return decode(stored[8:])
