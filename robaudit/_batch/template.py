"""Filling a matrix's values into `{name}`. It replaces text once and evaluates nothing."""

import re
from collections.abc import Mapping

from robaudit._errors import InputError

MOST_CHARACTERS = 100_000
VARIABLE = re.compile(r"[^\W\d][\w-]*")

_BRACES = re.compile(rf"\{{\{{|\}}\}}|\{{({VARIABLE.pattern})\}}|[{{}}]")


def variables_in(template: str) -> list[str]:
    """The names between braces, in order and with repeats."""
    return [match[1] for match in _BRACES.finditer(template) if match[1]]


def is_blank(template: str, values: Mapping[str, str]) -> bool:
    """Whether the text consists of variables, and all their values are empty."""
    rest, replaced = _BRACES.subn(lambda match: "" if values.get(match[1]) == "" else "{", template)
    return replaced > 0 and not rest.strip()


def filled_length(template: str, values: Mapping[str, str]) -> int:
    """At least the length of `fill`'s result, without building it."""
    return len(template) + sum(len(values.get(name, "")) for name in variables_in(template))


def fill(template: str, values: Mapping[str, str]) -> str:
    """The text with each `{name}` replaced. `{{` and `}}` stand for the braces themselves."""
    if filled_length(template, values) > MOST_CHARACTERS:
        raise InputError(f"It is longer than {MOST_CHARACTERS:,} characters. Shorten it.")

    def replacement(match: re.Match[str]) -> str:
        if match[0] in ("{{", "}}"):
            return match[0][0]
        if match[1] is None:
            raise InputError(
                "Braces may hold only the name of a matrix variable, such as {t}. Write {{ or }} "
                "for a brace itself."
            )
        if match[1] not in values:
            known = f", which has {', '.join(values)}" if values else ""
            raise InputError(f"{match[0]} is not in this audit's matrix{known}. Add it there.")
        return values[match[1]]

    return _BRACES.sub(replacement, template)
