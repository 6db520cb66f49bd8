"""Frozen records that hold arrays, to and from JSON values and a list of those arrays.

It follows the records' annotations, so a new step needs only its place in the kernel's `Step`.
"""

import dataclasses
import functools
import hashlib
import math
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from robaudit._certificate.records import Certificate
from robaudit._errors import InternalError
from robaudit._kernel.instruments import Cover
from robaudit._kernel.significance.rows import VerdictProof
from robaudit._kernel.significance.units import SweepProof
from robaudit._kernel.steps import Array
from robaudit._kernel.units import UnitProof

# The records that a file may name, with all those that their fields hold. One that is found only
# in a part's `data` must be added here.
_ROOTS: tuple[type, ...] = (Certificate, UnitProof, Cover, SweepProof, VerdictProof)
_SCALARS = (bool, int, float, str, types.NoneType)


class Damage(Exception):
    """The file is not in the format. Its text finishes the sentence "It is damaged: …"."""


@functools.cache
def record_types() -> dict[str, type]:
    """Every record of the format, by its name."""

    def within(hint: Any) -> Iterator[type]:
        if isinstance(hint, type) and dataclasses.is_dataclass(hint):
            yield hint
        for inner in get_args(hint):
            yield from within(inner)

    found: dict[str, type] = {}
    waiting = list(_ROOTS)
    while waiting:
        if (kind := waiting.pop()).__name__ not in found:
            found[kind.__name__] = kind
            waiting += [inner for hint in _hints(kind).values() for inner in within(hint)]
    return found


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


class Packer:
    """Makes JSON values, and collects the arrays. Equal arrays are kept once."""

    def __init__(self) -> None:
        self.arrays: list[Array] = []
        self._places: dict[object, int] = {}

    def pack(self, value: object, hint: Any = object) -> Any:
        if (isinstance(value, np.ndarray) and hint not in _SCALARS) or _is_array(hint):
            return {"array": self._place(np.asarray(value))}
        if dataclasses.is_dataclass(value):
            name = type(value).__name__
            if record_types().get(name) is not type(value):
                raise InternalError(f"The certificate's format has no record {name}.")
            hints = _hints(record_types()[name]).items()
            return {"type": name} | {key: self.pack(getattr(value, key), of) for key, of in hints}
        if isinstance(value, Mapping):
            return {"map": {key: self.pack(item) for key, item in value.items()}}
        if isinstance(value, tuple | list):
            return [self.pack(item) for item in value]
        return value.item() if isinstance(value, np.generic | np.ndarray) else value

    def _place(self, array: Array) -> int:
        array = np.asarray(array, dtype=array.dtype.newbyteorder("<"), order="C")
        key = array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).digest()
        if key not in self._places:
            self._places[key] = len(self.arrays)
            self.arrays.append(array)
        return self._places[key]


def unpack(value: object, hint: Any, arrays: Sequence[Array]) -> Any:
    """What `Packer.pack` described, if it is of the type `hint`."""
    unpacked = _unpacked(value, arrays)
    if not _fits(unpacked, hint):
        raise Damage("a value has the wrong type")
    return unpacked


def _unpacked(value: object, arrays: Sequence[Array]) -> object:
    match value:
        case list():
            return tuple(_unpacked(item, arrays) for item in value)
        case {"type": str(name), **fields}:
            return _record(name, fields, arrays)
        case {"array": int(place), **rest} if not rest and 0 <= place < len(arrays):
            return arrays[place]
        case {"map": dict(items), **rest} if not rest:
            return {key: _unpacked(item, arrays) for key, item in items.items()}
        case dict():
            raise Damage("an object is neither a record, nor an array, nor a map")
        case int() if abs(value) >= 2**63:
            raise Damage("a whole number is too large")
        case float() if not math.isfinite(value):
            raise Damage("a number is not finite")
    return value


def _record(name: str, given: Mapping[Any, object], arrays: Sequence[Array]) -> object:
    kind = record_types().get(name)
    if kind is None:
        raise Damage(f"it holds a step {name[:30]!r}, which this release does not know")
    hints = _hints(kind)
    needed = {
        field.name
        for field in dataclasses.fields(kind)
        if field.default is field.default_factory is dataclasses.MISSING
    }
    if not needed <= given.keys() <= hints.keys():
        raise Damage(f"a {name} does not have the fields that this release expects")
    return kind(**{key: unpack(value, hints[key], arrays) for key, value in given.items()})


def _is_array(hint: Any) -> bool:
    return hint is np.ndarray or get_origin(hint) is get_origin(Array)


def _fits(value: object, hint: Any) -> bool:
    origin, inner = get_origin(hint), get_args(hint)
    if _is_array(hint):
        return isinstance(value, np.ndarray)
    if origin in (types.UnionType, Union):
        return type(value) in inner or any(_fits(value, choice) for choice in inner)
    if origin is tuple:
        return isinstance(value, tuple) and all(_fits(item, inner[0]) for item in value)
    if origin is Mapping:
        return isinstance(value, dict) and all(_fits(item, inner[1]) for item in value.values())
    return hint is object or type(value) is hint or (hint is float and type(value) is int)
