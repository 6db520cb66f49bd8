"""Reading config files into audits. Every file is checked whole before any data is opened."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from robaudit._batch.document import MOST_TEXT, Node, read_document
from robaudit._batch.entry import Entry
from robaudit._batch.expansion import expand, read_matrix
from robaudit._batch.fields import ENTRY_KEYS, MAPPING_KEYS, Place, mapping_of, unknown_keys
from robaudit._batch.template import filled_length
from robaudit._errors import InputError

FORMAT = "1"
MOST_AUDITS = 10_000
MOST_PROBLEMS = 10

_TOP_KEYS = ("format", "defaults", "audits")


def read_configs(paths: Sequence[Path], data_dir: Path | None = None) -> list[Entry]:
    """The audits of all files in order, or one error that lists the first few problems."""
    reader = _Reader(data_dir)
    problems: list[str] = []
    for problem in (problem for path in paths for problem in reader.read(path)):
        if len(problems) == MOST_PROBLEMS:
            problems.append("There are more problems.")
            break
        problems.append(str(problem))
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    return reader.entries


class _Reader:
    """Collects audits across files, whose names and limits they share."""

    def __init__(self, data_dir: Path | None) -> None:
        self.entries: list[Entry] = []
        self._data_dir = data_dir
        self._places: dict[str, Place] = {}
        self._text = 0

    def read(self, path: Path) -> Iterator[InputError]:
        """Add the file's audits, and yield its problems."""
        try:
            yield from self._read(path)
        except InputError as error:
            yield error

    def _read(self, path: Path) -> Iterator[InputError]:
        root = read_document(path)
        place = Place(path, root.line)
        if not isinstance(root.value, Mapping):
            raise place.error("A config must be a mapping with the key 'audits', a list of audits.")
        top = root.value
        if "format" in top and top["format"].value != FORMAT:
            raise place.at("format", top["format"]).error(
                f"This release reads format {FORMAT}. Upgrade robaudit to read a later one."
            )
        for key in top.keys() & {*ENTRY_KEYS}:
            raise place.at(key, top[key]).error("Move it under 'defaults', or into an audit.")
        yield from unknown_keys(top, _TOP_KEYS, place)

        block = top.get("defaults", Node(None, root.line))
        here = Place(path, block.line, "defaults")
        defaults = _merged({}, mapping_of(block, here), here)
        yield from (mistakes := list(unknown_keys(defaults, ENTRY_KEYS, here)))
        audits = top.get("audits", Node(None, root.line))
        if not isinstance(audits.value, tuple) or not audits.value:
            raise place.at("audits", audits).error("It must list audits, each starting with '- '.")
        for number, node in enumerate(audits.value, 1):
            here = Place(path, node.line, _label(node, number))
            try:
                own = mapping_of(node, here)
                yield from (own_mistakes := list(unknown_keys(own, ENTRY_KEYS, here)))
                if not mistakes and not own_mistakes:
                    self._add(_merged(defaults, own, here), here)
            except InputError as error:
                yield error

    def _add(self, fields: Mapping[str, Node], place: Place) -> None:
        matrix = read_matrix(fields, place)
        audits = math.prod(map(len, matrix.values()))
        if len(self.entries) + audits > MOST_AUDITS:
            raise place.error(f"The batch passes {MOST_AUDITS:,} audits here. Run it in parts.")
        longest = {name: max(values, key=len) for name, values in matrix.items()}
        each = sum(_length(fields[key], longest) for key in fields.keys() - {"matrix"})
        self._text += audits * (each + sum(map(len, (*longest, *longest.values()))))
        if self._text > MOST_TEXT:
            raise place.error(f"The batch passes {MOST_TEXT:,} characters here. Run it in parts.")
        for entry in expand(fields, matrix, self._data_dir or place.path.parent, place):
            if (other := self._places.get(entry.name)) is not None:
                raise place.error(
                    f"The name '{entry.name}' is taken by the audit at line {other.line} of "
                    f"{other.path}. Give each audit its own name."
                )
            self._places[entry.name] = place
            self.entries.append(entry)


def _length(node: Node, values: Mapping[str, str]) -> int:
    """The characters in a value once it is filled in."""
    if node.value is None or isinstance(node.value, str):
        return 1 + filled_length(node.value or "", values)
    inner = node.value if isinstance(node.value, tuple) else node.value.values()
    return 1 + sum(_length(item, values) for item in inner)


def _label(node: Node, number: int) -> str:
    name = node.value.get("name") if isinstance(node.value, Mapping) else None
    named = name is not None and isinstance(name.value, str)
    return f"audit {number} '{str(name.value)[:60]}'" if name and named else f"audit {number}"


def _merged(defaults: Mapping[str, Node], own: Mapping[str, Node], place: Place) -> dict[str, Node]:
    """An entry's keys over the defaults. Mappings merge key by key, and null takes a key away."""
    fields = {**defaults, **own}
    for key in MAPPING_KEYS:
        if key in own and own[key].value is not None:
            here = place.at(key, own[key])
            inherited = mapping_of(defaults[key], here) if key in defaults else {}
            fields[key] = replace(own[key], value=_set({**inherited, **mapping_of(own[key], here)}))
    return _set(fields)


def _set(fields: Mapping[str, Node]) -> dict[str, Node]:
    return {key: node for key, node in fields.items() if node.value is not None}
