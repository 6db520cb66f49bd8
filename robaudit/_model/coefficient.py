"""The audited quantity: one coefficient, or a linear combination of several."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from robaudit._data.limits import MOST_NESTING
from robaudit._data.wording import listed, quoted, suggestion
from robaudit._errors import InputError
from robaudit._language.algebra import identity
from robaudit._language.syntax import Formula, term_text
from robaudit._language.tokens import NUMBER
from robaudit._model.coding import TermBlock
from robaudit._model.levels import Variables
from robaudit._model.spellings import Slot, Spellings, squeezed

# Multipliers of coefficients, with the constant part under None.
_Linear: TypeAlias = dict[Slot | None, float]
_NUMBER = re.compile(rf"{NUMBER}(?![\w.])")
_FIRST_NAME = re.compile(r"(?:\([^()]*\)|\[[^\[\]]*\]|[^-+*/])+")
_MOST_SUGGESTED = 200


@dataclass(frozen=True)
class Coefficient:
    """multipliers: none of them zero."""

    name: str
    multipliers: Mapping[Slot, float]

    @property
    def blocks(self) -> set[TermBlock]:
        return {block for block, _ in self.multipliers}


def resolve_coefficient(
    text: str | None, formula: Formula, blocks: Sequence[TermBlock], variables: Variables
) -> Coefficient:
    if formula.effects:
        blocks = [block for block in blocks if block.term]
    if text is None:
        multipliers = {_default(formula, blocks, variables): 1.0}
    else:
        multipliers = _CombinationReader(text, blocks, variables).read()
    (block, column), multiplier = next(iter(multipliers.items()))
    if text is None or (len(multipliers) == 1 and multiplier == 1):
        return Coefficient(block.name(column, variables), multipliers)
    return Coefficient(" ".join(text.split()), multipliers)


def _default(formula: Formula, blocks: Sequence[TermBlock], variables: Variables) -> Slot:
    """The endogenous regressor, else the first term."""
    term = next(iter((*formula.endogenous, *formula.exogenous)), ())
    own = [
        block
        for block in blocks
        if block.role in ("exogenous", "endogenous") and identity(block.term) == identity(term)
    ]
    slots = [(block, column) for block in own for column in range(min(block.width, 5))]
    if len(slots) == 1:
        return slots[0]
    if not term:
        raise InputError("The formula has no coefficient to audit. Add a regressor.")
    if not slots:
        raise InputError(
            f"{term_text(term)} does not vary among the rows used, so it has no coefficient. "
            "Check the filter, or choose another coefficient."
        )
    names = [block.name(column, variables) for block, column in slots[:3]]
    raise InputError(
        f"The first term, {term_text(term)}, has {sum(block.width for block in own):,} "
        f"coefficients. Choose one with coef, such as {' or '.join(map(quoted, names))}."
    )


class _CombinationReader:
    """Sums and multiples of coefficients. A name may hold any character, so names go first."""

    def __init__(self, text: str, blocks: Sequence[TermBlock], variables: Variables) -> None:
        self._written = text
        self._text = squeezed(text)
        self._blocks = blocks
        self._variables = variables
        self._spellings = Spellings(blocks, variables, self._text)
        self._place = 0

    def read(self) -> dict[Slot, float]:
        total = self._sum(0)
        if self._place < len(self._text):
            raise self._unknown()
        if total.get(None):
            raise self._error("it holds a constant. To test against a value, use threshold")
        multipliers = {slot: value for slot, value in total.items() if slot and value}
        if not multipliers:
            raise self._error("it is zero whatever the data are. Name a coefficient")
        if not all(1e-30 < abs(value) < 1e30 for value in multipliers.values()):
            raise self._error("its multipliers are out of range. Rescale them")
        return multipliers

    def _accept(self, *symbols: str) -> str:
        symbol = next((s for s in symbols if self._text.startswith(s, self._place)), "")
        self._place += len(symbol)
        return symbol

    def _sum(self, depth: int) -> _Linear:
        total: _Linear = {}
        sign = "+"
        while sign:
            for slot, value in self._product(depth).items():
                total[slot] = total.get(slot, 0.0) + (value if sign == "+" else -value)
            sign = self._accept("+", "-")
        return total

    def _product(self, depth: int) -> _Linear:
        left = self._operand(depth)
        while operator := self._accept("*", "/"):
            right = self._operand(depth)
            if operator == "*" and left.keys() == {None}:
                left, right = right, left
            if right.keys() != {None}:
                raise self._error("it is not linear. An interaction is named with : or #")
            scale = right[None] if operator == "*" else 1 / (right[None] or math.nan)
            left = {slot: value * scale for slot, value in left.items()}
        return left

    def _operand(self, depth: int) -> _Linear:
        if depth > MOST_NESTING:
            raise self._error(f"it is nested more than {MOST_NESTING} deep. Multiply it out")
        if found := self._spellings.match(self._place):
            slot, self._place = found
            return {slot: 1.0}
        if number := _NUMBER.match(self._text, self._place):
            self._place = number.end()
            return {None: float(number[0])}
        if sign := self._accept("+", "-"):
            operand = self._operand(depth + 1)
            return {slot: value if sign == "+" else -value for slot, value in operand.items()}
        if opening := self._accept("(", "_b["):
            inner = self._sum(depth + 1)
            if not self._accept(")" if opening == "(" else "]"):
                raise self._error("a bracket is not closed")
            return inner
        raise self._unknown()

    def _error(self, problem: str) -> InputError:
        return InputError(f"Cannot audit {quoted(self._written)}: {problem}.")

    def _unknown(self) -> InputError:
        rest = self._text[self._place :]
        wanted = first[0] if (first := _FIRST_NAME.match(rest)) else rest
        regressors = [block for block in self._blocks if block.role in ("exogenous", "endogenous")]
        names = [
            block.name(column, self._variables)
            for block in regressors
            for column in range(min(block.width, _MOST_SUGGESTED))
        ]
        bases = {
            f"{levels.spellings[levels.base]} for {variable.name}": None
            for variable, levels in self._variables.levels.items()
            if squeezed(variable.name) in wanted and any(variable in b.term for b in regressors)
        }
        base = f" The base level, which has none, is {listed(list(bases))}." if bases else ""
        if wanted.strip("()") in ("Intercept", "_cons"):
            base = " There is no intercept with 0 +, or with effects after |."
        advice = suggestion(wanted, names, "coefficients")
        return InputError(f"The regression has no coefficient {quoted(wanted)}.{base} {advice}")
