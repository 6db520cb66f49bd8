"""Phrases that messages about the input share."""

import difflib
from collections.abc import Iterable, Sequence

_LONGEST_QUOTE = 60


def quoted(text: str) -> str:
    """The text in quotes, cut to fit a message, with control characters spelled out."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """`a, b and c`, with the names past `most` only counted."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def suggestion(name: str, choices: Iterable[str], kind: str) -> str:
    """A sentence with the choices nearest to a name, or with the first few if none is near."""
    folded = {choice.casefold(): choice for choice in choices if choice}
    wanted = name.casefold()[:_LONGEST_QUOTE]
    near = difflib.get_close_matches(wanted, folded)
    near += [choice for choice in folded if choice.startswith(wanted) and choice not in near]
    if near:
        return f"Did you mean {' or '.join(quoted(folded[choice]) for choice in near[:3])}?"
    return f"The {kind} are {listed([quoted(choice) for choice in folded.values()], 8) or 'none'}."
