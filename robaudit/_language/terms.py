"""Reading terms: R's sums and products, and Stata's lists and interactions."""

import fnmatch
from collections.abc import Sequence
from dataclasses import replace

from robaudit._data.limits import MOST_PRODUCTS
from robaudit._data.wording import quoted, suggestion
from robaudit._language.algebra import Terms, distinct, identity, r_product, stata_product
from robaudit._language.functions import COMPARISONS
from robaudit._language.several import read_several
from robaudit._language.syntax import Name, term_text
from robaudit._language.tokens import Cursor
from robaudit._language.variables import (
    plain_variable,
    read_computed,
    read_term,
    stata_prefix,
    with_prefix,
)


class TermReader:
    """columns: the data's names, or None when only the syntax is checked."""

    def __init__(self, cursor: Cursor, columns: Sequence[str] | None) -> None:
        self._cursor = cursor
        self._columns = None if columns is None else dict.fromkeys(columns)
        self._made = 0

    def without(self, terms: Terms, removed: Terms) -> Terms:
        self._spend(len(terms) // 10)
        self._cursor.scope.subtracted += [part.expression for term in removed for part in term]
        gone = set(map(identity, removed))
        return [term for term in terms if identity(term) not in gone]

    def _spend(self, terms: int) -> None:
        """Bounds the work on a formula, including that on terms which cancel or repeat."""
        self._made += terms
        if self._made > MOST_PRODUCTS:
            raise self._cursor.error(
                f"it takes more than {MOST_PRODUCTS:,} terms to expand, which is the limit. "
                "Use fewer interactions",
                self._cursor.peek(-1),
            )

    def product(self) -> Terms:
        """One summand of an R formula."""
        terms = self._nesting()
        while operator := self._cursor.accept("*", "/"):
            terms = self._r_product(operator, terms, self._nesting())
        return terms

    def sum(self) -> Terms:
        """Terms joined by + and -, or by spaces as in Stata."""
        terms = self.product()
        while True:
            if self._cursor.accept("-"):
                terms = self.without(terms, self.product())
            elif self._cursor.accept("+") or self._cursor.peek().kind in ("name", "backticked"):
                terms += self.product()
            else:
                return distinct(terms)

    def stata_list(self) -> Terms:
        """Terms set apart by spaces, up to the first token that starts none."""
        terms = self.stata_item()
        while self._cursor.peek().kind in ("name", "backticked") or self._starts_group():
            terms += self.stata_item()
        return distinct(terms)

    def stata_item(self) -> Terms:
        return self._hashes(in_list=True)

    def _starts_group(self) -> bool:
        return self._cursor.peek().is_symbol("(", "*", "?")

    def _nesting(self) -> Terms:
        """`a %in% (b + c)` is `a:b:c`."""
        terms = self._interaction()
        while self._cursor.accept("%in%"):
            for outer in self._interaction():
                terms = self._r_product(":", terms, [outer])
        return terms

    def _interaction(self) -> Terms:
        terms = self._power()
        while self._cursor.accept(":"):
            terms = self._r_product(":", terms, self._power())
        return terms

    def _r_product(self, operator: str, left: Terms, right: Terms) -> Terms:
        if len(left) == 1 and left == right:
            text = term_text(left[0])
            raise self._cursor.error(
                f"{text} with itself is only {text}. For its square write I({text}^2)",
                self._cursor.peek(-1),
            )
        if not left or not right:
            raise self._cursor.error("one side of this product has no terms", self._cursor.peek(-1))
        self._spend(len(left) * len(right))
        return r_product(operator, left, right)

    def _power(self) -> Terms:
        cursor, first = self._cursor, self._cursor.peek()
        terms = self._hashes(in_list=False)
        text = cursor.since(first)
        if not cursor.accept("^", "**"):
            return terms
        exponent = cursor.take()
        if len(terms) < 2:
            power = f"I({text}^{exponent.text})"
            raise cursor.error(f"^ crosses terms here. For a power write {power}", first)
        if exponent.kind != "number" or not exponent.text.isdigit() or not float(exponent.text):
            raise cursor.error("terms can be crossed only a whole number of times", exponent)
        crossed = terms
        for _ in range(int(min(float(exponent.text), len(terms))) - 1):
            self._spend(len(crossed) * len(terms))
            crossed = r_product("*", crossed, terms)
        return crossed

    def _hashes(self, *, in_list: bool) -> Terms:
        terms = self._operand(in_list=in_list)
        while operator := self._cursor.accept("#", "##"):
            right = self._operand(in_list=in_list)
            self._spend(len(terms) * len(right))
            terms = stata_product(operator, _prefixed(terms, "i"), _prefixed(right, "i"))
        return terms

    def _operand(self, *, in_list: bool) -> Terms:
        cursor = self._cursor
        if cursor.peek().is_symbol("(") and cursor.lies_ahead(*COMPARISONS, start=1):
            return [(read_computed(cursor),)]
        if cursor.accept("("):
            with cursor.nested():
                terms = self.stata_list() if in_list else self.sum()
            cursor.expect(")")
            return terms
        if not in_list and (several := read_several(cursor)) is not None:
            self._spend(len(several))
            return several
        is_r = cursor.scope.dialect == "r"
        if not is_r and (prefixed := stata_prefix(cursor.peek(), self._columns or ())):
            prefix, name = prefixed
            cursor.take()
            if name:
                return _prefixed(self._names(name) if in_list else _plain([name]), prefix)
            with cursor.nested():
                return _prefixed(self._operand(in_list=in_list), prefix)
        first, second = cursor.peek(), cursor.peek(1)
        if in_list and first.is_symbol("*", "?"):
            return self._names(cursor.take().text)
        if in_list and first.kind == "name" and second.is_symbol("*", "?", "-"):
            return self._names(cursor.take().text)
        return [read_term(cursor, in_list=in_list)]

    def _names(self, start: str) -> Terms:
        """A name in a Stata list, or the columns of a range `a-d` or of a pattern `x*`."""
        cursor, first = self._cursor, self._cursor.peek(-1)
        if cursor.accept("-"):
            names = self._range(cursor.column(first, start))
            self._spend(len(names))
            return _plain(names)
        while cursor.is_touching() and (
            cursor.peek().is_symbol("*", "?") or cursor.peek().kind in ("name", "number")
        ):
            start += cursor.take().text
        if self._columns is None or not {"*", "?"} & set(start):
            return _plain([cursor.column(first, start)])
        names = [name for name in self._columns if fnmatch.fnmatchcase(name, start)]
        self._spend(len(names) + len(self._columns) // 100)
        if not names:
            raise cursor.error("no column matches. For an interaction, use # or ##", first)
        return _plain(names)

    def _range(self, start: str) -> list[str]:
        cursor = self._cursor
        end = cursor.take()
        if end.kind != "name":
            raise cursor.error("a range needs its last column. For no intercept, use ~ 0 +", end)
        if self._columns is None:
            return [start, end.text]
        names, last = list(self._columns), cursor.column(end)
        for name in (start, last):
            if name not in self._columns:
                advice = suggestion(name, names, "columns")
                raise cursor.error(f"the data have no column {quoted(name)}. {advice}", end)
        if names.index(start) > names.index(last):
            raise cursor.error(f"it comes before {start} in the data. Swap them", end)
        return names[names.index(start) : names.index(last) + 1]


def _plain(names: Sequence[str]) -> Terms:
    return [(plain_variable(name),) for name in names]


def _prefixed(terms: Terms, prefix: str) -> Terms:
    """Gives a prefix to the bare names, as `c.(x z)` does, and as `#` gives them `i.`."""
    return [
        tuple(
            with_prefix(variable, prefix)
            if variable.kind == "auto" and isinstance(variable.expression, Name)
            else replace(variable, notation="stata")
            for variable in term
        )
        for term in terms
    ]
