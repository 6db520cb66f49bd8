"""Frozen dataclasses to and from strict JSON values, guided by their annotations."""

import dataclasses
import math
import types
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from robaudit._errors import InputError

Record = TypeVar("Record")

_NOUNS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def encode(value: object) -> Any:
    """Dataclasses and mappings as dicts, tuples as lists, the rest as it is."""
    if dataclasses.is_dataclass(value):
        return {field.name: encode(getattr(value, field.name)) for field in _fields(type(value))}
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [encode(item) for item in value]
    return value


def decode(kind: type[Record], value: object, place: str = "") -> Record:
    """A dataclass from a JSON object. Keys that it does not know are passed over."""
    entries = _object(value, place)
    hints = get_type_hints(kind)
    arguments = {}
    for field in _fields(kind):
        inner = f"{place}.{field.name}" if place else field.name
        if field.name in entries:
            arguments[field.name] = _decode(hints[field.name], entries[field.name], inner)
        elif field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(f"'{inner}' is missing.")
    return kind(**arguments)


def _fields(kind: type) -> list[dataclasses.Field[object]]:
    return [field for field in dataclasses.fields(kind) if not field.name.startswith("_")]


def _object(value: object, place: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise InputError(f"'{place}' must be an object with keys.")
    return value


def _decode(hint: Any, value: object, place: str) -> object:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (types.UnionType, Union):
        if value is None and types.NoneType in arguments:
            return None
        return _decode(type(value) if type(value) in arguments else arguments[0], value, place)
    if origin is Literal:
        if value not in arguments:
            raise InputError(f"'{place}' must be one of {', '.join(arguments)}.")
        return value
    if origin in (tuple, Sequence):
        if not isinstance(value, list | tuple):
            raise InputError(f"'{place}' must be a list.")
        return tuple(_decode(arguments[0], item, f"{place}[{at}]") for at, item in enumerate(value))
    if origin is Mapping:
        items = _object(value, place).items()
        return {key: _decode(arguments[1], item, f"{place}.{key}") for key, item in items}
    if hint not in _NOUNS:
        return decode(hint, value, place)
    if hint is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if type(value) is not hint or (hint is float and not math.isfinite(cast(float, value))):
        raise InputError(f"'{place}' must be {_NOUNS[hint]}.")
    return value
