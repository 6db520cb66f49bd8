"""R's operands that stand for several terms: `.`, `poly(x, 3)` and `l(x, 1:2)`."""

from robaudit._language.algebra import Terms
from robaudit._language.expressions import read_expression
from robaudit._language.series import lag_functions, read_periods, read_whole, shifted
from robaudit._language.syntax import Arithmetic, Call, Constant, Expression, Name, Variable
from robaudit._language.tokens import Cursor
from robaudit._language.variables import plain_variable

_MOST_DEGREE = 20


def read_several(cursor: Cursor) -> Terms | None:
    """None, with nothing taken, if no such operand comes next."""
    token, scope = cursor.peek(), cursor.scope
    if token.is_symbol(".") and scope.others is not None:
        cursor.take()
        return [(plain_variable(name),) for name in scope.others]
    if token.kind != "name" or not cursor.peek(1).is_symbol("("):
        return None
    if token.text == "poly" and scope.dialect == "r":
        return _polynomial(cursor)
    return _lags(cursor) if token.text in lag_functions(scope) else None


def _number(expression: Expression, text: str) -> tuple[Variable]:
    return (Variable(expression, text, text, "number"),)


def _polynomial(cursor: Cursor) -> Terms:
    first = cursor.take()
    cursor.expect("(")
    values, degree, is_raw = read_expression(cursor), 1, False
    while cursor.accept(","):
        if cursor.accept("raw"):
            cursor.expect("=")
            truth = cursor.accept("TRUE", "T", "FALSE", "F")
            if not truth:
                raise cursor.error("expected TRUE or FALSE")
            is_raw = truth.startswith("T")
        else:
            if cursor.accept("degree"):
                cursor.expect("=")
            degree = read_whole(cursor)
    cursor.expect(")")
    if not 1 <= degree <= _MOST_DEGREE:
        raise cursor.error(f"the degree must be from 1 to {_MOST_DEGREE}", first)
    text, terms = cursor.since(first), []
    for power in range(1, degree + 1):
        operands = values, Constant(float(power))
        column = Arithmetic(("^",), operands) if is_raw else Call("poly", operands)
        terms.append(_number(column, f"{text}{power}" if degree > 1 else text))
    return list(terms)


def _lags(cursor: Cursor) -> Terms:
    first = cursor.take()
    cursor.expect("(")
    start = cursor.peek()
    values = read_expression(cursor)
    inner = cursor.since(start)
    periods = read_periods(cursor)
    cursor.expect(")")
    text = cursor.since(first)

    def name(period: int) -> str:
        """As the program prints it."""
        if cursor.scope.lags == "plm":
            return f"{text}{period}" if len(periods) > 1 else text
        if not period:
            return inner
        letter = first.text if period > 0 else {"l": "f", "f": "l"}.get(first.text)
        return f"{letter}({inner}, {abs(period)})" if letter else f"d({inner}, {period})"

    columns = {period: shifted(cursor, first, values, period) for period in periods}
    return [
        (plain_variable(column.name),)
        if isinstance(column, Name)
        else _number(column, name(period))
        for period, column in columns.items()
    ]
