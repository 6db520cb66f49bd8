"""Choosing the factor that becomes the buckets, and keeping the coefficient clear of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from robaudit._core.arrays import Indices
from robaudit._core.regression import NO_BUCKET
from robaudit._data.wording import quoted, suggestion
from robaudit._errors import InputError
from robaudit._language.syntax import Term, term_text
from robaudit._model.coding import TermBlock
from robaudit._model.coefficient import Coefficient
from robaudit._model.dummies import DummySet
from robaudit._model.levels import Variables
from robaudit._model.model import Factor
from robaudit._model.spellings import squeezed


@dataclass(frozen=True)
class Absorption:
    """A factor in place of the blocks that it spans, the intercept among them.

    factor: None for a plain intercept, and for no buckets at all.
    moved: levels that are part of the coefficient, with their multipliers. Each becomes an
        ordinary column, whose coefficient is that level's own intercept.
    outside: levels without a column, in a regression without an intercept.
    """

    factor: Factor | None
    replaces: frozenset[TermBlock]
    moved: Mapping[int, float] = field(default_factory=dict)
    outside: tuple[int, ...] = ()

    @property
    def buckets(self) -> int:
        if self.factor is None:
            return len(self.replaces)
        return len(self.factor.labels) - len(self.moved) - len(self.outside)

    def bucket(self, rows: int) -> Indices:
        if self.factor is None:
            return np.full(rows, 0 if self.replaces else NO_BUCKET, dtype=np.intp)
        codes = self.factor.codes
        return np.where(np.isin(codes, [*self.moved, *self.outside]), NO_BUCKET, codes)


def choose_absorption(
    asked: str | None,
    blocks: Sequence[TermBlock],
    factors: Mapping[Term, Factor],
    dummy_sets: Sequence[DummySet],
    coefficient: Coefficient,
    variables: Variables,
    slopes: Callable[[Absorption], int],
) -> Absorption:
    """The factor asked for, else the one that absorbs most, else the intercept.

    `slopes` counts the slopes that a factor's buckets would have.
    """
    candidates = list(_candidates(blocks, factors, dummy_sets, coefficient, variables))
    if asked is None:
        intercept = frozenset(block for block in blocks if not block.term) - coefficient.blocks
        usable = [option for _, option in candidates if option and option.buckets > 1]
        plain = Absorption(None, intercept)
        return max(usable, key=lambda option: option.buckets * (1 + slopes(option)), default=plain)
    named = [option for names, option in candidates if _plain(asked) in map(_plain, names)]
    if not named:
        choices = [names[0] for names, _ in candidates]
        raise InputError(
            f"Cannot absorb {quoted(asked)}: it is not a factor in the formula. To add its "
            f"effects, write | {asked} or C({asked}). {suggestion(asked, choices, 'factors')}"
        )
    if chosen := next(filter(None, named), None):
        return chosen
    raise InputError(
        f"Cannot absorb {quoted(asked)}: the coefficient is measured against its cells, or some "
        "of them have no effect of their own. "
        "Absorb another factor, or leave the choice to robaudit."
    )


def _plain(name: str) -> str:
    return squeezed(name).replace("#", "^").replace(":", "^")


def _candidates(
    blocks: Sequence[TermBlock],
    factors: Mapping[Term, Factor],
    dummy_sets: Sequence[DummySet],
    coefficient: Coefficient,
    variables: Variables,
) -> Iterator[tuple[list[str], Absorption | None]]:
    """The names of each factor, and its absorption unless the coefficient rules that out."""
    intercept = frozenset(block for block in blocks if not block.term)
    categorical = [block for block in blocks if block.is_categorical]
    for term, factor in factors.items():
        own = [block for block in categorical if block.term == term and _is_control(block)]
        if not own:
            continue
        names = [factor.name, term_text(term), f"i.{factor.name}", f"C({factor.name})"]
        if own[0].role == "effect":
            yield names, Absorption(factor, intercept | {own[0]})
        elif own[0].width < len(factor.labels) - 1 and len(term) == 1:
            yield names, None
        elif len(term) == 1:
            levels = own[0].levels[:, 0].tolist()
            base = variables.levels[term[0]].base
            multipliers = {
                levels[column]: multiplier
                for (block, column), multiplier in coefficient.multipliers.items()
                if block is own[0]
            }
            omitted = None if len(levels) == len(factor.labels) else base
            yield names, _by_level(factor, own, omitted, multipliers, intercept, coefficient)
        else:
            yield names, _by_cell(term, factor, categorical, intercept, coefficient)
    for dummies in dummy_sets:
        yield (
            [dummies.factor.name, *dummies.factor.labels],
            _by_level(dummies.factor, dummies.members, dummies.base, {}, intercept, coefficient),
        )


def _is_control(block: TermBlock) -> bool:
    return block.role in ("effect", "exogenous")


def _by_level(
    factor: Factor,
    own: Sequence[TermBlock],
    base: int | None,
    multipliers: Mapping[int, float],
    intercept: frozenset[TermBlock],
    coefficient: Coefficient,
) -> Absorption | None:
    """The intercept is the base level's own, and a level's coefficient is its own less that."""
    replaces = intercept | set(own)
    if not intercept:
        return Absorption(factor, replaces, multipliers, () if base is None else (base,))
    if base is None:
        return None if replaces & coefficient.blocks else Absorption(factor, replaces)
    moved = defaultdict(float, multipliers)
    moved[base] = sum(coefficient.multipliers.get((block, 0), 0.0) for block in intercept)
    moved[base] -= sum(multipliers.values())
    return Absorption(factor, replaces, {level: value for level, value in moved.items() if value})


def _by_cell(
    term: Term,
    factor: Factor,
    categorical: Sequence[TermBlock],
    intercept: frozenset[TermBlock],
    coefficient: Coefficient,
) -> Absorption | None:
    """With the terms before it, an interaction of factors spans all of its cells."""
    if any(part.references for part in term) or any(block.is_cut_by_r for block in categorical):
        return None
    inside = {variable.expression for variable in term}
    replaces = intercept | {
        block
        for block in categorical
        if block.role == "exogenous" and inside >= {part.expression for part in block.factors}
    }
    # Part of that span may lie in the columns of another term, whose meaning it would change.
    is_closed = intercept and sum(block.width for block in replaces) >= len(factor.labels)
    entangled = replaces if is_closed else intercept | set(categorical)
    return None if coefficient.blocks & entangled else Absorption(factor, replaces)
