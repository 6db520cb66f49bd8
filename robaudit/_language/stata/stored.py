"""What `xtset`, `fvset` and `char` left in a Stata file."""

import re
from collections.abc import Mapping
from dataclasses import replace

from robaudit._data.wording import quoted
from robaudit._errors import InputError
from robaudit._language.scope import Panel
from robaudit._language.syntax import Base, BaseRule, Constant, Formula, Term, Variable
from robaudit._language.tokens import NUMBER

Stored = Mapping[tuple[str, str], str]
_RULES: dict[str, BaseRule] = {"first": "first", "last": "last", "none": "none"}
_RULES |= {"freq": "freq", "frequent": "freq"}
_HEXADECIMAL = re.compile(r"\+?([0-9a-f]\.[0-9a-f]{1,13})X([+-][0-9a-f]{1,2}|[+-]0[0-9a-f]{2})")


def stored_panel(stored: Stored) -> Panel:
    unit = stored.get(("_dta", "_TSpanel")) or stored.get(("_dta", "iis"))
    delta = stored.get(("_dta", "_TSdelta"), "1")
    if found := _HEXADECIMAL.fullmatch(delta):
        step = float.fromhex(found[1]) * 2.0 ** int(found[2], 16)
    else:
        step = float(delta) if re.fullmatch(NUMBER, delta) else 0.0
    # Without a usable period, a lag asks for the panel.
    time = stored.get(("_dta", "_TStvar")) if 0 < step < 1e300 else None
    return Panel(unit, time, step if time else 1.0)


def stored_base(variable: Variable, stored: Stored) -> Base | None:
    """The base that the file gives a factor. `fvset` does not reach `xi:`, nor `char` the rest."""
    if variable.notation == "xi":
        if level := stored.get((variable.name, "omit"), "").strip('"'):
            return Constant(float(level) if re.fullmatch(f"-?{NUMBER}", level) else level)
        return "freq" if stored.get(("_dta", "omit")) == "prevalent" else None
    base = stored.get((variable.name.rpartition(".")[2], "_fv_base"), "default")
    if base.isascii() and base.isdigit():
        return Constant(float(base))
    if base != "default" and base not in _RULES:
        raise InputError(
            f"The file stores {quoted(base)} as the base of {variable.name}, which is not "
            f"understood. Write the base, as in ib1.{variable.name}."
        )
    return _RULES.get(base)


def with_stored_bases(formula: Formula, stored: Stored, *, omits: bool) -> Formula:
    """A base that the command gives anywhere goes first. `omits` is false under `xi, noomit`."""
    chosen = {part.expression for term in formula.terms for part in term if part.base is not None}

    def based(part: Variable) -> Variable:
        if part.kind != "factor" or part.expression in chosen:
            return part
        is_full = part.notation == "xi" and not omits
        return replace(part, base="none" if is_full else stored_base(part, stored))

    def all_based(terms: tuple[Term, ...]) -> tuple[Term, ...]:
        return tuple(tuple(map(based, term)) for term in terms)

    return replace(
        formula,
        exogenous=all_based(formula.exogenous),
        endogenous=all_based(formula.endogenous),
        instruments=all_based(formula.instruments),
    )
