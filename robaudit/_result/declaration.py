"""How an option is declared, so that its flag, its batch key and its check follow from that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypeVar

Value = TypeVar("Value")

# From what a message calls the option, and a value, to its settled form. Raises InputError.
Check: TypeAlias = Callable[[str, object], object]


@dataclass(frozen=True)
class Declaration:
    """One option.

    name: the keyword in Python. key: the flag without its dashes, and the key in a batch file.
    noun: what a message calls it. kind: its type in Python.
    metavar, meaning: for `--help`.
    """

    name: str
    key: str
    noun: str
    kind: Any
    default: object
    check: Check
    metavar: str
    meaning: str

    @property
    def is_switch(self) -> bool:
        return self.kind is bool

    @property
    def is_list(self) -> bool:
        return bool(self.kind == Sequence[str])


def option(
    default: Value, check: Check, metavar: str, meaning: str, *, key: str = "", noun: str = ""
) -> Value:
    """A dataclass field that is an option. `key` and `noun` default to its name, with dashes."""
    details = {"check": check, "metavar": metavar, "meaning": meaning, "key": key, "noun": noun}
    return field(default=default, metadata=details)


def declarations(holder: type) -> tuple[Declaration, ...]:
    """The fields of a dataclass that `option` made, in order."""
    found = []
    for entry in fields(holder):
        if details := dict(entry.metadata):
            details["key"] = details["key"] or entry.name.replace("_", "-")
            details["noun"] = details["noun"] or details["key"]
            found.append(Declaration(entry.name, kind=entry.type, default=entry.default, **details))
    return tuple(found)
