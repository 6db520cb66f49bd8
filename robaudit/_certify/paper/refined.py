"""The two selections of the refined triangle inequality, in float32 and a block at a time.

‖Σ_T v_i‖² = Σ_{i∈T} Σ_{j∈T} G_ij. Suppose that T has k rows and meets exactly u buckets. Call
the largest of a bucket's numbers its leader. Any sum over T is at most the u largest leaders plus
the k − u largest of the other numbers. Select so within each row of G, then among the rows.

Without buckets there are no leaders, and u is 0.
"""

from dataclasses import dataclass

import numpy as np

from robaudit._certify.paper.meter import Meter, slices
from robaudit._certify.paper.selection import Run, arrange, take_leaders, top_sums
from robaudit._certify.paper.vectors import Reals, Vectors
from robaudit._core.arrays import Floats, Indices

BLOCK_ENTRIES = 1 << 19
_FEWEST_BLOCK_ROWS = 16
_TABLE_ENTRIES = 1 << 26


@dataclass(frozen=True)
class Selection:
    """The outcome of selecting among some of the rows of G.

    squares: [u, k] the selected sums.
    cutoffs: (n,) a further row would change no sum unless its length exceeded its cutoff.
    """

    squares: Floats
    cutoffs: Floats


@dataclass(frozen=True)
class Refinement:
    """Vectors of length at most 1, whose buckets lie in `runs`, which is empty if there are none.

    bucket: (n,) ascending codes from 0.
    reach: (K + 1,) the sums of the k greatest lengths.
    """

    vectors: Vectors
    bucket: Indices
    runs: tuple[Run, ...]
    reach: Floats

    @property
    def size(self) -> int:
        return len(self.reach) - 1

    @property
    def buckets(self) -> int:
        return sum(run.count for run in self.runs)

    def select(self, rows: Indices, meter: Meter) -> Selection:
        """Select among ascending `rows`, which hold as many leaders and others as any T can."""
        runs: tuple[Run, ...] = ()
        if self.runs:
            order, runs = arrange(self.bucket[rows])
            rows = rows[order]
        squares = np.zeros((min(self.buckets, self.size) + 1, self.size + 1))
        extent = min(self.size, len(self.vectors) - self.buckets) + 1
        cutoffs = []
        for window in slices(extent, _TABLE_ENTRIES // len(rows)):
            part = meter.part(window.start / extent, window.stop / extent)
            sums = self._within_rows(rows, window, part.part(0.0, 0.8))
            cutoffs += self._among_rows(squares, sums, runs, window, part.part(0.8, 1.0))

        *present, absent = np.min(cutoffs, axis=0)
        by_bucket = np.full(self.bucket[-1] + 1, absent)
        if runs:
            codes = self.bucket[rows]
            by_bucket[codes[np.diff(codes, prepend=-1) != 0]] = present
        return Selection(squares, by_bucket[self.bucket])

    def _within_rows(self, rows: Indices, window: slice, meter: Meter) -> tuple[Reals, Reals]:
        """[terms, row] sums of a row's largest leaders, and of a window of its largest others."""
        most_leaders = min(self.buckets, self.size)
        leading = np.empty((most_leaders + 1, len(rows)), dtype=np.float32)
        following = np.empty((window.stop - window.start, len(rows)), dtype=np.float32)

        def sums(block: Reals) -> tuple[Floats, Floats]:
            leaders = take_leaders(block, self.runs)
            return top_sums(leaders, most_leaders).T, top_sums(block, window.stop - 1).T[window]

        def work(piece: slice) -> None:
            leading[:, piece], following[:, piece] = sums(self.vectors.gram(rows[piece]))

        if self.vectors.width == 1 and not self.vectors.squared:
            # Every row of G is a positive multiple of v or of −v.
            values = self.vectors.coordinates[:, 0]
            by_sign = np.stack([values, -values])
            multiples = np.maximum(by_sign[:, rows], 0)
            for table, of_sign in zip((leading, following), sums(by_sign), strict=True):
                np.matmul(of_sign.astype(np.float32), multiples, out=table)
        else:
            step = max(BLOCK_ENTRIES // len(self.vectors), _FEWEST_BLOCK_ROWS)
            meter.run(work, slices(len(rows), step))
        return leading, following

    def _among_rows(
        self,
        squares: Floats,
        row_sums: tuple[Reals, Reals],
        runs: tuple[Run, ...],
        window: slice,
        meter: Meter,
    ) -> list[Floats]:
        """Set squares[u, k] for k − u in the window, and return the cutoffs that they imply.

        A cutoff array has one entry for each bucket in `runs`, and a last for all other buckets.
        """
        leading, following = row_sums
        met, extra = np.mgrid[1 if runs else 0 : len(squares), window].reshape(2, -1)
        wanted = (met + extra > 0) & (met + extra <= self.size)
        met, extra = met[wanted], extra[wanted]

        def work(piece: slice) -> Floats:
            u, others = met[piece], extra[piece]
            block = following[others - window.start]
            block += leading[u]
            leaders = take_leaders(block, runs)
            leader_sum, last_leader = _sum_and_last(leaders.copy(), u)
            other_sum, last_other = _sum_and_last(block, others)
            squares[u, u + others] = leader_sum + other_sum
            # A new row counts by passing the last selected other, or else by passing both its own
            # bucket's leader and the last selected leader. Its sum is at most length × reach.
            to_lead = np.column_stack([np.maximum(leaders, last_leader[:, None]), last_leader])
            needed = np.minimum(to_lead, last_other[:, None]) / self.reach[u + others, None]
            cutoffs: Floats = needed.min(axis=0)
            return cutoffs

        return meter.run(work, slices(len(met), BLOCK_ENTRIES // leading.shape[1]))


def _sum_and_last(block: Reals, counts: Indices) -> tuple[Floats, Floats]:
    """For each row, the sum of its `counts` largest entries, and the least of them or +∞."""
    sums = top_sums(block, int(counts.max()))
    rows = np.arange(len(block))
    total = sums[rows, counts]
    return total, np.where(counts > 0, total - sums[rows, counts - 1], np.inf)
