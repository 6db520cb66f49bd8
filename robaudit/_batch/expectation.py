"""A value that a figure must have, to the digits given, or a limit that it must keep."""

import operator
import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from robaudit._errors import InputError

_NOTHING = "none"
_RELATIONS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_NUMBER = r"[-+]?(\d{1,30}(\.\d{0,30})?|\.\d{1,30})([eE][-+]?\d{1,3})?"
_FORM = re.compile(rf"(?P<relation>[<>]=?)? *(?P<number>{_NUMBER})", re.ASCII)


@dataclass(frozen=True)
class Expectation:
    """text: as written. number: None where the figure must be absent, as when no set is found."""

    text: str
    relation: str | None
    number: Decimal | None
    whole: bool

    def met_by(self, figure: float | None) -> bool:
        if self.number is None or figure is None:
            return self.number is None and figure is None
        actual, expected = Fraction(figure), Fraction(self.number)
        if self.relation is not None:
            return bool(_RELATIONS[self.relation](actual, expected))
        last_digit = Fraction(10) ** int(self.number.as_tuple().exponent)
        return abs(actual - expected) <= (0 if self.whole else last_digit / 2)


def parse_expectation(text: str, *, whole: bool) -> Expectation:
    """Read `29`, `0.0216`, `>= 72` or `none`. `whole` is for figures that count rows."""
    if text.lower() == _NOTHING:
        return Expectation(text, None, None, whole)
    match = _FORM.fullmatch(text)
    if match is None:
        raise InputError(f"Give a number, a limit such as \">= 72\", or none, not '{text}'.")
    number = Decimal(match["number"])
    if whole and Fraction(number).denominator != 1:
        raise InputError(f"This figure counts rows, so it must be a whole number, not '{text}'.")
    return Expectation(text, match["relation"], number, whole)
