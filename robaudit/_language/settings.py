"""The options beside a formula or command. They may add to a command, but not contradict it."""

import re
from dataclasses import replace
from typing import cast, get_args

from robaudit._core.inference import VcovKind
from robaudit._data.wording import quoted
from robaudit._errors import InputError
from robaudit._language.algebra import distinct, identity
from robaudit._language.description import Parsed
from robaudit._language.expressions import parse_expression
from robaudit._language.formula import read_cells
from robaudit._language.scope import Panel, Scope
from robaudit._language.syntax import Expression, Name, Term, Variable, all_of
from robaudit._language.terms import TermReader
from robaudit._language.tokens import Cursor
from robaudit._result.options import Specification

_STATA_WEIGHTS = re.compile(r"[\s\[]*[apfi]?w[a-z]*\s*=[^=]")


def read_panel(text: str, stored: Panel) -> Panel:
    """`ID,TIME`, `ID`, or `,TIME` for one series. The file's period holds for its own time."""
    unit, time, *more = (name.strip() or None for name in f"{text},".split(","))
    if len(more) > 1 or not (unit or time) or not text.isprintable():
        raise InputError(f"panel names the unit and the time, as in id,year, not {quoted(text)}.")
    return Panel(unit, time, stored.step if time == stored.time else 1.0)


def with_settings(
    parsed: Parsed, specification: Specification, where: str | None, scope: Scope
) -> Parsed:
    """`where` is the specification's filter, without a leading `if`."""
    if where is not None:
        parsed = replace(
            parsed, where=all_of(parsed.where, parse_expression(where, "filter", scope))
        )
    if specification.weights is not None:
        parsed = _weighted(parsed, _weights(specification.weights, scope))
    if specification.singletons is not None:
        parsed = _with_singletons(parsed, specification.singletons == "drop")
    return _with_errors(parsed, specification, scope)


def _contradiction(option: str, remedy: str = "") -> InputError:
    return InputError(f"The option {option} contradicts the command. {remedy or 'Give only one'}.")


def _weights(text: str, scope: Scope) -> Expression:
    if scope.columns is None or text in scope.columns:
        return Name(text)
    if _STATA_WEIGHTS.match(text):
        raise InputError(
            f"Give the weights as a column, not as {quoted(text)}. For Stata's kinds of weight, "
            "give the whole command, as in regress y x [fw=n]."
        )
    return parse_expression(text.strip().removeprefix("~"), "weights", scope)


def _weighted(parsed: Parsed, weights: Expression) -> Parsed:
    if parsed.program.language is None:
        return replace(parsed, weights=weights, vcov="hc1")
    if parsed.weights != weights:
        example = "[aw=w]" if parsed.program.language == "stata" else "weights = w"
        raise _contradiction("weights", f"Write the weights in the command, as in {example}")
    return parsed


def _with_singletons(parsed: Parsed, drops: bool) -> Parsed:
    if parsed.program.language is not None and drops != parsed.program.drops_singletons:
        keeping = 'To keep them, add keepsingletons in Stata, or fixef.rm = "none" in R'
        raise _contradiction("singletons", "reghdfe and feols drop them" if drops else keeping)
    return replace(parsed, program=replace(parsed.program, drops_singletons=drops))


def _with_errors(parsed: Parsed, specification: Specification, scope: Scope) -> Parsed:
    asked = None if specification.vcov is None else specification.vcov.lower()
    if asked == "cluster" or asked not in (None, *get_args(VcovKind)):
        raise InputError(f"vcov must be iid or hc0 to hc3, not {quoted(str(specification.vcov))}.")
    clusters: tuple[Term, ...] = ()
    if specification.cluster is not None:
        if asked not in (None, "hc1"):
            raise InputError(
                f"Standard errors cannot be both {asked} and clustered. Give only one."
            )
        asked, clusters = "cluster", _clusters(specification.cluster, scope)
    if asked is None:
        return parsed
    if parsed.states_errors:
        is_same = set(map(identity, clusters)) == set(map(identity, parsed.clusters))
        if asked != parsed.vcov or not (is_same or scope.columns is None):
            raise _contradiction("cluster" if clusters else "vcov")
        return parsed
    program = parsed.program
    if asked == "hc1":
        program = replace(program, correction=replace(program.correction, rows=True))
    return replace(parsed, vcov=cast(VcovKind, asked), clusters=clusters, program=program)


def _clusters(text: str, scope: Scope) -> tuple[Term, ...]:
    if scope.columns is None or text in scope.columns:
        return ((Variable(Name(text), text, text, "factor"),),)
    cursor = Cursor(text.strip().removeprefix("~"), "cluster", replace(scope, dialect="bare"))
    reader = TermReader(cursor, scope.columns)
    ways = read_cells(cursor, reader)
    while cursor.accept(",", "+"):
        ways += read_cells(cursor, reader)
    if len(distinct(ways)) > 2 or cursor.peek().kind != "end":
        raise InputError(
            f"Cannot cluster by {quoted(text)}: it is not a column, and clustering is at most "
            "two-way. Give one column, a,b for two ways, or a^b for the cells of two."
        )
    return tuple(distinct(ways))
