"""Parsing arithmetic and conditions, in what Stata's and R's grammars have in common.

Where the two would read a text differently, a whole command follows its own language, and anything
else is an error that asks for parentheses.
"""

import re
from collections.abc import Callable

from robaudit._data.column import EXACT_INTEGERS
from robaudit._data.wording import quoted, suggestion
from robaudit._language.functions import COMPARISONS, FUNCTIONS, SYNONYMS, UNAVAILABLE
from robaudit._language.scope import Scope
from robaudit._language.series import TIME_SERIES, lag_functions, operated, read_periods, shifted
from robaudit._language.syntax import ROW_NUMBER, Arithmetic, Call, Constant, Expression, Name
from robaudit._language.tokens import Cursor, Token

_CONSTANTS: dict[str, Expression] = {
    "TRUE": Constant(1.0),
    "True": Constant(1.0),
    "FALSE": Constant(0.0),
    "False": Constant(0.0),
    "NA": Constant(None),
    "_n": ROW_NUMBER,
}
_SERIES_LISTS = (
    "a list of lags is read among the variables of a whole Stata command, as in regress y "
    "L(1/2).x, and l() in feols. Here, write each as L2.x or compute it as a column"
)
_BINARY = (*COMPARISONS, "~=", "+", "-", "*", "/", "%%", "%/%")


def parse_expression(text: str, subject: str, scope: Scope | None = None) -> Expression:
    cursor = Cursor(text, subject, scope)
    expression = read_expression(cursor)
    if cursor.peek().kind != "end":
        raise cursor.error("expected an operator, such as & or |")
    return expression


def read_expression(cursor: Cursor) -> Expression:
    def joined(operator: str, word: str, read: Callable[[], Expression]) -> Expression:
        operands = [read()]
        while cursor.accept(operator, operator * 2, word):
            operands.append(read())
        return Call(operator, tuple(operands)) if len(operands) > 1 else operands[0]

    with cursor.nested():
        return joined("|", "or", lambda: joined("&", "and", lambda: _negation(cursor)))


def _negation(cursor: Cursor) -> Expression:
    first, dialect = cursor.peek(), cursor.scope.dialect
    if dialect == "stata":
        return _comparison(cursor, _sum(cursor))
    with_word = cursor.accept("not")
    if not with_word and not cursor.accept("!", "~"):
        return _comparison(cursor, _sum(cursor))
    with cursor.nested():
        if with_word or dialect == "r" or cursor.peek().is_symbol("!", "~"):
            return Call("!", (_negation(cursor),))
        operand = _signed(cursor)
    if cursor.peek().is_symbol(*_BINARY):
        raise cursor.error(
            "Stata applies ! before a comparison or sum, and R after it. "
            "Add parentheses, as in !(x == 1)",
            first,
        )
    return Call("!", (_comparison(cursor, operand),))


def _comparison(cursor: Cursor, left: Expression) -> Expression:
    if cursor.peek().is_symbol("="):
        raise cursor.error("write == to compare")
    if cursor.accept("%in%", "in"):
        return _membership(cursor, left)
    operator = cursor.accept(*COMPARISONS, "~=").replace("~", "!")
    if not operator:
        return left
    right = _sum(cursor)
    if cursor.peek().is_symbol(*COMPARISONS, "~="):
        raise cursor.error("comparisons cannot be chained. Join them with &, or use inrange")
    if Constant(None) in (left, right):
        return _missing_test(cursor, operator, left, right)
    if Constant("") in (left, right) and operator in ("==", "!="):
        return _missing_test(cursor, operator, left, right)
    return Call(operator, (left, right))


def _missing_test(cursor: Cursor, operator: str, left: Expression, right: Expression) -> Expression:
    """Stata's `x < .`, `x != .`, `s != ""` and their opposites."""
    if left in (Constant(None), Constant("")):
        left, operator = right, operator.translate(str.maketrans("<>", "><"))
    if operator in (">", "<="):
        raise cursor.error("all missing values are read alike. Use missing(x)", cursor.peek(-1))
    missing = Call("missing", (left,))
    return missing if operator in ("==", ">=") else Call("!", (missing,))


def _membership(cursor: Cursor, left: Expression) -> Expression:
    """R's `x %in% c(1, 2, 5:9)`, which is false, not missing, where x is missing."""

    def member() -> Expression:
        low = _signed(cursor)
        return Call(":", (low, _signed(cursor))) if cursor.accept(":") else low

    if cursor.peek(1).is_symbol("("):
        cursor.accept("c")
    if opening := cursor.accept("(", "["):
        members = [member()]
        while cursor.accept(","):
            members.append(member())
        cursor.expect(")" if opening == "(" else "]")
    else:
        members = [member()]
    return Call("in", (left, *members))


def _sum(cursor: Cursor) -> Expression:
    def chain(symbols: tuple[str, ...], read: Callable[[], Expression]) -> Expression:
        operators, operands = [], [read()]
        while operator := cursor.accept(*symbols):
            operators.append(operator)
            operands.append(read())
        return Arithmetic(tuple(operators), tuple(operands)) if operators else operands[0]

    def product() -> Expression:
        return chain(("*", "/"), lambda: chain(("%%", "%/%"), lambda: _signed(cursor)))

    return chain(("+", "-"), product)


def _signed(cursor: Cursor, *, is_exponent: bool = False) -> Expression:
    if cursor.scope.dialect == "stata" and cursor.accept("!", "~"):
        with cursor.nested():
            return Call("!", (_signed(cursor, is_exponent=True),))
    if sign := cursor.accept("+", "-"):
        with cursor.nested():
            operand = _signed(cursor, is_exponent=is_exponent)
        if sign == "+":
            return operand
        if isinstance(operand, Constant) and isinstance(operand.value, float):
            return Constant(-operand.value)
        return Arithmetic(("-",), (Constant(0.0), operand))
    base = read_operand(cursor)
    if not cursor.accept("^", "**"):
        return base
    if is_exponent:
        raise cursor.error("Stata and R read a^b^c differently. Add parentheses", cursor.peek(-1))
    return Arithmetic(("^",), (base, _signed(cursor, is_exponent=True)))


def read_operand(cursor: Cursor) -> Expression:
    """A constant, a column, a call, or an expression in parentheses."""
    token = cursor.take()
    if token.kind == "number":
        if token.text.isdigit() and float(token.text) >= EXACT_INTEGERS:
            raise cursor.error("put an identifier this long in quotes, to keep its digits", token)
        return Constant(float(token.text))
    if token.kind == "string":
        return Constant(token.text)
    if token.kind == "backticked":
        return Name(token.text)
    if token.is_symbol("."):
        return Constant(None)
    if token.is_symbol("("):
        inner = read_expression(cursor)
        cursor.expect(")")
        return inner
    if token.kind == "operator" and re.fullmatch(TIME_SERIES, token.text[:-1]):
        return operated(cursor, token, token.text[:-1], cursor.column(cursor.take()))[1]
    if token.kind != "name":
        raise cursor.error("expected a column, a number or a function", token)
    if re.fullmatch(r"\.[a-z]", token.text):
        raise cursor.error("all missing values are read alike. Use missing(x)", token)
    if cursor.accept("("):
        return _call(cursor, token)
    return _name(cursor, token)


def _name(cursor: Cursor, token: Token) -> Expression:
    scope, text = cursor.scope, token.text
    if scope.dialect == "stata":
        if cursor.peek().is_symbol("["):
            raise cursor.error("subscripts are not read. Use L. or F., or generate it", token)
        return Call(text, ()) if text in ("_n", "_N") else Name(cursor.column(token))
    if scope.dialect == "r" and text in ("T", "F") and not scope.has(text):
        return Constant(float(text == "T"))
    if series := bare_series(cursor, token):
        return series[1]
    return _CONSTANTS.get(text, Name(text))


def bare_series(cursor: Cursor, token: Token) -> tuple[str, Expression] | None:
    """The name and values of `L2.x` outside a whole command, unless that is a column."""
    scope, found = cursor.scope, re.fullmatch(rf"({TIME_SERIES})\.(.*)", token.text)
    if not found or scope.dialect != "bare" or scope.columns is None or scope.has(token.text):
        return None
    return operated(cursor, token, found[1], found[2]) if found[2] else None


def _across_rows(cursor: Cursor, token: Token) -> Expression:
    """`scale(x)`, or one lag."""
    values = read_expression(cursor)
    if token.text == "scale":
        if not cursor.accept(")"):
            raise cursor.error("scale() is read only with its defaults. Compute it as a column")
        return Call("scale", (values,))
    first, *more = read_periods(cursor)
    if more:
        raise cursor.error("several lags are terms of their own, and no part of a value", token)
    cursor.expect(")")
    return shifted(cursor, token, values, first)


def _call(cursor: Cursor, token: Token) -> Expression:
    is_r = cursor.scope.dialect == "r"
    if token.text in lag_functions(cursor.scope) or (is_r and token.text == "scale"):
        return _across_rows(cursor, token)
    if is_r and token.text in ("max", "min"):
        raise cursor.error(f"in R this is over all rows. Use p{token.text}, or a number", token)
    if re.fullmatch(rf"{TIME_SERIES}\.|[LFDS]|[lfd]", token.text):
        raise cursor.error(_SERIES_LISTS, token)
    name = token.text.removeprefix("np.")
    name = SYNONYMS.get(name, name)
    if name in UNAVAILABLE:
        raise cursor.error(f"{name}() is not available, since {UNAVAILABLE[name]}", token)
    if name not in FUNCTIONS:
        advice = suggestion(name, [*FUNCTIONS, *SYNONYMS], "functions")
        raise cursor.error(f"there is no function {quoted(token.text)}. {advice}", token)
    operands = [read_expression(cursor)]
    while cursor.accept(","):
        if name == "log" and cursor.peek(1).is_symbol("=") and cursor.accept("base"):
            cursor.take()
        operands.append(read_expression(cursor))
    cursor.expect(")")
    if not FUNCTIONS[name].fewest <= len(operands) <= FUNCTIONS[name].most:
        amount = "few" if len(operands) < FUNCTIONS[name].fewest else "many"
        raise cursor.error(f"too {amount} arguments for {token.text}()", token)
    if is_r and token.text in ("as.numeric", "as.integer"):
        operands[0] = Call("no factor", (operands[0],))
    match name, operands[0]:
        case ("I", inner) | ("as.Date", Constant(str()) as inner):
            return inner
        case "Q", Constant(str(column)):
            return Name(column)
        case "Q" | "as.Date", _:
            raise cursor.error(f"{name}() takes only text in quotes", token)
        case "complete.cases", _:
            return Call("!", (Call("missing", tuple(operands)),))
    return Call(name, tuple(operands))
