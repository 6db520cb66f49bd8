"""A specification as one description: its formula or command, and the options beside it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from robaudit._errors import InputError
from robaudit._language.description import Parsed
from robaudit._language.formula import parse_formula
from robaudit._language.r.families import is_r_call, read_r
from robaudit._language.scope import Scope
from robaudit._language.settings import read_panel, with_settings
from robaudit._language.stata.families import is_stata_command, read_stata
from robaudit._language.stata.stored import stored_panel
from robaudit._language.tokens import check_length
from robaudit._result.options import Specification


def parse(
    specification: Specification,
    columns: Sequence[str] | None,
    stored: Mapping[tuple[str, str], str] | None = None,
) -> Parsed:
    """`columns` is None to check the syntax alone. `stored` holds a Stata file's settings."""
    text, where = specification.formula, specification.where
    check_length(text, "formula")
    check_length(specification.coef or "", "coefficient")
    where = None if where is None else where.strip().removeprefix("if ")
    scope = Scope(columns, stored or {}, panel=stored_panel(stored or {}))
    if specification.panel is not None:
        scope.panel, scope.is_panel_given = read_panel(specification.panel, scope.panel), True

    if is_r_call(text):
        scope.dialect, scope.lags = "r", None
        parsed = read_r(
            text, scope, specification.coef, _also(specification, where, "complete.cases")
        )
    elif not is_stata_command(text):
        parsed = _bare(specification, scope)
    elif (ambiguous := _as_column(specification, scope)) is not None:
        parsed = ambiguous
    else:
        scope.dialect, scope.lags = "stata", None
        parsed = read_stata(
            text, scope, specification.coef, _also(specification, where, "!missing")
        )
    parsed = with_settings(parsed, specification, where, scope)
    return replace(parsed, notes=tuple(dict.fromkeys(scope.notes)))


def check_syntax(specification: Specification) -> None:
    """Raise `InputError` for whatever is wrong with a specification on any data."""
    parse(specification, None)


def _also(specification: Specification, where: str | None, is_known: str) -> str | None:
    """What the options ask of a row beside the command: the filter, and a cluster to belong to."""
    names = ", ".join(re.findall(r"[\w.]+", specification.cluster or ""))
    conditions = [where and f"({where})", names and f"{is_known}({names})"]
    return " & ".join(filter(None, conditions)) or None


def _bare(specification: Specification, scope: Scope) -> Parsed:
    formula = parse_formula(specification.formula, scope)
    for part in formula.variables:
        is_open = part.stata and part.kind == "factor" and part.base is None
        if is_open and (part.name, "_fv_base") in scope.stored:
            scope.notes.append(
                f"The file stores a base for {part.name}, which Stata would use and a bare formula "
                "does not. To use it, give the whole command."
            )
    return Parsed(formula, coef=specification.coef)


def _as_column(specification: Specification, scope: Scope) -> Parsed | None:
    """The text as a formula, if it is one whose outcome is named like a command."""
    word = specification.formula.split()[0]
    if scope.columns is not None and not scope.has(word):
        return None
    try:
        parsed = _bare(specification, scope)
    except InputError:
        return None
    scope.notes.append(
        f"{word} is a column, so it is read as the outcome and not as a command. For the command, "
        "put quietly: before it."
    )
    return parsed
