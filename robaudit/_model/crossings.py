"""felm's effects `a:b`: cells of factors, or slopes of a number for each level of a factor."""

from collections.abc import Mapping
from dataclasses import replace

from robaudit._data.column import Column
from robaudit._errors import InputError
from robaudit._language.algebra import distinct
from robaudit._language.description import Parsed
from robaudit._language.syntax import Name, Variable, term_text


def settle_crossings(parsed: Parsed, columns: Mapping[str, Column]) -> Parsed:
    """felm needs a factor in each. Where the file has lost it, it is the one with effects."""
    if not parsed.crossed:
        return parsed
    formula, notes = parsed.formula, list(parsed.notes)
    effects, slopes = list(formula.effects), list(formula.slopes)
    plain = {term[0].expression for term in effects if len(term) == 1}

    def is_factor(part: Variable) -> bool:
        if part.kind == "auto" and isinstance(part.expression, Name):
            return columns[part.expression.name].categorical
        return part.kind == "factor"

    for term in parsed.crossed:
        groups = list(filter(is_factor, term))
        if not groups:
            groups = [part for part in term if part.expression in plain][:1]
            if not groups or len(term) > 2:
                raise InputError(
                    f"In {term_text(term)}, felm needs a factor, and the file holds only numbers. "
                    "Write factor(g):x for slopes, or factor(a):factor(b) for cells."
                )
            notes.append(
                f"The file holds {term_text(term)} as numbers, so it is read as a slope for each "
                f"level of {groups[0].name}. For cells, write factor() around both."
            )
        group = tuple(Variable(part.expression, part.name, part.name, "factor") for part in groups)
        numbers = tuple(replace(part, kind="number") for part in term if part not in groups)
        (slopes if numbers else effects).append(group + numbers)
    if not effects:
        raise InputError("Slopes without any fixed effect are not read. Write g + g:x.")
    formula = replace(formula, effects=tuple(distinct(effects)), slopes=tuple(distinct(slopes)))
    return replace(parsed, formula=formula, crossed=(), notes=tuple(notes))
