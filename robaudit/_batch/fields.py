"""The keys of a config, and errors that say at which of them a problem lies."""

import dataclasses
import difflib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from robaudit._batch.document import Node
from robaudit._batch.template import fill, is_blank
from robaudit._errors import InputError
from robaudit._result.options import OPTIONS

# Each option is spelled like its flag.
OPTION_OF_KEY = {"formula": "formula"} | {declared.key: declared.name for declared in OPTIONS}
MAPPING_KEYS = ("matrix", "published", "expect")
ENTRY_KEYS = ("name", "data", "obtain", *OPTION_OF_KEY, "compare", "certificate", *MAPPING_KEYS)

_OTHER_WORDS = {"where": "if", "filter": "if", "file": "data", "n": "rows", "se": "std-error"}
_OUTPUT_FLAGS = ("json", "rows", "plot", "table")


class ConfigError(InputError):
    """A problem whose message already says where in a config it lies."""


@dataclass(frozen=True)
class Place:
    """A spot in a config. `entry` is such as "defaults" or "audit 'p, 8'"."""

    path: Path
    line: int
    entry: str = ""
    key: str = ""

    def at(self, key: str, node: Node) -> "Place":
        inner = f"{self.key}.{key}" if self.key else key
        return dataclasses.replace(self, line=node.line, key=inner)

    def error(self, problem: str) -> ConfigError:
        parts = (str(self.path), f"line {self.line}", self.entry, self.key and f"key '{self.key}'")
        return ConfigError(f"{', '.join(filter(None, parts))}: {problem}")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this place in front of any input error that has none yet."""
        try:
            yield
        except ConfigError:
            raise
        except InputError as error:
            raise self.error(str(error)) from None


def text_of(node: Node, place: Place) -> str:
    if isinstance(node.value, Mapping):
        raise place.error("It must be text. Put quotes around a value that starts with {.")
    if not isinstance(node.value, str) or not node.value.strip():
        hint = " To try several values, use a matrix." if isinstance(node.value, tuple) else ""
        raise place.error(f"It must be one value that is not empty.{hint}")
    return node.value.strip()


def texts_of(node: Node, place: Place) -> tuple[str, ...]:
    """A list of texts, where a single one needs no brackets."""
    items = node.value if isinstance(node.value, tuple) else (node,)
    return tuple(text_of(item, place) for item in items)


def mapping_of(node: Node, place: Place) -> Mapping[str, Node]:
    if node.value is None:
        return {}
    if not isinstance(node.value, Mapping):
        raise place.error("It must be a mapping: lines of 'key: value', with a space after ':'.")
    return node.value


def unknown_keys(
    fields: Mapping[str, Node], known: Collection[str], place: Place
) -> Iterator[ConfigError]:
    for key, node in fields.items():
        if key not in known:
            yield place.at(key, node).error(f"There is no such key. {advice(key, known)}")


def advice(word: str, known: Collection[str]) -> str:
    """What to write instead of a word that is not among the known ones."""
    plain = word[:100].lower().lstrip("-")
    if plain in _OUTPUT_FLAGS and known is ENTRY_KEYS:
        return "A config writes no such files: give --json, --table or --plot on the command line."
    nearest = difflib.get_close_matches(_OTHER_WORDS.get(plain, plain), known, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from {', '.join(known)}."


class FilledKeys:
    """Keys whose text is read with one combination of the matrix filled in.

    A key that empty values leave blank is not set, and a blank item of a list is left out.
    """

    def __init__(self, fields: Mapping[str, Node], values: Mapping[str, str], place: Place) -> None:
        self.fields = {
            key: node
            for key, node in fields.items()
            if not (isinstance(node.value, str) and is_blank(node.value, values))
        }
        self.place = place
        self._values = values

    def at(self, key: str) -> Place:
        return self.place.at(key, self.fields[key])

    def text(self, key: str) -> str:
        with self.at(key).blamed():
            return fill(text_of(self.fields[key], self.at(key)), self._values).strip()

    def texts(self, key: str) -> tuple[str, ...]:
        with self.at(key).blamed():
            texts = texts_of(self.fields[key], self.at(key))
            return tuple(filter(None, (fill(text, self._values) for text in texts)))

    def all_texts(self) -> dict[str, str]:
        return {key: self.text(key) for key in self.fields}

    def inner(self, key: str, known: tuple[str, ...]) -> "FilledKeys":
        if key not in self.fields:
            return FilledKeys({}, self._values, self.place)
        fields = mapping_of(self.fields[key], self.at(key))
        for error in unknown_keys(fields, known, self.at(key)):
            raise error
        return FilledKeys(fields, self._values, self.at(key))
