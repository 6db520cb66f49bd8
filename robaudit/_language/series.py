"""Lags, leads and differences as expressions that name their panel."""

import re
from collections import defaultdict

from robaudit._language.scope import LagRule, Scope
from robaudit._language.syntax import Arithmetic, Call, Constant, Expression, Name
from robaudit._language.tokens import Cursor, Token

TIME_SERIES = r"(?:[LFDSlfds][0-9]{0,4}){1,8}"
_MOST_DIFFERENCES = 8
_NO_PANEL = {
    "stata": "Give it with panel, as in --panel id,year, or save the file after xtset",
    "fixest": "Give it with panel, as in --panel id,year, or as panel.id = ~id + year in feols",
    "plm": 'Give it as index = c("id", "year")',
}


def lagged(cursor: Cursor, at: Token, values: Expression, periods: int, rule: LagRule) -> Call:
    """`lag(values, periods, rule, time[, unit])`. Stata's periods are in the time's own units."""
    scope = cursor.scope
    if scope.panel.time is None and scope.columns is not None:
        raise cursor.error(f"a lag needs the time variable. {_NO_PANEL[rule]}", at)
    shift = periods * (scope.panel.step if rule == "stata" else 1.0)
    names = map(Name, filter(None, [scope.panel.time, scope.panel.unit]))
    return Call("lag", (values, Constant(shift), Constant(rule), *names))


def operated(cursor: Cursor, at: Token, operators: str, name: str) -> tuple[str, Expression]:
    """Stata's name for a column under operators such as `L2D`, and its values."""
    shift, differences, seasons = _orders(operators)
    if differences + len(seasons) > _MOST_DIFFERENCES:
        raise cursor.error(f"more than {_MOST_DIFFERENCES} differences are not computed", at)
    # Each operator is a polynomial in L, and they multiply.
    multiples = {shift: 1.0}
    for span in [1] * differences + seasons:
        product = defaultdict(float, multiples)
        for periods, multiple in multiples.items():
            product[periods + span] -= multiple
        multiples = product
    parts: list[Expression] = []
    for periods, multiple in multiples.items():
        part = lagged(cursor, at, Name(name), periods, "stata") if periods else Name(name)
        if multiple:
            parts.append(part if multiple == 1 else Arithmetic(("*",), (Constant(multiple), part)))
    total = Arithmetic(("+",) * (len(parts) - 1), tuple(parts)) if len(parts) > 1 else parts[0]
    return ".".join(filter(None, [canonical(operators), name])), total


def canonical(operators: str) -> str:
    """The operators as Stata prints them: `dl1` as `LD`, and `L0` as nothing."""
    shift, differences, seasons = _orders(operators)
    orders = [("L" if shift > 0 else "F", abs(shift)), ("D", differences)]
    orders += [("S", span) for span in sorted(seasons)]
    return "".join(f"{letter}{order if order > 1 else ''}" for letter, order in orders if order)


def _orders(operators: str) -> tuple[int, int, list[int]]:
    orders = defaultdict(list)
    for letter, digits in re.findall(r"([LFDS])([0-9]*)", operators.upper()):
        orders[letter].append(int(digits or 1))
    return sum(orders["L"]) - sum(orders["F"]), sum(orders["D"]), list(filter(None, orders["S"]))


def lag_functions(scope: Scope) -> dict[str, int]:
    """R's functions of a panel: +1 for a lag, −1 for a lead, 0 for a difference."""
    if scope.lags == "fixest":
        return {"l": 1, "f": -1, "d": 0}
    return {"lag": 1, "lead": -1, "diff": 0} if scope.lags == "plm" else {}


def shifted(cursor: Cursor, at: Token, values: Expression, periods: int) -> Expression:
    """The call of one of `lag_functions`, whose name is `at`."""
    direction, rule = lag_functions(cursor.scope)[at.text], cursor.scope.lags
    assert rule is not None
    if not direction:
        return Arithmetic(("-",), (values, lagged(cursor, at, values, periods, rule)))
    return lagged(cursor, at, values, direction * periods, rule) if periods else values


def read_periods(cursor: Cursor) -> list[int]:
    """After the first argument of such a call: nothing, `, 2`, `, -1:3` or `, k = c(1, 4)`."""
    if not cursor.accept(","):
        return [1]
    if cursor.peek(1).is_symbol("=") and cursor.accept("k", "lag", "lead"):
        cursor.take()
    is_vector = cursor.accept("c") and cursor.accept("(")
    periods: list[int] = []
    while not periods or (is_vector and cursor.accept(",")):
        first = read_whole(cursor)
        periods += counted_range(cursor, first, read_whole(cursor) if cursor.accept(":") else first)
    if is_vector:
        cursor.expect(")")
    return periods


def read_whole(cursor: Cursor) -> int:
    sign, token = cursor.accept("-"), cursor.take()
    if token.kind != "number" or not token.text.isdigit() or len(token.text) > 4:
        raise cursor.error("expected a whole number below 10,000", token)
    return int(sign + token.text)


def counted_range(cursor: Cursor, first: int, last: int, step: int = 1) -> range:
    if abs(last - first) > 200:
        raise cursor.error("a range may span at most 200 periods", cursor.peek(-1))
    return range(first, last + 1, step) if last >= first else range(first, last - 1, -step)
