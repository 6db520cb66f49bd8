"""Recognising ready-made dummy columns as the factor that they were made from.

Any dummies that never overlap span the same as a factor, so a wrong guess about which belong
together changes no estimate.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Mask
from robaudit._model.coding import TermBlock
from robaudit._model.levels import Variables
from robaudit._model.model import Factor

_STEM = re.compile(r"(.*?)[0-9]+|(.*[_.]).*|().*", re.DOTALL)


@dataclass(frozen=True)
class DummySet:
    """base: the level of the rows in no dummy; None if there are no such rows."""

    factor: Factor
    members: tuple[TermBlock, ...]
    base: int | None


def is_dummy(values: Floats) -> bool:
    """Whether a column holds 0 and 1, and nothing else."""
    ones = np.count_nonzero(values == 1)
    return bool(0 < ones < len(values) and ones == np.count_nonzero(values))


def find_dummy_sets(
    blocks: Sequence[TermBlock], audited: set[TermBlock], variables: Variables
) -> list[DummySet]:
    """Sets of two or more control dummies, other than those that an audited dummy belongs to."""
    dummies: dict[TermBlock, Mask] = {}
    for block in blocks:
        if block.role == "exogenous" and len(block.term) == 1 and block.numbers:
            values = block.values(variables)
            if is_dummy(values):
                dummies[block] = values == 1
    own = [dummies.pop(block) for block in blocks if block in audited and block in dummies]

    # Names that share a stem go first, so that no stray dummy can split a set that they form.
    stems: dict[str, list[tuple[list[TermBlock], Mask]]] = {}
    for block, rows in dummies.items():
        stems.setdefault(_stem(block), []).append(([block], rows))
    by_stem = [group for singles in stems.values() for group in _joined(singles)]
    groups = [group for group in by_stem if len(group[0]) > 1]
    groups += _joined(group for group in by_stem if len(group[0]) == 1)
    return [
        _dummy_set(members, [dummies[block] for block in members])
        for members, covered in groups
        if len(members) > 1 and all((covered & rows).any() for rows in own)
    ]


def _stem(block: TermBlock) -> str:
    match = _STEM.fullmatch(block.term[0].name)
    assert match is not None
    return "".join(filter(None, match.groups()))


def _joined(singles: Iterable[tuple[list[TermBlock], Mask]]) -> list[tuple[list[TermBlock], Mask]]:
    """Each dummy joins the latest group that it does not overlap."""
    groups: list[tuple[list[TermBlock], Mask]] = []
    for blocks, rows in singles:
        for members, covered in reversed(groups):
            if not (covered & rows).any():
                members += blocks
                covered |= rows
                break
        else:
            groups.append((list(blocks), rows.copy()))
    return groups


def _dummy_set(members: Sequence[TermBlock], dummies: Sequence[Mask]) -> DummySet:
    names = [block.term[0].name for block in members]
    codes = np.full(len(dummies[0]), len(names), dtype=np.intp)
    for code, rows in enumerate(dummies):
        codes[rows] = code
    name = f"{names[0]} ... {names[-1]}" if len(names) > 2 else ", ".join(names)
    if (codes == len(names)).any():
        return DummySet(Factor(name, codes, (*names, "(base)")), tuple(members), len(names))
    return DummySet(Factor(name, codes, tuple(names)), tuple(members), None)
