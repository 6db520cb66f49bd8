"""The cells whose scores are squared, and the buckets that they split (section 5)."""

from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, Mask, group_sums
from robaudit._kernel.significance.rows.intervals import Intervals
from robaudit._kernel.significance.rows.moves import Moved
from robaudit._kernel.significance.rows.products import LEAST_LEFT
from robaudit._kernel.significance.rows.stage import KeptStage, group_norms


class ScoreCells:
    """A stage's rows in cells, from (n,) codes."""

    def __init__(self, stage: KeptStage, codes: Indices) -> None:
        found = np.unique(codes, return_index=True, return_inverse=True, return_counts=True)
        _, self.firsts, self.code, self.sizes = found
        self.count, self._order = len(self.sizes), np.argsort(self.code, kind="stable")
        self._stage, self._columns = stage, stage.columns[self._order]
        some = np.zeros(stage.bucket.max() + 1, dtype=np.intp)
        some[stage.bucket] = self.code
        is_split = np.bincount(stage.bucket, self.code != some[stage.bucket]) > 0
        # (n,) whether the row's bucket has rows in several cells.
        self.is_split: Mask = is_split[stage.bucket] & (stage.unit > 0)

    @cached_property
    def split_rows(self) -> Floats:
        """(cells,) how many rows of split buckets each holds."""
        return self.sums(self.is_split.astype(np.float64))

    @cached_property
    def norms(self) -> Floats:
        """(cells,) at least the norm of Z within each cell."""
        return group_norms(self._stage.columns, self.code) + self._stage.blur

    def sums(self, values: Floats) -> Floats:
        return group_sums(self.code, values, self.count)

    def slopes(self, values: Floats) -> Floats:
        """(cells, d) Σ values·z in each cell."""
        return self._in_order(self._columns * values[self._order, None])

    def row_sums(self, terms: Floats) -> Floats:
        """(cells, p) the sums of (n, p) terms."""
        return self._in_order(terms[self._order])

    def _in_order(self, terms: Floats) -> Floats:
        if self.count == len(terms) or not terms.size:
            return terms[: self.count]
        return np.asarray(np.add.reduceat(terms, np.cumsum(self.sizes) - self.sizes))


def split_charges(
    cells: ScoreCells, a: Moved, f: Moved, against: Intervals, squared: Floats
) -> Floats:
    """(c,) charges whose sum over T is at least |Σ_cells against·L| + Σ_cells squared·L².

    `against` and `squared` ≥ 0 are (n,), the same for the kept rows of a cell. Each kept row of a
    split bucket adds u·w_a·m_f + u·w_f·m_a + u²·m_a·m_f to L. The buckets are bounded by count.
    """
    scene, unit = a.scene, a.scene.stage.unit * cells.is_split
    terms = a.everywhere * unit, f.everywhere * unit, Intervals(unit**2, unit**2)
    of_a, of_f = _shifts(a), _shifts(f)
    # By Cauchy–Schwarz, a cell's L² is at most this many times the sum of its rows' squares.
    squared = squared * cells.split_rows[cells.code]
    by_count, length = 0 * of_a, 0 * of_a
    for term, shift in zip(terms, (of_f, of_a, of_a * of_f), strict=True):
        by_count = by_count + shift * _kept_sums(a, term * against)
        if squared.any():
            squares = Intervals(0 * unit, squared * term.size**2)
            length = length + shift * np.sqrt(_kept_sums(a, squares, is_positive=True))
    return scene.buckets.charges(by_count + length**2, scene.ranks)


def _bucket_maxima(moved: Moved, values: Floats) -> Floats:
    """(b, 1) the largest of (n,) values ≥ 0 in each bucket."""
    stage = moved.scene.stage
    largest = np.zeros(stage.bucket.max() + 1)
    np.maximum.at(largest, stage.bucket, values)
    return largest[moved.scene.buckets.names, None]


def _shifts(moved: Moved) -> Floats:
    """(b, w) at least |m| when 1, …, w rows of a bucket go. −m is an average of the kept w/u."""
    scene, unit = moved.scene, moved.scene.stage.unit
    ratios = (moved.everywhere.size + moved.blur) / np.where(unit > 0, unit, np.inf)
    rest = 1 - scene.shares
    by_pull = (moved.pulls.size + moved.blur) / np.maximum(rest, LEAST_LEFT)
    return np.asarray(
        np.minimum(np.where(rest > LEAST_LEFT, by_pull, np.inf), _bucket_maxima(moved, ratios))
    )


def _kept_sums(moved: Moved, terms: Intervals, *, is_positive: bool = False) -> Floats:
    """(b, w) at least |Σ terms| over the kept rows of a bucket, when exactly 1, …, w of them go."""
    stage, teams = moved.scene.stage, moved.scene.buckets
    sizes, gone = np.bincount(stage.bucket), np.arange(1, teams.width + 1)
    whole = terms.summed(stage.bucket, len(sizes)).size[teams.names, None]
    largest = _bucket_maxima(moved, terms.size)
    from_whole = whole + (0 if is_positive else gone) * largest
    return np.asarray(
        np.minimum(from_whole, np.maximum(sizes[teams.names, None] - gone, 0) * largest)
    )
