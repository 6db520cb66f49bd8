"""Building the columns that are not absorbed, in the order in which they are kept."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._data.limits import check_design
from robaudit._errors import InputError
from robaudit._language.syntax import term_text
from robaudit._model.absorption import Absorption
from robaudit._model.coding import NO_COLUMN, Role, TermBlock
from robaudit._model.coefficient import Coefficient
from robaudit._model.levels import Variables
from robaudit._model.structure import Structure

_LARGEST = 1e60


@dataclass(frozen=True)
class Heading:
    """What a column is.

    block: None for a level moved out of the absorbed factor.
    family: the term or set of dummies that it belongs to.
    multiplier: its part in the audited combination.
    """

    name: str
    role: Role
    block: TermBlock | None
    family: str
    multiplier: float


@dataclass(frozen=True)
class DesignMatrix:
    """matrix: (n, p) raw columns: the controls, then the endogenous ones, then the instruments."""

    matrix: Floats
    headings: tuple[Heading, ...]
    bucket: Indices
    structure: Structure = field(default_factory=Structure)

    def places(self, *roles: Role) -> list[int]:
        return [place for place, heading in enumerate(self.headings) if heading.role in roles]


def build_design(
    blocks: Sequence[TermBlock],
    families: dict[TermBlock, str],
    absorption: Absorption,
    structure: Structure,
    coefficient: Coefficient,
    variables: Variables,
) -> DesignMatrix:
    """`families` names the set of each ready-made dummy.

    Factors go before numbers, so that of a set of effects and a variable that they explain it is
    the variable that is found to be collinear.
    """

    def precedence(block: TermBlock) -> tuple[int, bool]:
        stage = {"endogenous": 1, "instrument": 2}.get(block.role, 0)
        return stage, bool(stage or (block.numbers and block not in families))

    absorbed = absorption.replaces | structure.replaces
    for block in blocks:
        if block.numbers and block in structure.replaces:
            check_size(block.values(variables), term_text(block.term))
    kept = sorted((block for block in blocks if block not in absorbed), key=precedence)
    rows, width = variables.rows, len(absorption.moved) + sum(block.width for block in kept)
    widest = max(kept, key=lambda block: block.width, default=None)
    check_design(rows, width, "the coefficient" if widest is None else term_text(widest.term))

    matrix = np.zeros((rows, width), order="F")
    headings: list[Heading] = []
    if (factor := absorption.factor) is not None:
        for level, multiplier in absorption.moved.items():
            matrix[:, len(headings)] = factor.codes == level
            name = f"{factor.name} = {factor.labels[level]}"
            headings.append(Heading(name, "exogenous", None, factor.name, multiplier))
    for block in kept:
        values, start = block.values(variables), len(headings)
        check_size(values, term_text(block.term))
        if block.column is None:
            matrix[:, start] = values
        else:
            inside = np.flatnonzero(block.column != NO_COLUMN)
            matrix[inside, start + block.column[inside]] = values[inside]
        family = families.get(block) or term_text(block.term)
        for column in range(block.width):
            multiplier = coefficient.multipliers.get((block, column), 0.0)
            name = block.name(column, variables)
            headings.append(Heading(name, block.role, block, family, multiplier))
    return DesignMatrix(matrix, tuple(headings), absorption.bucket(rows), structure)


def check_size(values: Floats, name: str) -> None:
    """Refuses numbers whose products would leave the range of floating point."""
    size = np.abs(values).max()
    if size != 0 and not 1 / _LARGEST < size < _LARGEST:
        raise InputError(
            f"The values of {name} reach {size:.3g} in size, which is too extreme to compute "
            "with. Rescale them, or make missing any that stand for a missing value."
        )
