"""The columns that each term stands for, worked out before any of them is built.

A factor loses its base level where earlier terms already span the term without that factor. This
is formulaic's rule. Where Stata's or R's differs, the formula's notation says whose holds.
"""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._data.limits import check_design
from robaudit._language.syntax import Expression, Formula, Term, Variable, term_text
from robaudit._model.levels import Variables

NO_COLUMN = -1
Role: TypeAlias = Literal["effect", "exogenous", "endogenous", "instrument"]
# The factors of a set of columns, each with whether it lacks its base level.
_Coding: TypeAlias = dict[Variable, bool]


@dataclass(frozen=True, eq=False)
class TermBlock:
    """Columns of one term: the product of its numbers, cut up by the cells of its factors.

    factors: those that tell the columns apart.
    column: (n,) the column in which each row is not zero, or NO_COLUMN. None without factors.
    levels: (columns, factors) the cell of each column. Empty cells have no column.
    convention: whose coding this is, where R and formulaic mean different things by its names.
    """

    term: Term
    role: Role
    numbers: Term
    factors: Term
    column: Indices | None
    levels: Indices
    convention: Literal["r", "formulaic"] | None = None

    @property
    def width(self) -> int:
        return len(self.levels)

    @property
    def is_categorical(self) -> bool:
        return bool(self.factors) and not self.numbers

    @property
    def is_cut_by_r(self) -> bool:
        """Whether R's rule leaves out a column here that no other term makes up for."""
        return self.convention == "r" and self.column is not None and NO_COLUMN in self.column

    def values(self, variables: Variables) -> Floats:
        """(n,) the entry of each row in its own column."""
        with np.errstate(over="ignore", invalid="ignore"):
            return math.prod(map(variables.numbers, self.numbers), start=np.ones(variables.rows))

    def name(self, column: int, variables: Variables) -> str:
        """Stata's name for the column if the term is in its notation, else formulaic's."""
        stata = self.convention is None and any(variable.stata for variable in self.term)
        level = dict(zip(self.factors, self.levels[column].tolist(), strict=True))
        parts = []
        for variable in self.term:
            if variable in level:
                levels = variables.levels[variable]
                spelling = levels.spellings[level[variable]]
                is_full = levels.base in self.levels[:, self.factors.index(variable)]
                bracket = spelling if is_full else f"T.{spelling}"
                own = f"{spelling}.{variable.name}" if stata else f"{variable.text}[{bracket}]"
                parts.append(own)
            elif variable in self.numbers:
                is_alone = len(self.term) == 1 and variable.only is None
                parts.append(variable.name if is_alone else variable.text)
        return ("#" if stata else ":").join(parts) or term_text(())


def code_terms(formula: Formula, variables: Variables) -> list[TermBlock]:
    """The intercept, the effects, then the other terms by degree, as R orders them."""
    spanned: set[Hashable] = set()
    blocks = list(_code([()] if formula.intercept else [], "exogenous", variables, spanned, {}))
    for term in formula.effects:
        codes, levels = variables.cells(term)
        blocks.append(TermBlock(term, "effect", (), term, codes - 1, levels[1:]))
    for term in formula.slopes:
        factors = tuple(part for part in term if part in variables.levels)
        numbers = tuple(part for part in term if part not in variables.levels)
        blocks.append(TermBlock(term, "effect", numbers, factors, *variables.cells(factors)))
    for block in _regressors(formula, variables, spanned):
        blocks.append(block)
        # Absorbed or not, each block holds a value for every row.
        check_design(variables.rows, len(blocks), "the terms of the formula")
    return blocks


def _regressors(
    formula: Formula, variables: Variables, spanned: set[Hashable]
) -> Iterator[TermBlock]:
    in_r = _r_codings(formula, variables) if formula.follows_r else {}
    yield from _code(formula.exogenous, "exogenous", variables, spanned, in_r)
    yield from _code(formula.endogenous, "endogenous", variables, set(spanned), {})
    yield from _code(formula.instruments, "instrument", variables, set(spanned), {})


def _r_codings(formula: Formula, variables: Variables) -> dict[Term, _Coding]:
    """In R, a factor loses its base where the rest of its term lies inside any earlier term.

    Without an intercept, the first term with factors keeps all levels of the one written first.
    """
    codings = {}
    inside: set[frozenset[Variable]] = {frozenset()}
    keeps_first = not formula.intercept
    for term in sorted(formula.exogenous, key=len):
        if any(part.notation == "fixest" for part in term):
            continue
        coding = {
            part: frozenset(term) - {part} in inside for part in term if part in variables.levels
        }
        if keeps_first and coding:
            coding[min(coding, key=formula.variables.index)] = keeps_first = False
        codings[term] = coding
        inside.update(map(frozenset, _subsets(term)))
    return codings


def _code(
    terms: Sequence[Term],
    role: Role,
    variables: Variables,
    spanned: set[Hashable],
    in_r: Mapping[Term, _Coding],
) -> Iterator[TermBlock]:
    for term in sorted(terms, key=len):
        factors = tuple(dict.fromkeys(part for part in term if part in variables.levels))
        numbers = tuple(part for part in term if part not in variables.levels)
        fixed = {
            part: bool(part.references)
            for part in factors
            if part.references or part.base == "none"
        }
        free = [part for part in factors if part not in fixed]
        slope = Counter((part.expression, part.only) for part in numbers)
        common = (frozenset(slope.items()), frozenset(filter(fixed.get, fixed)))
        whole = [part for part, lacks_base in fixed.items() if not lacks_base]

        new = [
            dict.fromkeys(subset, True)
            for subset in _subsets(free)
            if (common, _sources([*subset, *whole])) not in spanned
        ]
        spanned.update((common, _sources(subset)) for subset in _subsets([*free, *whole]))
        codings = _merged(new)
        if len(codings) > 1 and len(new) == 2 ** len(free) - 1 and any(v.stata for v in term):
            # Stata gives `a#b` on its own every cell but the one where all are at their base.
            yield _block(term, role, numbers, fixed | dict.fromkeys(free, False), variables, free)
        elif len(term) > 1 and term in in_r and codings not in ([], [in_r[term]]):
            yield replace(_block(term, role, numbers, in_r[term], variables, ()), convention="r")
        else:
            for coding in codings:
                block = _block(term, role, numbers, fixed | coding, variables, ())
                yield block if len(codings) == 1 else replace(block, convention="formulaic")


def _subsets(factors: Sequence[Variable]) -> Iterator[Term]:
    for size in range(len(factors) + 1):
        yield from itertools.combinations(factors, size)


def _sources(factors: Sequence[Variable]) -> frozenset[Expression]:
    return frozenset(factor.expression for factor in factors)


def _merged(codings: Sequence[_Coding]) -> list[_Coding]:
    """Columns without a factor, beside the same with all its levels but one, are all its levels."""
    merged: list[_Coding] = []
    for coding in codings:
        while partner := next((pair for other in merged if (pair := _pair(coding, other))), None):
            other, coding = partner
            merged.remove(other)
        merged.append(coding)
    return merged


def _pair(first: _Coding, second: _Coding) -> tuple[_Coding, _Coding] | None:
    """`second` and its union with `first`, if they differ by one factor that lacks its base."""
    short, long = sorted([first, second], key=len)
    if len(long) != len(short) + 1 or not short.items() <= long.items():
        return None
    (extra,) = long.keys() - short.keys()
    return (second, long | {extra: False}) if long[extra] else None


def _block(
    term: Term,
    role: Role,
    numbers: Term,
    coding: _Coding,
    variables: Variables,
    base_cell: Sequence[Variable],
) -> TermBlock:
    """`base_cell`: factors whose base levels are left out only where they all meet."""
    factors = tuple(dict.fromkeys(part for part in term if part in coding))
    if not factors:
        return TermBlock(term, role, numbers, (), None, np.zeros((1, 0), dtype=np.intp))
    codes, levels = variables.cells(factors)
    at_base = np.column_stack(
        [
            np.isin(cells, variables.levels[factor].omitted)
            for factor, cells in zip(factors, levels.T, strict=True)
        ]
    )
    omitted = at_base[:, [coding[factor] for factor in factors]].any(axis=1)
    if base_cell:
        omitted |= at_base[:, [factor in base_cell for factor in factors]].all(axis=1)
    column = np.where(omitted, NO_COLUMN, np.cumsum(~omitted) - 1)
    return TermBlock(term, role, numbers, factors, column[codes], levels[~omitted])
