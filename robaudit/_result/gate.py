"""The gate: must the result survive the removal of any K rows?"""

import numbers
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from robaudit._errors import InputError

_REQUIREMENT = re.compile(r"\d{1,15}|(\d{1,15}(\.\d{0,15})?|\.\d{1,15}) ?%", re.ASCII)


@dataclass(frozen=True)
class Gate:
    """The verdict on a requirement.

    require: as given, such as "25" or "0.5%".
    rows: K, the number of removals that the result must survive.
    status: certified if lower > K, refuted if upper ≤ K, else undecided.
    """

    require: str
    rows: int
    status: Literal["certified", "refuted", "undecided"]


def requirement(noun: str, value: object) -> str:
    """A requirement as text: a count of rows, or a percentage."""
    text = str(value).strip() if isinstance(value, numbers.Integral | str) else ""
    if not _REQUIREMENT.fullmatch(text):
        raise InputError(
            f"{noun} must be a whole number of rows, such as 25, or a percentage of the rows "
            f"used, such as 0.5%, not {value!r}."
        )
    if text.endswith("%") and Fraction(text[:-1]) > 100:
        raise InputError(f"{noun} cannot exceed 100%, but is {text}.")
    return text.replace(" ", "")


def judge(require: str, rows_used: int, lower: int, upper: int | None) -> Gate:
    """Hold the bounds against a parsed requirement. A percentage is rounded down exactly."""
    rows = Fraction(require[:-1]) * rows_used // 100 if require.endswith("%") else int(require)
    if lower > rows:
        return Gate(require, rows, "certified")
    return Gate(require, rows, "refuted" if upper is not None and upper <= rows else "undecided")
