"""Recognising columns that give each bucket a slope of its own, however they are spelled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import NO_BUCKET, Floats, Indices, Mask
from robaudit._language.syntax import term_text
from robaudit._model.coding import NO_COLUMN, TermBlock
from robaudit._model.levels import Variables

# Fewer ready-made columns than this are ordinary controls that happen to lie in one bucket each.
_FEWEST_COLUMNS = 3


@dataclass
class Trend:
    """values: (n,) the sum of the blocks' columns. covered: (buckets,) those that have one."""

    blocks: list[TermBlock]
    values: Floats
    covered: Mask

    @property
    def name(self) -> str:
        names = [term_text(block.term) for block in self.blocks]
        return names[0] if self.blocks[0].factors else f"{names[0]} ... {names[-1]}"


def find_trends(
    controls: Sequence[TermBlock], bucket: Indices, variables: Variables
) -> list[Trend]:
    """Sets of these control columns, each of which is zero outside a different bucket."""
    if (bucket == NO_BUCKET).any() or not bucket.any():
        return []
    sizes = np.bincount(bucket)
    written: list[Trend] = []
    ready_made: list[Trend] = []
    common = []
    for block in (block for block in controls if block.numbers):
        values = block.values(variables)
        if block.column is not None:
            if (covered := _one_in_each(block, block.column, bucket, len(sizes))) is not None:
                written.append(Trend([block], values * (block.column != NO_COLUMN), covered))
        elif (home := _home(values, bucket, sizes)) is None:
            common.append(block)
        else:
            _join(ready_made, block, values, home, len(sizes))
    trends = written + [trend for trend in ready_made if len(trend.blocks) >= _FEWEST_COLUMNS]
    for trend in trends:
        _add_base(trend, common, bucket, variables)
    return trends


def _one_in_each(block: TermBlock, column: Indices, bucket: Indices, buckets: int) -> Mask | None:
    """The buckets that have a column, if the block's columns and those buckets pair off."""
    own = np.empty(buckets, dtype=np.intp)
    own[bucket] = column
    covered: Mask = own != NO_COLUMN
    is_paired = 0 < block.width == np.count_nonzero(covered) and (own[bucket] == column).all()
    return covered if is_paired else None


def _home(values: Floats, bucket: Indices, sizes: Indices) -> int | None:
    """The one bucket outside which a column is zero, if it varies there."""
    if not 0 < np.count_nonzero(values) <= sizes.max():
        return None
    home = int(bucket[np.argmax(values != 0)])
    inside = values[bucket == home]
    is_own = np.count_nonzero(inside) == np.count_nonzero(values) and np.ptp(inside) > 0
    return home if is_own else None


def _join(trends: list[Trend], block: TermBlock, values: Floats, home: int, buckets: int) -> None:
    """Add a column to the first trend that its bucket lacks."""
    trend = next((trend for trend in trends if not trend.covered[home]), None)
    if trend is None:
        trend = Trend([], np.zeros(len(values)), np.zeros(buckets, dtype=bool))
        trends.append(trend)
    trend.blocks.append(block)
    trend.values += values
    trend.covered[home] = True


def _add_base(trend: Trend, common: list[TermBlock], bucket: Indices, variables: Variables) -> None:
    """Beside the slopes of all buckets but one, their common variable is that one's slope."""
    if np.count_nonzero(~trend.covered) != 1:
        return
    inside = trend.covered[bucket]
    for block in common:
        values = block.values(variables)
        if np.array_equal(values[inside], trend.values[inside]):
            common.remove(block)
            trend.blocks.append(block)
            trend.values, trend.covered[:] = values, True
            return
