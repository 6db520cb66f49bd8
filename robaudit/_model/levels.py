"""Variables on the used rows: numbers, or levels with a base."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from robaudit._core.arrays import Floats, Indices
from robaudit._data.column import Column, spell_number
from robaudit._data.wording import counted, listed, quoted
from robaudit._errors import InputError
from robaudit._language.syntax import Base, Constant, Position, Term, Variable
from robaudit._model.model import Factor
from robaudit._model.sample import EstimationSample


@dataclass(frozen=True)
class Levels:
    """The levels that occur among the used rows, in order.

    spellings: how a formula names them: the codes, where `factor` has the value labels.
    omitted: the levels without a column where the factor lacks its base: that, and any other
        references.
    rival: the base that another program's alphabet would have given, if that is another level.
    xi_numbers: under `xi:`, the number in the name of each level's dummy.
    lacks_xi_base: whether the level that `xi:` omits is not among these.
    """

    factor: Factor
    spellings: tuple[str, ...]
    omitted: tuple[int, ...]
    rival: int | None
    xi_numbers: tuple[str, ...] = ()
    lacks_xi_base: bool = False

    @property
    def base(self) -> int:
        return self.omitted[0]


class Variables:
    """The values of a formula's variables on the used rows."""

    def __init__(self, sample: EstimationSample, *, follows_r: bool) -> None:
        self.rows = len(sample.positions)
        self._sample = sample
        # Stata applies a base that is given once to every use of the variable.
        stata_bases = {
            variable.expression: variable.base
            for variable in sample.values
            if variable.notation == "stata" and variable.base not in (None, "none")
        }
        self.levels = {
            variable: (_xi_levels if variable.notation == "xi" else _levels)(
                variable,
                column,
                sample.positions,
                variable.base or (stata_bases.get(variable.expression) if variable.stata else None),
                follows_r,
            )
            for variable, column in sample.values.items()
            if column.categorical
        }

    def numbers(self, variable: Variable) -> Floats:
        numbers = self._sample.values[variable].numbers
        assert numbers is not None
        return numbers[self._sample.positions]

    def cells(self, factors: Sequence[Variable]) -> tuple[Indices, Indices]:
        """(n,) codes of the combinations of levels that occur, and (cells, factors) the levels."""
        codes = np.zeros(self.rows, dtype=np.intp)
        table = np.zeros((1, 0), dtype=np.intp)
        for variable in factors:
            factor = self.levels[variable].factor
            codes, pairs = pd.factorize(codes * len(factor.labels) + factor.codes, sort=True)
            earlier, level = np.divmod(pairs, len(factor.labels))
            table = np.column_stack([table[earlier], level])
        return codes, table

    def factor(self, term: Term) -> Factor:
        """The grouping by a term whose variables are all factors."""
        parts = [self.levels[variable].factor for variable in term]
        if len(parts) == 1:
            return parts[0]
        codes, table = self.cells(term)
        labels = tuple(
            " × ".join(part.labels[level] for part, level in zip(parts, cell, strict=True))
            for cell in table.tolist()
        )
        return Factor("^".join(part.name for part in parts), codes, labels)


def _levels(
    variable: Variable, column: Column, positions: Indices, base: Base | None, follows_r: bool
) -> Levels:
    if column.text is not None:
        codes, present = pd.factorize(column.text.codes[positions], sort=True)
        labels = tuple(column.text.spellings[code] for code in present.tolist())
        spellings = _unpadded(labels) if column.numbers is not None else labels
    else:
        assert column.numbers is not None
        codes, values = pd.factorize(column.numbers[positions] + 0.0, sort=True)
        if variable.notation == "stata" and (values % 1).any():
            raise InputError(
                f"{variable.text} is a factor in Stata's notation, but {variable.name} has "
                f"fractional values. Write c.{variable.name} for a continuous variable."
            )
        spellings = tuple(map(spell_number, values.tolist()))
        labels = _labels(spellings, [column.labels.get(value) for value in values.tolist()])
    factor = Factor(variable.name, codes, labels)
    order = other = list(range(len(labels)))
    # Users of R and of Python both write a bare name and i().
    is_shared = variable.kind == "auto" or variable.notation == "fixest"
    if column.text is not None and column.text.is_alphabetical:
        collated = sorted(order, key=lambda level: _collation(labels[level]))
        is_r = follows_r if is_shared else variable.notation == "r"
        order, other = (collated, order) if is_r else (order, collated)
    omitted = tuple(
        _level(factor, spellings, order, level) for level in variable.references or [base]
    )
    is_disputed = base is None and is_shared and order[0] != other[0]
    return Levels(factor, spellings, omitted, other[0] if is_disputed else None)


def _xi_levels(
    variable: Variable, column: Column, positions: Indices, base: Base | None, follows_r: bool
) -> Levels:
    """xi chooses its base and numbers its dummies on the whole file."""
    whole = _levels(variable, column, np.flatnonzero(~column.missing()), base, follows_r)
    used = _levels(variable, column, positions, None, follows_r)
    is_natural = column.text is None and all(text.isdigit() for text in whole.spellings)
    number = {text: text if is_natural else str(n) for n, text in enumerate(whole.spellings, 1)}
    omitted = whole.spellings[whole.base]
    is_used = omitted in used.spellings
    return replace(
        used,
        omitted=(used.spellings.index(omitted),) if is_used else used.omitted,
        xi_numbers=tuple(number.get(text, text) for text in used.spellings),
        lacks_xi_base=not is_used and base != "none",
    )


def _collation(text: str) -> tuple[str, str, str]:
    """R's order in an English locale: by letter, then by accent, then small before capital."""
    accented = unicodedata.normalize("NFD", text.casefold())
    letters = "".join(part for part in accented if not unicodedata.combining(part))
    # Punctuation goes before digits and letters, wherever its code point lies.
    return "".join(f"{part.isalnum():d}{part}" for part in letters), accented, text.swapcase()


def _unpadded(labels: tuple[str, ...]) -> tuple[str, ...]:
    """07 as 7, which is its name in Stata and R, unless that would merge two levels."""
    short = tuple((label.lstrip("0") or "0") if label.isdigit() else label for label in labels)
    return short if len(set(short)) == len(short) else labels


def _labels(spellings: Sequence[str], labels: Sequence[str | None]) -> tuple[str, ...]:
    """Value labels where there are any, with the code added to those that are shared."""
    names = [label or spelling for label, spelling in zip(labels, spellings, strict=True)]
    shared = pd.Index(names, dtype=object).duplicated(keep=False)
    return tuple(
        f"{name} ({spelling})" if is_shared else name
        for name, spelling, is_shared in zip(names, spellings, shared, strict=True)
    )


def _level(
    factor: Factor, spellings: Sequence[str], order: Sequence[int], base: Base | None
) -> int:
    if isinstance(base, Position):
        if not (base.place.is_integer() and 1 <= base.place <= len(order)):
            raise InputError(
                f"{factor.name} has {counted(len(order), 'level')}, so its base cannot be number "
                f"{base.place:.15g} in their order. To choose a level by its value in relevel(), "
                "put it in quotes."
            )
        return order[int(base.place) - 1]
    if base == "last":
        return order[-1]
    if base == "freq":
        return int(np.argmax(np.bincount(factor.codes)))
    if not isinstance(base, Constant):
        return order[0]
    wanted = spell_number(base.value) if isinstance(base.value, float) else str(base.value)
    for names in (spellings, factor.labels):
        if wanted in names:
            return names.index(wanted)
    raise InputError(
        f"No row of the regression has {quoted(wanted)}, the base level of {factor.name}. "
        f"Choose another base among {listed(spellings)}."
    )
