"""Sums of the largest entries, overall or split by bucket, without a full sort."""

from dataclasses import dataclass

import numpy as np

from robaudit._certify.paper.vectors import Reals
from robaudit._core.arrays import Floats, Indices


@dataclass(frozen=True)
class Run:
    """`count` buckets of `size` rows each that follow one another from row `start`."""

    start: int
    count: int
    size: int

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.count * self.size)

    def stack(self, values: Reals) -> Reals:
        """(n, …) values as (count, size, …)."""
        return values[self.rows].reshape(self.count, self.size, *values.shape[1:])


def arrange(bucket: Indices) -> tuple[Indices, tuple[Run, ...]]:
    """An order of the rows that puts buckets of equal size side by side, and its runs.

    There are at most √(2n) runs however many buckets there are, so loops over them are short.
    """
    sizes = np.bincount(bucket)
    distinct, counts = np.unique(sizes[sizes > 0], return_counts=True)
    starts = np.cumsum(distinct * counts) - distinct * counts
    runs = map(Run, starts.tolist(), counts.tolist(), distinct.tolist())
    return np.lexsort((bucket, sizes[bucket])), tuple(runs)


def renumber(bucket: Indices) -> Indices:
    """Ascending codes from 0 for buckets whose rows are already side by side."""
    return np.cumsum(np.diff(bucket, prepend=bucket[0]) != 0)


def top_sums(values: Reals, count: int) -> Floats:
    """(…, count + 1) sums of the 0 … count largest along the last axis. May reorder `values`."""
    sums = np.zeros((*values.shape[:-1], count + 1))
    if count:
        if values.ndim == 2 and values.shape[1] >= 2 * _pool_count(count):
            values = _shortlist(values, count)
        values.sort()
        sums[..., 1:] = values[..., ::-1][..., :count]
        np.cumsum(sums, axis=-1, out=sums)
    return sums


def _pool_count(count: int) -> int:
    """Enough pools that few of the largest share one, in a size that vectorised sorts like."""
    return max(256, 1 << (2 * count - 1).bit_length())


def _shortlist(values: Reals, count: int) -> Reals:
    """A narrow array whose rows have the same `count` largest values as those of `values`.

    Columns are dealt into pools. The count-th largest of the pools' maxima is a cutoff that at
    least `count` entries reach, so what exceeds it, padded with the cutoff, is all that matters.
    Two linear scans are several times faster than partitioning.
    """
    rows, length = values.shape
    pools = _pool_count(count)
    maxima = values[:, : length - length % pools].reshape(rows, -1, pools).max(axis=1)
    maxima.sort()
    cutoff = maxima[:, -count, None]
    above = np.flatnonzero(values > cutoff)
    found = np.diff(np.searchsorted(above, np.arange(rows + 1) * length))
    shortlist = np.repeat(cutoff, max(found.max(), count), axis=1)
    shortlist[np.arange(shortlist.shape[1]) < found[:, None]] = values.take(above)
    return shortlist


def take_leaders(block: Reals, runs: tuple[Run, ...]) -> Reals:
    """(rows, buckets) each bucket's largest entry in each row. They become −∞ in `block`."""
    if not runs:
        return block[:, :0]
    rows = len(block)
    columns = np.hstack(
        [
            block[:, run.rows].reshape(rows, run.count, run.size).argmax(axis=2)
            + np.arange(run.rows.start, run.rows.stop, run.size)
            for run in runs
        ]
    )
    where = np.arange(rows)[:, None], columns
    leaders: Reals = block[where]
    block[where] = -np.inf
    return leaders
