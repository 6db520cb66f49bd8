"""Parsing each part of a specification."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from robaudit._data.wording import quoted
from robaudit._errors import InputError
from robaudit._language.expressions import parse_expression
from robaudit._language.formula import parse_formula, read_cells
from robaudit._language.syntax import Expression, Formula, Name, Term, Variable, names_in
from robaudit._language.terms import TermReader
from robaudit._language.tokens import Cursor, check_length
from robaudit._result.options import Specification

VcovKind: TypeAlias = Literal["iid", "hc1", "cluster"]
_STATA_WEIGHTS = re.compile(r"[\s\[]*[apfi]?w[a-z]*\s*=[^=]")


@dataclass(frozen=True)
class Parsed:
    """cluster: the variables whose cells are the clusters; empty without clustering."""

    formula: Formula
    weights: Expression | None
    where: Expression | None
    cluster: Term
    vcov: VcovKind

    def columns(self) -> tuple[str, ...]:
        variables = (self.formula.outcome, *self.formula.variables, *self.cluster)
        expressions = [variable.expression for variable in variables]
        expressions += filter(None, [self.weights, self.where])
        return tuple(dict.fromkeys(name for part in expressions for name in names_in(part)))


def parse(specification: Specification, columns: Sequence[str] | None) -> Parsed:
    formula = parse_formula(specification.formula, columns)
    check_length(specification.coef or "", "coefficient")
    where = specification.where
    return Parsed(
        formula,
        _weights(specification.weights, columns),
        None if where is None else parse_expression(where.strip().removeprefix("if "), "filter"),
        _cluster(specification.cluster, columns),
        _vcov(specification),
    )


def check_syntax(specification: Specification) -> None:
    """Raise `InputError` for whatever is wrong with a specification on any data."""
    parse(specification, None)


def _weights(text: str | None, columns: Sequence[str] | None) -> Expression | None:
    if text is None:
        return None
    if columns is None or text in columns:
        return Name(text)
    if _STATA_WEIGHTS.match(text):
        raise InputError(
            f"Give the weights as a column, not as {quoted(text)}. For aweights without robust, "
            "also set vcov to iid. For fweights, expand the rows instead."
        )
    return parse_expression(text.strip().removeprefix("~"), "weights")


def _cluster(text: str | None, columns: Sequence[str] | None) -> Term:
    if text is None:
        return ()
    if columns is None or text in columns:
        return (Variable(Name(text), text, text, "factor"),)
    cursor = Cursor(text.strip().removeprefix("~"), "cluster")
    terms = read_cells(cursor, TermReader(cursor, columns))
    if len(terms) > 1 or cursor.peek().kind != "end":
        raise InputError(
            f"Cannot cluster by {quoted(text)}: it is not a column, and clustering is one-way. "
            "Give one column, or a^b for the cells of two."
        )
    return terms[0]


def _vcov(specification: Specification) -> VcovKind:
    asked = None if specification.vcov is None else specification.vcov.lower()
    if asked not in (None, "iid", "hc1"):
        raise InputError(f"vcov must be iid or hc1, not {quoted(str(specification.vcov))}.")
    if specification.cluster is not None:
        if asked == "iid":
            raise InputError("Standard errors cannot be both iid and clustered. Give only one.")
        return "cluster"
    if asked is None:
        return "iid" if specification.weights is None else "hc1"
    return "iid" if asked == "iid" else "hc1"
