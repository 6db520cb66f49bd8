"""Text that was read byte for byte, because its file names no encoding or the wrong one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from robaudit._data.column import Column, sorted_text
from robaudit._data.streams import decode

# The encoding in which every byte is a character.
BYTEWISE = "iso-8859-1"


def recoded(text: str) -> str:
    return decode(text.encode(BYTEWISE)) if max(text, default="") <= "\xff" else text


def recoded_labels(labels: Mapping[Any, str]) -> dict[float, str]:
    """Labels of numbers, without those of .a to .z."""
    return {
        float(code): recoded(label)
        for code, label in labels.items()
        if isinstance(code, int | float)
    }


def recoded_column(column: Column) -> Column:
    if column.text is None:
        return column
    spellings = [recoded(spelling) for spelling in column.text.spellings]
    return replace(column, text=sorted_text(column.text.codes, spellings))
