"""Which controls are absorbed beside the buckets, as slopes or effects, and get no columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from robaudit._core.arrays import NO_BUCKET, ROUNDOFF, Floats, Indices, group_sums
from robaudit._core.demeaning import within
from robaudit._core.effect import Effect
from robaudit._core.separation import WEAK
from robaudit._language.syntax import term_text
from robaudit._model.absorption import Absorption
from robaudit._model.coding import TermBlock
from robaudit._model.coefficient import Coefficient
from robaudit._model.dummies import DummySet
from robaudit._model.levels import Variables
from robaudit._model.trends import Trend, find_trends

if TYPE_CHECKING:
    from robaudit._core.absorber import Absorber

# Further factors stay dense up to this many columns in all, and this many rows times columns.
# Dense columns are then the quicker, and every method can use them.
_MOST_DENSE_COLUMNS = 100
_MOST_DENSE_CELLS = 5_000_000


@dataclass(frozen=True)
class FurtherTerm:
    """Control columns that exclude each other, as one effect."""

    name: str
    blocks: tuple[TermBlock, ...]
    effect: Effect


@dataclass(frozen=True)
class Structure:
    """What is absorbed beside the buckets' constants. By default, nothing.

    replaces: the blocks that `slopes` and `effects` span.
    names: of the slopes and effects.
    dense: the further terms that keep their columns.
    is_faint: whether some slope barely varies within a bucket, beside its level.
    """

    replaces: frozenset[TermBlock] = frozenset()
    names: tuple[str, ...] = ()
    slopes: Floats = field(default_factory=lambda: np.empty((0, 0)))
    effects: tuple[Effect, ...] = ()
    dense: tuple[FurtherTerm, ...] = ()
    is_faint: bool = False

    @property
    def columns(self) -> int:
        """How many columns the replaced blocks have."""
        return sum(block.width for block in self.replaces)

    def absorber(self, bucket: Indices, weights: Floats) -> "Absorber | None":
        if not self.replaces:
            return None
        from robaudit._core.absorber import absorb

        return absorb(bucket, weights, self.slopes, self.effects)


@dataclass(frozen=True)
class Controls:
    """The blocks of a formula, with what tells which of them may be absorbed."""

    blocks: Sequence[TermBlock]
    dummy_sets: Sequence[DummySet]
    coefficient: Coefficient
    variables: Variables

    def trends(self, absorption: Absorption) -> list[Trend]:
        in_sets = {block for found in self.dummy_sets for block in found.members}
        free = [block for block in self._free(absorption.replaces) if block not in in_sets]
        return find_trends(free, absorption.bucket(self.variables.rows), self.variables)

    def all_dense(self, absorption: Absorption) -> Structure:
        return Structure(dense=self._further(absorption, absorption.replaces))

    def absorbed(self, absorption: Absorption) -> Structure:
        """All slopes of the buckets, and the further terms unless those are small."""
        rows, trends = self.variables.rows, self.trends(absorption)
        replaces = frozenset(block for trend in trends for block in trend.blocks)
        further = self._further(absorption, absorption.replaces | replaces)
        width = sum(block.width for term in further for block in term.blocks)
        is_small = width <= _MOST_DENSE_COLUMNS and rows * width <= _MOST_DENSE_CELLS
        sparse, dense = ((), further) if is_small else (further, ())
        slopes, is_faint = _slopes(trends, absorption.bucket(rows))
        return Structure(
            replaces | {block for term in sparse for block in term.blocks},
            (*(trend.name for trend in trends), *(term.name for term in sparse)),
            slopes,
            tuple(term.effect for term in sparse),
            dense,
            is_faint,
        )

    def _free(self, taken: frozenset[TermBlock]) -> list[TermBlock]:
        barred = taken | self.coefficient.blocks
        controls = (block for block in self.blocks if block.role in ("effect", "exogenous"))
        return [block for block in controls if block not in barred]

    def _further(
        self, absorption: Absorption, taken: frozenset[TermBlock]
    ) -> tuple[FurtherTerm, ...]:
        """The plain factors, largest first, and then the slopes of factors."""
        free = self._free(taken)
        has_constant = NO_BUCKET not in absorption.bucket(self.variables.rows)

        def plain(level: Indices) -> Effect:
            """Beside a constant, the rows without a column may as well be a level."""
            return Effect(level + 1 if has_constant and NO_BUCKET in level else level)

        factors, sloped = [], []
        for block in free:
            if block.column is None or block.width < (1 if block.role == "effect" else 2):
                continue
            name = term_text(block.term)
            if block.numbers:
                effect = Effect(block.column, block.values(self.variables))
                sloped.append(FurtherTerm(name, (block,), effect))
            else:
                factors.append(FurtherTerm(name, (block,), plain(block.column)))
        for found in self.dummy_sets:
            if set(found.members) <= set(free):
                level = np.where(found.factor.codes == found.base, NO_BUCKET, found.factor.codes)
                factors.append(FurtherTerm(found.factor.name, found.members, plain(level)))
        return (*sorted(factors, key=lambda term: -term.effect.levels), *sloped)


def _slopes(trends: Sequence[Trend], bucket: Indices) -> tuple[Floats, bool]:
    """(n, s) the trends, zero in buckets where they vary by rounding alone, and `is_faint`."""
    slopes, is_faint = np.empty((len(bucket), len(trends)), order="F"), False
    for slope, trend in zip(slopes.T, trends, strict=True):
        centred = within(trend.values[:, None], bucket, np.ones(len(bucket)))[:, 0]
        spread, size = (group_sums(bucket, part**2, 0) ** 0.5 for part in (centred, trend.values))
        is_faint |= bool(((spread > 0) & (spread < WEAK * size)).any())
        slope[:] = trend.values * ~((spread > 0) & (spread <= 8 * ROUNDOFF * size))[bucket]
    return slopes, is_faint
