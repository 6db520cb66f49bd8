"""Variables on the used rows: numbers, or levels with a base."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from robaudit._core.arrays import Floats, Indices
from robaudit._data.column import Column, spell_number
from robaudit._data.wording import listed, quoted
from robaudit._errors import InputError
from robaudit._model.model import Factor
from robaudit._model.sample import Sample
from robaudit._model.syntax import BaseRule, Constant, Term, Variable


@dataclass(frozen=True)
class Levels:
    """The levels that occur among the used rows, in order.

    spellings: how a formula names them: the codes, where `factor` has the value labels.
    """

    factor: Factor
    spellings: tuple[str, ...]
    base: int


class Variables:
    """The values of a formula's variables on the used rows."""

    def __init__(self, sample: Sample) -> None:
        self.rows = len(sample.positions)
        self._sample = sample
        # Stata applies a base that is given once to every use of the variable.
        stata_bases = {
            variable.expression: variable.base
            for variable in sample.values
            if variable.stata and variable.base not in (None, "none")
        }
        self.levels = {
            variable: _levels(
                variable,
                column,
                sample.positions,
                variable.base or (stata_bases.get(variable.expression) if variable.stata else None),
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
    variable: Variable, column: Column, positions: Indices, base: Constant | BaseRule | None
) -> Levels:
    if column.text is not None:
        codes, present = pd.factorize(column.text.codes[positions], sort=True)
        labels = tuple(column.text.spellings[code] for code in present.tolist())
        spellings = _unpadded(labels) if column.numbers is not None else labels
    else:
        assert column.numbers is not None
        codes, values = pd.factorize(column.numbers[positions] + 0.0, sort=True)
        if variable.stata and (values % 1).any():
            raise InputError(
                f"{variable.text} is a factor in Stata's notation, but {variable.name} has "
                f"fractional values. Write c.{variable.name} for a continuous variable."
            )
        spellings = tuple(map(spell_number, values.tolist()))
        labels = _labels(spellings, [column.labels.get(value) for value in values.tolist()])
    factor = Factor(variable.name, codes, labels)
    return Levels(factor, spellings, _base(variable, factor, spellings, base))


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


def _base(
    variable: Variable, factor: Factor, spellings: Sequence[str], base: Constant | BaseRule | None
) -> int:
    if base == "last":
        return len(spellings) - 1
    if base == "freq":
        return int(np.argmax(np.bincount(factor.codes)))
    if not isinstance(base, Constant):
        return 0
    wanted = spell_number(base.value) if isinstance(base.value, float) else str(base.value)
    for names in (spellings, factor.labels):
        if wanted in names:
            return names.index(wanted)
    raise InputError(
        f"No row of the regression has {quoted(wanted)}, the base level of {variable.name}. "
        f"Choose another base among {listed(spellings)}."
    )
