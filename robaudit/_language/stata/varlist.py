"""Reading a list of variables: factors, time-series operators, and the terms of `xi:`."""

import re
from dataclasses import replace

from robaudit._language.algebra import Terms, distinct, stata_product
from robaudit._language.series import TIME_SERIES, counted_range, operated, read_whole
from robaudit._language.syntax import Name, Term, Variable
from robaudit._language.terms import TermReader
from robaudit._language.tokens import Cursor, Token
from robaudit._language.variables import FACTOR_PREFIX, with_prefix

# One operator before a dot: a factor's prefix, time-series operators, or both, as in `cL2`.
_OPERATOR = re.compile(
    rf"(?P<factor>{FACTOR_PREFIX})?(?P<series>{TIME_SERIES})?"
    rf"(?:(?<=[LFDSlfds])\((?P<numbers>[-0-9 /()]+)\)(?P<more>{TIME_SERIES})?)?"
)


class VarlistReader(TermReader):
    """has_xi: whether `i.` has the older meaning that the prefix `xi:` gives it."""

    def __init__(self, cursor: Cursor, *, has_xi: bool = False) -> None:
        super().__init__(cursor, cursor.scope.columns)
        self._has_xi = has_xi

    def items(self) -> Terms:
        """Terms up to the first token that starts none."""
        terms: Terms = []
        while self.has_item():
            terms += self.stata_item()
            self._spend(1)
        return terms

    def has_item(self) -> bool:
        token = self._cursor.peek()
        if token.is_symbol("("):
            return not self._cursor.lies_ahead("=", start=1)
        return token.kind in ("name", "operator") or token.is_symbol("*", "?")

    def stata_item(self) -> Terms:
        cursor = self._cursor
        if self._has_xi and cursor.peek().text in ("i.", "I.") and self._is_xi_term():
            return self._xi_term()
        terms = self._factor_operand()
        while operator := cursor.accept("#", "##"):
            right = self._factor_operand()
            self._spend(len(terms) * len(right))
            terms = stata_product(operator, _with(terms, "i"), _with(right, "i"))
        return terms

    def _factor_operand(self) -> Terms:
        cursor, first = self._cursor, self._cursor.take()
        if first.kind == "operator":
            with cursor.nested():
                return self._operated(first, self._factor_operand())
        if first.is_symbol("("):
            with cursor.nested():
                terms = distinct(self.items())
            cursor.expect(")")
            if not terms:
                raise cursor.error("expected a variable", cursor.peek(-1))
            return terms
        if first.kind != "name" and not first.is_symbol("*", "?"):
            raise cursor.error("expected a variable", first)
        if cursor.is_touching() and cursor.peek().is_symbol("(") and self.has_item():
            raise cursor.error("Stata takes no function here. Generate the variable first", first)
        return self._names(first.text)

    def _operated(self, token: Token, terms: Terms) -> Terms:
        found = _OPERATOR.fullmatch(token.text[:-1])
        if found is None:
            raise self._cursor.error(
                "this operator is not read. Use i., c., ib2., 2., or L., F., D. and S., or "
                "generate the variables",
                token,
            )
        if series := found["series"]:
            orders = [""] if found["numbers"] is None else self._orders(found["numbers"])
            self._spend(len(terms) * len(orders))
            operators = [_at_order(series, order) + (found["more"] or "") for order in orders]
            if any("-" in operator for operator in operators):
                raise self._cursor.error("only L and F take a negative order", token)
            terms = [
                tuple(self._shifted(token, operator, part) for part in term)
                for term in terms
                for operator in operators
            ]
        return _with(terms, found["factor"]) if found["factor"] else terms

    def _orders(self, text: str) -> list[str]:
        """A list of numbers such as `1 3`, `-2/2` or `0(2)6`."""
        cursor = Cursor(text, "command")
        orders: list[int] = []
        while not orders or cursor.peek().kind != "end":
            first = last = read_whole(cursor)
            step = 1
            if opening := cursor.accept("/", "("):
                if opening == "(":
                    step = abs(read_whole(cursor)) or 1
                    cursor.expect(")")
                last = read_whole(cursor)
            orders += counted_range(cursor, first, last, step)
        return list(map(str, orders))

    def _shifted(self, token: Token, operators: str, variable: Variable) -> Variable:
        """Operators compound, as in `L.D.x`, and pass through a factor's prefix."""
        earlier, column = "", variable.name
        if not isinstance(variable.expression, Name):
            earlier, _, column = variable.name.partition(".")
        name, expression = operated(self._cursor, token, operators + earlier, column)
        text = variable.text.removesuffix(variable.name) + name
        return replace(variable, expression=expression, text=text, name=name)

    def _is_xi_term(self) -> bool:
        """`i.g`, `i.g*x`, `i.a*i.b` or `i.g|x`, and no term of the newer notation."""
        return self._cursor.peek(1).kind == "name" and not self._cursor.peek(2).is_symbol("#", "##")

    def _xi_term(self) -> Terms:
        cursor = self._cursor
        left: Terms = [(self._xi_factor(),)]
        operator = cursor.accept("*", "|") if cursor.is_touching() else ""
        if not operator:
            return left
        if operator == "*" and cursor.peek().text in ("i.", "I."):
            return stata_product("##", left, [(self._xi_factor(),)])
        if not cursor.is_touching():
            raise cursor.error(f"after xi:, write i.g{operator}x without spaces or wildcards")
        right = _with(self._factor_operand(), "c")
        if operator == "*":
            return stata_product("##", left, right)
        return [*right, *stata_product("#", left, right)]

    def _xi_factor(self) -> Variable:
        self._cursor.take()
        name = self._cursor.column(self._cursor.take())
        return Variable(Name(name), f"i.{name}", name, "factor", notation="xi")


def _at_order(operators: str, order: str) -> str:
    """`L` at order −2 is `F2`."""
    if order.startswith("-") and operators[-1] in "LlFf":
        return operators[:-1] + ("F" if operators[-1] in "Ll" else "L") + order[1:]
    return operators + order


def _with(terms: Terms, prefix: str) -> Terms:
    """Gives a prefix to the variables that have none."""
    return [
        tuple(with_prefix(part, prefix) if part.kind == "auto" else part for part in term)
        for term in terms
    ]


def as_numbers(term: Term) -> Term:
    """A name without a prefix, outside any interaction, is a number."""
    return tuple(
        replace(part, kind="number", notation="stata") if part.kind == "auto" else part
        for part in term
    )
