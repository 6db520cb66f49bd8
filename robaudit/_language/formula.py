"""Parsing a whole formula, in the style of R, fixest or Stata."""

from dataclasses import replace
from typing import Literal

from robaudit._errors import InputError
from robaudit._language.algebra import Terms, check_terms, distinct, identity
from robaudit._language.scope import Scope
from robaudit._language.syntax import Formula, Term, Variable, names_in, term_text
from robaudit._language.terms import TermReader
from robaudit._language.tokens import Cursor
from robaudit._language.variables import read_plain, read_term

_OPTIONS = (
    "Stata's options need their command, as in regress y x, robust. Without one, absorb(a b) is "
    "written | a + b, and robust and cluster(c) are the options vcov and cluster"
)
_MISPLACED = {
    ",": _OPTIONS,
    "[": "weights need their command, as in regress y x [aw=w]. Slopes by group are | g[x]",
    "if": "start with the command, as in regress, or give the condition as the filter (--if)",
    "=": "write ~ between the outcome and the regressors",
    "|": "give the clusters through the cluster option, apart from the formula",
    ":": "of Stata's prefixes, only xi, eststo, quietly, capture and version are read",
    ")": "this parenthesis closes nothing",
}


def parse_formula(text: str, scope: Scope) -> Formula:
    subject = "formula" if scope.dialect == "bare" else "command"
    return checked(_FormulaReader(Cursor(text, subject, scope)).read())


def checked(formula: Formula) -> Formula:
    check_terms(len(formula.terms))
    _check_roles(formula)
    return formula


def read_cells(cursor: Cursor, reader: TermReader) -> Terms:
    """Groups of rows: `a`, or the cells `a^b`, `a#b` or `a:b`. All variables are factors."""
    groups, slopes = read_absorbed(cursor, reader)
    if slopes:
        raise cursor.error(f"{term_text(slopes[0])} is not a group", cursor.peek(-1))
    return groups


def read_absorbed(cursor: Cursor, reader: TermReader) -> tuple[Terms, Terms]:
    """Groups, and slopes by group: both in `g[x, z]` and `g##c.x`, slopes in `g[[x]]`, `g#c.x`."""
    terms = reader.stata_item()
    while len(terms) == 1 and cursor.accept("^", ":"):
        terms = distinct(terms[0] + term for term in reader.stata_item())
    groups: Terms = []
    slopes: Terms = []
    alone: Terms = []
    for term in terms:
        numbers = tuple(_as("number", part) for part in term if _is_slope(part))
        group = tuple(_as("factor", part) for part in term if not _is_slope(part))
        if any(part.only is not None for part in term):
            raise cursor.error(f"{term_text(term)} is not a group, but one level", cursor.peek(-1))
        (alone if not group else slopes if numbers else groups).append(group + numbers)
    for term in alone:
        if not any(slope[-len(term) :] == term for slope in slopes):
            raise cursor.error(
                f"{term_text(term)} is not a group. Write a slope by group as g[x] or g#c.x",
                cursor.peek(-1),
            )
    if cursor.is_touching() and not cursor.lies_ahead("=", start=1) and cursor.accept("["):
        is_double = cursor.accept("[")
        if slopes:
            raise cursor.error("give slopes either in brackets or with c., not both")
        with cursor.nested():
            while not slopes or cursor.accept(","):
                number = _as("number", read_plain(cursor))
                slopes += [(*group, number) for group in groups]
        for _ in range(2 if is_double else 1):
            cursor.expect("]")
        groups = [] if is_double else groups
    return distinct(groups), distinct(slopes)


def _is_slope(variable: Variable) -> bool:
    return variable.stata and variable.kind == "number"


def _as(kind: Literal["factor", "number"], variable: Variable) -> Variable:
    return Variable(variable.expression, variable.name, variable.name, kind)


class _FormulaReader:
    def __init__(self, cursor: Cursor) -> None:
        self._cursor = cursor
        self._terms = TermReader(cursor, cursor.scope.columns)
        self._intercept = True
        self._endogenous: Terms = []
        self._instruments: Terms = []
        self._slopes: Terms = []

    def read(self) -> Formula:
        cursor = self._cursor
        if cursor.peek().kind == "end" or cursor.peek().is_symbol("~"):
            raise cursor.error("start with the outcome, as in y ~ x")
        if cursor.lies_ahead("~"):
            outcome = read_plain(cursor)
            cursor.expect("~")
            exogenous = self._sum()
        else:
            outcome = read_term(cursor, in_list=True)[0]
            exogenous = self._list()
        effects = self._parts()
        if cursor.peek().kind != "end":
            token = cursor.peek()
            needs_plus = "terms are joined by + after a ~, and by spaces in a list without one"
            raise cursor.error(_MISPLACED.get(token.text, needs_plus))
        if not any(names_in(outcome.expression)) or outcome.kind == "factor":
            raise InputError("The outcome must be a numeric column, or an expression of columns.")
        return Formula(
            replace(outcome, kind="number"),
            self._intercept or bool(effects),
            tuple(distinct(exogenous)),
            tuple(effects),
            tuple(self._endogenous),
            tuple(self._instruments),
            tuple(distinct(self._slopes)),
        )

    def _list(self) -> Terms:
        cursor = self._cursor
        terms: Terms = []
        while cursor.peek().kind != "end" and not self._is_over():
            if not self._instrumented(in_list=True):
                terms += self._terms.stata_item()
        return terms

    def _is_over(self) -> bool:
        token = self._cursor.peek()
        is_condition = token.kind == "name" and token.text == "if"
        return is_condition or token.is_symbol("|", ",", "[", "=", "+", ":", ")")

    def _sum(self) -> Terms:
        cursor = self._cursor
        terms: Terms = []
        sign = cursor.accept("+", "-") or "+"
        while sign:
            if sign == "+":
                sign = cursor.accept("+", "-") or sign
            token, after = cursor.peek(), cursor.peek(1)
            is_alone = not after.is_symbol("*", "/", ":", "^", "**", "#")
            if token.kind == "number" and token.text in ("0", "1") and is_alone:
                self._intercept = (cursor.take().text == "1") == (sign == "+")
            elif sign == "-":
                terms = self._terms.without(terms, self._terms.product())
            elif not self._instrumented(in_list=False):
                terms += self._terms.product()
            sign = cursor.accept("+", "-")
        return terms

    def _instrumented(self, *, in_list: bool) -> bool:
        """Reads `(d = z)` or `[d ~ z]`, if that is what comes next."""
        cursor = self._cursor
        if not (cursor.peek().is_symbol("(", "[") and cursor.lies_ahead("=", "~", start=1)):
            return False
        closing = ")" if cursor.take().text == "(" else "]"
        self._first_stage(in_list=in_list)
        cursor.expect(closing)
        return True

    def _first_stage(self, *, in_list: bool) -> None:
        if self._endogenous:
            raise self._cursor.error("give all instruments at once, as in d1 + d2 ~ z1 + z2")
        read = self._terms.stata_list if in_list else self._terms.sum
        self._endogenous = read()
        if not self._cursor.accept("=", "~"):
            raise self._cursor.error(
                "expected '~' and the instruments, as in y ~ w | d ~ z. For three parts, give the "
                "whole call, as in ivreg(y ~ w | d | z)"
            )
        self._instruments = read()
        if not self._endogenous or not self._instruments:
            raise self._cursor.error("IV needs an endogenous regressor and an instrument")

    def _parts(self) -> Terms:
        """What follows a `|`: fixed effects, a first stage, or both. Returns the effects."""
        cursor = self._cursor
        effects: Terms = []
        before, is_tight = cursor.peek(-1), cursor.is_touching()
        if not cursor.accept("|"):
            return effects
        if is_tight and cursor.is_touching() and before.text.startswith("i."):
            cursor.scope.notes.append(
                f"What follows | is absorbed. After xi:, {before.text}|x would be a slope of x for "
                "each level; for that, give the whole command."
            )
        if self._is_first_stage():
            self._first_stage(in_list=False)
            return effects
        if not self._empty_part():
            effects = self._absorbed()
            while cursor.accept("+") or (cursor.peek().kind == "name" and not self._is_over()):
                effects += self._absorbed()
        if cursor.accept("|") and not (self._empty_part() or self._instrumented(in_list=False)):
            self._first_stage(in_list=False)
        return distinct(effects)

    def _absorbed(self) -> Terms:
        first, scope = self._cursor.peek(), self._cursor.scope
        groups, slopes = read_absorbed(self._cursor, self._terms)
        if ":" in (text := self._cursor.since(first)) and any(len(term) > 1 for term in groups):
            scope.notes.append(
                f"{text} is an effect for each cell. felm would fit a slope if one of them is a "
                "number; for that, write g[[x]], or give the whole call."
            )
        self._slopes += slopes
        return groups

    def _empty_part(self) -> bool:
        """Takes the 0 that stands for no effects or no instruments in felm."""
        token = self._cursor.peek()
        return token.kind == "number" and token.text in ("0", "1") and bool(self._cursor.take())

    def _is_first_stage(self) -> bool:
        return self._cursor.lies_ahead("~") and not self._cursor.lies_ahead("|")


def _check_roles(formula: Formula) -> None:
    """Refuses a variable in two roles that exclude each other."""

    def plain(term: Term) -> object:
        return identity(tuple(replace(variable, kind="auto") for variable in term))

    regressors = {plain(term): term for term in (*formula.exogenous, *formula.endogenous)}
    if plain((formula.outcome,)) in regressors:
        raise InputError(f"The outcome {formula.outcome.text} is also a regressor. Remove one.")
    exogenous = set(map(plain, (*formula.exogenous, *formula.instruments)))
    for term in formula.endogenous:
        if plain(term) in exogenous:
            raise InputError(
                f"{term_text(term)} is written as both endogenous and exogenous. Remove one."
            )
    for term in formula.effects:
        twin = regressors.get(plain(term), ())
        if len(twin) == 1 and twin[0].kind != "factor":
            raise InputError(
                f"{term_text(term)} is both a regressor and a fixed effect. Remove one. "
                "If the part after | lists instruments, write y ~ w | d ~ z instead."
            )
