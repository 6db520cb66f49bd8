"""Cutting a command into its parts, outside quotes and brackets."""

import re
from collections.abc import Iterator

from robaudit._data.limits import MOST_NESTING
from robaudit._data.wording import quoted
from robaudit._errors import InputError

STATA_QUOTED = r'"[^"]*"'
R_QUOTED = r""""[^"]*"|'[^']*'|`[^`]*`"""
_CLOSING = {"(": ")", "[": "]"}


def refusal(rest: str, problem: str) -> InputError:
    """An error that points at the start of `rest`, as a `Cursor` points at a token."""
    place = quoted(" ".join(rest.strip()[:24].split())) if rest.strip() else "its end"
    stop = "" if problem.endswith((".", "?")) else "."
    return InputError(f"In the command, at {place}: {problem}{stop}")


def masked(text: str, quotes: str) -> str:
    """The text with § for all that is in quotes or inside brackets, which must pair up."""
    plain = re.sub(quotes, lambda found: "§" * len(found[0]), text)
    opened: list[int] = []
    parts, start = [], 0
    for found in re.finditer(r"[][()]", plain):
        place = found.start()
        if found[0] in _CLOSING:
            opened.append(place)
            if len(opened) > MOST_NESTING:
                raise refusal(text[place:], f"it is nested more than {MOST_NESTING} deep")
        elif not opened or _CLOSING[plain[opened[-1]]] != found[0]:
            raise refusal(text[place:], "this bracket closes nothing")
        else:
            first = opened.pop()
            if not opened:
                parts += [plain[start : first + 1], "§" * (place - first - 1)]
                start = place
    if opened:
        raise refusal(text[opened[0] :], "this bracket is never closed")
    return "".join([*parts, plain[start:]])


def split(text: str, separator: str, quotes: str) -> list[str]:
    """The stripped parts between the matches of a pattern outside quotes and brackets."""

    def parts() -> Iterator[str]:
        start = 0
        for found in re.finditer(separator, masked(text, quotes)):
            yield text[start : found.start()]
            start = found.end()
        yield text[start:]

    return [part.strip() for part in parts()]
