"""Reading one operand of a formula: a column, a call, or a factor in any of the three styles."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import cast

from robaudit._language.expressions import bare_series, read_expression, read_operand
from robaudit._language.syntax import BaseRule, Constant, Name, Position, Term, Variable, names_in
from robaudit._language.tokens import Cursor, Token

_FACTOR_CALLS = ("C", "factor", "as.factor")
FACTOR_PREFIX = r"i?b(?:n|[0-9]+|\((?:first|last|freq|#?[0-9]+)\))|i?[0-9]+|i|c"
_PREFIX = re.compile(rf"({FACTOR_PREFIX})\.(.*)")
_ONLY_REF = "ref is the only option of i(). Recode the column instead"


def stata_prefix(token: Token, columns: Collection[str]) -> tuple[str, str] | None:
    """`ib3.g` as ("ib3", "g"), unless the data have a column of that very name."""
    match = _PREFIX.fullmatch(token.text)
    if token.kind != "name" or match is None or token.text in columns:
        return None
    return match[1], match[2]


def plain_variable(name: str) -> Variable:
    return Variable(Name(name), name, name)


def with_prefix(variable: Variable, prefix: str) -> Variable:
    variable = replace(variable, text=f"{prefix}.{variable.name}", notation="stata")
    if prefix == "c":
        return replace(variable, kind="number")
    prefix = prefix.removeprefix("i")
    if prefix.isdigit():
        return replace(variable, kind="number", only=float(prefix))
    base = prefix.removeprefix("b").strip("()")
    if base.startswith("#"):
        return replace(variable, kind="factor", base=Position(float(base[1:])))
    if base.isdigit():
        return replace(variable, kind="factor", base=Constant(float(base)))
    rule = cast(BaseRule | None, "none" if base == "n" else base or None)
    return replace(variable, kind="factor", base=rule)


def read_term(cursor: Cursor, *, in_list: bool) -> Term:
    """One variable, or the two of fixest's `i(f, x)`. In a list, `x (…)` is not a call."""
    first = cursor.peek()
    if first.kind not in ("name", "backticked"):
        raise cursor.error(_advice(first))
    opening = cursor.peek(1)
    is_call = opening.is_symbol("(") and (not in_list or opening.start == first.end)
    if first.kind == "backticked" or not is_call:
        if first.kind == "name" and (series := bare_series(cursor, first)):
            cursor.take()
            return (Variable(series[1], series[0], series[0], "number"),)
        return (plain_variable(cursor.take().text),)
    if first.text == "i":
        return _fixest_interaction(cursor)
    if first.text in (*_FACTOR_CALLS, "relevel"):
        return (_factor(cursor),)
    return (read_computed(cursor),)


def read_computed(cursor: Cursor) -> Variable:
    """A call, or a condition in parentheses, which R names without them."""
    first = cursor.peek()
    expression = read_operand(cursor)
    text = cursor.since(first)
    if not any(names_in(expression)) and "_n" not in text:
        raise cursor.error("this term uses no column. Remove it", first)
    if first.text == "Q" and isinstance(expression, Name):
        return Variable(expression, text, expression.name, notation="formulaic")
    return Variable(expression, text, text[1:-1] if first.is_symbol("(") else text, "number")


def _advice(token: Token) -> str:
    if token.kind == "number":
        return "a number is not a term. Put arithmetic inside I(), as in I(x / 100)"
    if token.kind == "string":
        return "put a column's name in `backticks`, not in quotes"
    if token.is_symbol("."):
        return "name the columns; '.' for all the others is read only in a whole call of lm"
    return "expected a term"


def read_plain(cursor: Cursor) -> Variable:
    """Any expression, as a variable."""
    first = cursor.peek()
    expression = read_expression(cursor)
    text = expression.name if isinstance(expression, Name) else cursor.since(first)
    return Variable(expression, text, text)


def _factor(cursor: Cursor) -> Variable:
    """`C(g)`, `factor(g)`, `C(g, Treatment("a"))` or `relevel(factor(g), ref = "a")`."""
    first = cursor.take()
    cursor.expect("(")
    if cursor.peek().text in _FACTOR_CALLS and cursor.peek(1).is_symbol("("):
        with cursor.nested():
            variable = _factor(cursor)
    else:
        variable = replace(read_plain(cursor), kind="factor")
    if cursor.accept(","):
        if first.text == "relevel":
            _keyword(cursor, "ref")
            level = _level(cursor)
            # R reads a number here as a place among the levels, and only text as a level.
            base = Position(level.value) if isinstance(level.value, float) else level
            variable = replace(variable, base=base)
        elif cursor.accept("Treatment", "contr.treatment") and cursor.accept("("):
            _keyword(cursor, "reference", "base")
            variable = replace(variable, base=_level(cursor))
            cursor.expect(")")
        else:
            example = 'C(g, Treatment("a"))' if first.text == "C" else 'relevel(factor(g), "a")'
            raise cursor.error(f"only a base level can be chosen, as in {example}")
    cursor.expect(")")
    return replace(
        variable, text=cursor.since(first), notation="formulaic" if first.text == "C" else "r"
    )


def _keyword(cursor: Cursor, *keywords: str) -> None:
    if cursor.accept(*keywords):
        cursor.expect("=")


def _level(cursor: Cursor) -> Constant:
    first = cursor.peek()
    level = read_expression(cursor)
    if not isinstance(level, Constant) or level.value is None:
        raise cursor.error("a level is one number, or text in quotes", first)
    return level


def _fixest_interaction(cursor: Cursor) -> Term:
    """`i(f, ref = a)` is a factor. `i(f, x, ref = a)` is a slope for each level but `ref`."""
    cursor.take()
    cursor.expect("(")
    factor = replace(read_plain(cursor), kind="factor")
    factor = replace(factor, text=f"i({factor.name})", notation="fixest")
    slope: tuple[Variable, ...] = ()
    more = cursor.accept(",")
    is_reference = cursor.peek(1).is_symbol("=") or _starts_vector(cursor)
    if more and cursor.peek().kind in ("name", "backticked") and not is_reference:
        slope = (replace(read_plain(cursor), kind="number"),)
        factor = replace(factor, base="none")
        more = cursor.accept(",")
    if more:
        references = _references(cursor)
        factor = replace(factor, base=references[0], references=references)
    if cursor.peek().is_symbol(","):
        raise cursor.error(_ONLY_REF)
    cursor.expect(")")
    return (factor, *slope)


def _starts_vector(cursor: Cursor) -> bool:
    return cursor.peek().text == "c" and cursor.peek(1).is_symbol("(")


def _references(cursor: Cursor) -> tuple[Constant, ...]:
    """`ref = a` or `ref = c(a, b)`."""
    _keyword(cursor, "ref")
    if cursor.peek(1).is_symbol("="):
        raise cursor.error(_ONLY_REF)
    if not _starts_vector(cursor):
        return (_level(cursor),)
    cursor.take()
    cursor.expect("(")
    levels = [_level(cursor)]
    while cursor.accept(","):
        levels.append(_level(cursor))
    cursor.expect(")")
    return tuple(levels)
