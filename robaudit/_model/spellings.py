"""Finding a coefficient by the name that formulaic, R, fixest or Stata prints for it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from robaudit._data.column import spell_number
from robaudit._language.syntax import Expression, Variable
from robaudit._language.tokens import NUMBER
from robaudit._model.coding import TermBlock
from robaudit._model.levels import Variables

# One column: a block, and a place in it.
Slot: TypeAlias = tuple[TermBlock, int]
# One operand of a column's name: what it is made from, and the level if it has one.
_Part: TypeAlias = tuple[Expression, str | None]

_INTERCEPT = ("Intercept", "(Intercept)", "_cons", "const")
_LITERAL = re.compile(rf"(?<![\w.])({NUMBER})L?(?![\w.])")
_NAME_GOES_ON = re.compile(r"[\w.(\[]")


def squeezed(text: str) -> str:
    """A name without the spaces and quotes that make no difference to it."""
    return re.sub(r"[\s`]", "", text).replace("'", '"').replace("**", "^")


def _as_r_prints(text: str) -> str:
    """A call with each number in the shorter of its two forms: `I(x/1000000)` as `I(x/1e+06)`."""

    def shortest(literal: re.Match[str]) -> str:
        value = float(literal[1])
        fixed = np.format_float_positional(value, trim="-")
        return min(fixed, np.format_float_scientific(value, trim="-"), key=len)

    return _LITERAL.sub(shortest, text) if text.endswith(")") else text


class Spellings:
    """The names of a regression's coefficients, as far as they can occur in `text`."""

    def __init__(self, blocks: Sequence[TermBlock], variables: Variables, text: str) -> None:
        self._variables = variables
        self._text = text
        self._blocks = [
            block
            for block in blocks
            if block.role in ("exogenous", "endogenous")
            and all(
                squeezed(part.name) in text or squeezed(_as_r_prints(part.name)) in text
                for part in (*block.numbers, *block.factors)
            )
        ]
        self._parts: dict[str, set[_Part]] = {}
        mentioned = {
            (part, part.text): part for block in self._blocks for part in block.term
        }.values()
        for variable in (part for part in mentioned if part in variables.levels):
            for spelling, part in self._levels_of(variable):
                self._parts.setdefault(squeezed(spelling), set()).add(part)
        # A column called g1 goes before R's name for level 1 of g.
        for variable in (part for part in mentioned if part not in variables.levels):
            for spelling, part in self._numbers_of(variable):
                self._parts[squeezed(spelling)] = {part}
        self._lengths = sorted({len(spelling) for spelling in self._parts}, reverse=True)

    def match(self, start: int) -> tuple[Slot, int] | None:
        """The coefficient whose name starts at this place in the text, and where the name ends."""
        parts, end = [], start
        while found := self._part_at(end):
            part, end = found
            parts.append(part)
            if not self._text.startswith((":", "#"), end):
                slot = self._slot(parts, self._text[start:end])
                return slot and (slot, end)
            end += 1
        for name in _INTERCEPT:
            if self._text.startswith(name, start) and self._ends_at(start + len(name)):
                slot = self._slot([], name)
                return slot and (slot, start + len(name))
        return None

    def _ends_at(self, end: int) -> bool:
        return not _NAME_GOES_ON.match(self._text, end)

    def _part_at(self, start: int) -> tuple[_Part, int] | None:
        for end in (start + length for length in self._lengths):
            meanings = self._parts.get(self._text[start:end], ()) if end <= len(self._text) else ()
            if len(meanings) == 1 and self._ends_at(end):
                return next(iter(meanings)), end
        return None

    def _slot(self, parts: Sequence[_Part], written: str) -> Slot | None:
        for block in self._blocks:
            rest = Counter(parts)
            rest.subtract(map(_number_part, block.numbers))
            wanted = {expression: level for (expression, level), count in rest.items() if count}
            if (
                len(parts) != len(block.numbers) + len(block.factors)
                or wanted.keys() != {factor.expression for factor in block.factors}
                or not _is_own_spelling(block, written)
            ):
                continue
            spellings = [self._variables.levels[factor].spellings for factor in block.factors]
            cell = [wanted[factor.expression] for factor in block.factors]
            for column, levels in enumerate(block.levels.tolist()):
                if [names[level] for names, level in zip(spellings, levels, strict=True)] == cell:
                    return block, column
        return None

    def _numbers_of(self, variable: Variable) -> Iterator[tuple[str, _Part]]:
        name, text = variable.name, variable.text
        spellings = [text, _as_r_prints(text)]
        if variable.only is None:
            spellings += [name, f"c.{name}", f"fit_{name}", f"{name}TRUE", f"{name}[T.True]"]
        return ((spelling, _number_part(variable)) for spelling in spellings)

    def _levels_of(self, variable: Variable) -> Iterator[tuple[str, _Part]]:
        levels, name = self._variables.levels[variable], variable.name
        stems = {variable.text, name, f"C({name})", f"factor({name})", f"as.factor({name})"}
        for code, label in zip(levels.spellings, levels.factor.labels, strict=True):
            part = (variable.expression, code)
            is_own = label == code or label not in levels.spellings
            names = {label, label.replace("TRUE", "True")} if is_own else set()
            for level in {code, f"{code}.0", *names}:
                if squeezed(level) not in self._text:
                    continue
                for spelling in (f"{level}.{name}", f"i{level}.{name}", f"{name}::{level}"):
                    yield spelling, part
                for stem in stems:
                    for suffix in (f"[T.{level}]", f"[{level}]", level):
                        yield stem + suffix, part
        for code, number in zip(levels.spellings, levels.xi_numbers, strict=False):
            yield f"_I{name}_{number}", (variable.expression, code)
        if len(levels.spellings) == 2:
            part = (variable.expression, levels.spellings[1 - levels.base])
            yield from ((stem, part) for stem in (*stems, f"i.{name}"))


def _is_own_spelling(block: TermBlock, written: str) -> bool:
    """Where programs code a term differently, another's name would pick a different quantity."""
    if block.convention == "formulaic":
        return written.count("[") >= len(block.factors)
    if block.convention == "r" and not block.is_cut_by_r:
        return "#" not in written and "[T." not in written
    return True


def _number_part(variable: Variable) -> _Part:
    return variable.expression, None if variable.only is None else spell_number(variable.only)
