"""A YAML file as a tree of text, lists and mappings that knows its line numbers.

No object is ever constructed from the file, and no type is guessed: `no`, `010` and `1e3` stay the
text that was typed. Only an empty value, `~` and `null` mean "not set".
"""

import codecs
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from robaudit._errors import InputError

MOST_BYTES = 500_000
MOST_TEXT = 10_000_000
MOST_DEPTH = 12

_NULLS = ("", "~", "null", "Null", "NULL")
_MERGE = "<<"
_QUOTE = "Put the value in quotes if it starts with one of ! & * > { [ ` or holds ': '."
# YAML starts a comment at " #", which is also how Stata may space an interaction.
_COMMENT = re.compile(r"[ \t]+#")
_INTERACTION = re.compile(r"[ \t]+#(#|[ \t]*(c|i|ib\d+)\.\w)")


@dataclass(frozen=True)
class Node:
    """One value. `size` counts its characters once every alias is written out."""

    value: "str | tuple[Node, ...] | Mapping[str, Node] | None"
    line: int
    size: int = 1


def read_document(path: Path) -> Node:
    """The file's only YAML document."""
    text = _read_text(path)
    try:
        return _Builder(path, text).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        remedy = "Indent with spaces." if r"'\t'" in str(error.problem) else _QUOTE
        raise InputError(
            f"{path}, line {line}: not valid YAML: {error.problem}. {remedy}"
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(
            f"{path} holds characters that YAML does not allow. A config is a text file; data "
            "files are named inside it."
        ) from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    if len(content) > MOST_BYTES:
        raise InputError(
            f"{path} is larger than a config may be ({MOST_BYTES:,} bytes). Use a matrix, or "
            "split it into several files."
        )
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the config as UTF-8.") from None


class _Builder:
    """Builds nodes from the parser's events, so that limits apply while the file is read."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._text = text
        self._events: Iterator[yaml.Event] = yaml.parse(text, yaml.SafeLoader)
        self._anchors: dict[str, Node] = {}

    def document(self) -> Node:
        root = Node(None, 1)
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                if root.value is not None:
                    raise self._error(event, "a second document starts. Remove this '---'.")
                root = self._node(next(self._events), 0)
        return root

    def _node(self, event: yaml.Event, depth: int, key: str = "") -> Node:
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} names no earlier anchor. {_QUOTE}")
            return self._anchors[event.anchor]
        if getattr(event, "tag", None) is not None:
            raise self._error(
                event,
                "YAML reads a leading ! as a tag, and tags are not allowed. "
                "Put the value in quotes.",
            )
        if depth > MOST_DEPTH:
            raise self._error(event, f"values are nested over {MOST_DEPTH} deep. Flatten them.")
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            items = tuple(self._node(inner, depth + 1) for inner in self._inside())
            node = Node(items, _line(event), 1 + sum(item.size for item in items))
        else:
            node = self._mapping(event, depth)
        if node.size > MOST_TEXT:
            raise self._error(
                event, f"aliases expand to over {MOST_TEXT:,} characters. Use defaults or a matrix."
            )
        if event.anchor is not None:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: yaml.ScalarEvent, key: str) -> Node:
        if event.style is None and event.value and event.end_mark is not None:
            cut = _COMMENT if key == "formula" else _INTERACTION
            if cut.match(self._text, event.end_mark.index):
                raise self._error(
                    event,
                    "YAML reads ' #' as the start of a comment, which would cut an interaction "
                    "short. Put the value in quotes.",
                )
        unset = event.style is None and event.value in _NULLS
        return Node(None if unset else event.value, _line(event), 1 + len(event.value))

    def _mapping(self, start: yaml.Event, depth: int) -> Node:
        entries: dict[str, Node] = {}
        for event in self._inside():
            key = self._node(event, depth + 1).value
            if not isinstance(key, str):
                raise self._error(event, f"a key must be plain text. {_QUOTE}")
            if key in entries:
                raise self._error(
                    event, f"'{key}' is given twice, first on line {entries[key].line}. Keep one."
                )
            entries[key] = replace(
                self._node(next(self._events), depth + 1, key), line=_line(event)
            )
        size = 1 + sum(len(key) + node.size for key, node in entries.items())
        if _MERGE in entries and size <= MOST_TEXT:
            merged = entries.pop(_MERGE)
            for base in merged.value if isinstance(merged.value, tuple) else (merged,):
                if not isinstance(base.value, Mapping):
                    raise self._error(start, "'<<' takes the alias of a mapping, such as *base.")
                for key, node in base.value.items():
                    entries.setdefault(key, node)
        return Node(entries, _line(start), size)

    def _inside(self) -> Iterator[yaml.Event]:
        """The first event of each item, up to the end of the open collection."""
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _error(self, event: yaml.Event, problem: str) -> InputError:
        return InputError(f"{self._path}, line {_line(event)}: {problem}")


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
