"""The checks of an option's value. Each returns it in one settled form, or says what is wrong."""

import difflib
import math
import numbers

from robaudit._errors import InputError
from robaudit._result.declaration import Check


def text(noun: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"{noun.capitalize()} must be text, not {type(value).__name__}.")
    if not value.strip():
        raise InputError(f"{noun.capitalize()} is empty: give it a value, or leave it out.")
    return value


def one_of(*choices: str, advice: str = "") -> Check:
    """A check for one of these words, in any case. `advice` ends its message."""

    def check(noun: str, value: object) -> str:
        word = value.lower() if isinstance(value, str) else ""
        if word in choices:
            return word
        nearest = difflib.get_close_matches(word, choices, n=1)
        hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
        raise InputError(
            f"{noun} must be one of {', '.join(choices)}, not {value!r}.{hint} {advice}".rstrip()
        )

    return check


def number(noun: str, value: object) -> float:
    """A finite number. Text is accepted because YAML reads 1e-3 as text."""
    try:
        usable = isinstance(value, numbers.Real | str) and not isinstance(value, bool)
        amount = float(str(value)) if usable else math.nan
    except ValueError:
        amount = math.nan
    if not math.isfinite(amount):
        raise InputError(f"{noun} must be a finite number, not {value!r}.")
    return amount


def seconds(noun: str, value: object) -> float:
    amount = number(noun, value)
    if amount <= 0:
        raise InputError(f"{noun} must be above 0 seconds, not {amount:g}.")
    return amount


def factor(noun: str, value: object) -> float:
    amount = number(noun, value)
    if not 0 < amount <= 1e6:
        raise InputError(f"{noun} must be above 0 and at most 1e6, such as 4, not {amount:g}.")
    return amount


def count(noun: str, value: object) -> int:
    amount = number(noun, value)
    if amount < 1 or not amount.is_integer():
        raise InputError(f"{noun} must be a whole number of at least 1, not {value!r}.")
    return int(amount)


def names(noun: str, value: object) -> tuple[str, ...]:
    given = () if value is None else (value,) if isinstance(value, str) else value
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        raise InputError(f"{noun} must be a column's name or a list of names, not {value!r}.")
    return tuple(dict.fromkeys(given))


def switch(noun: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{noun} must be true or false, not {value!r}.")
    return value
