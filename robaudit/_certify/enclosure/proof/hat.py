"""The normal equations as a map from a box of fitted values to a box of fitted values.

With H the hat matrix of the columns and w = t − p, the fit without the rows T solves

    t_i = Σ_{j∈T} H_ij·w_j + Σ_buckets (Σ_{j∈T} u_j·H_ij)(Σ_{j∈T} u_j·w_j) / (1 − Σ_{j∈T} u_j²).

If for every T the right side maps a box strictly into itself, the fit is unique and in the box.
"""

import numpy as np

from robaudit._certify.enclosure.proof.block import Block
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._core.arrays import Floats, Indices
from robaudit._core.budget import Budget
from robaudit._core.threads import map_threads

_BLOCK_ENTRIES = 1 << 16
_BLOCKS_PER_TASK = 32
_ROUNDING = 1e-9


def image(frame: Frame, k: int, box: Floats, budget: Budget) -> Floats:
    """Limits on the right side for t in the box and |T| ≤ k. Infinite if the budget runs out.

    A box is (2, n): how far each t_i may lie above zero, and below. Row j adds at most a score to
    t_i, and the k largest scores sum to at most k·cutoff + Σ (score − cutoff)₊ for any cutoff ≥ 0.
    That is tightest at the k-th largest score, which a fixed sample of the columns estimates.
    """
    upper, lower = box[0] - frame.p, -box[1] - frame.p
    block = Block.of(frame, np.flatnonzero(frame.has_mean))
    order, bucketed = np.append(block.rows, np.flatnonzero(frame.unit == 0)), len(block.rows)
    by_length, by_sum = _mean_shifts(frame, block, upper, lower)
    unit, against = frame.unit[block.rows], np.ascontiguousarray(frame.columns[order].T)
    middle, half = ((upper + lower) / 2)[order], ((upper - lower) / 2)[order]
    sample = np.random.default_rng(0).permutation(frame.rows)[: _sample_size(frame.rows, k)]
    rank = max(1, round(k * len(sample) / frame.rows))
    quota = frame.quota
    members = np.empty((0, 0), dtype=np.intp) if quota is None else _members(quota.level[order])
    limits = np.full((2, frame.rows), np.inf)
    # numpy takes the maximum with an array three times faster than with a number.
    zeros = np.zeros(frame.rows)
    step = max(1, _BLOCK_ENTRIES // frame.rows)

    def fill(first: int) -> None:
        buffers = np.empty((3, step, frame.rows))
        for start in range(first, min(first + step * _BLOCKS_PER_TASK, frame.rows), step):
            rows = slice(start, start + step)
            hat, either, score = buffers[:, : frame.rows - start]
            np.abs(np.matmul(frame.columns[rows], against, out=hat), out=score)
            np.multiply(score, half, out=either)
            if bucketed:
                size = score[:, :bucketed]
                lengths = np.sqrt(block.sums(size * size))
                sums = block.sums(size * unit) * by_sum
                # Each bound holds only as a sum over the bucket, so one is used for all its rows.
                chosen = lengths * block.sums(unit**2 * by_length) <= sums
                either[:, :bucketed] += block.spread(lengths * chosen) * by_length
                either[:, :bucketed] += block.spread(sums * ~chosen)
            hat *= middle
            for side, combine in enumerate((np.add, np.subtract)):
                combine(either, hat, out=score)
                if quota is not None:
                    level = quota.level[rows]
                    _keep_largest(score, members[level], quota.rows[level])
                cutoff = np.maximum(np.partition(score[:, sample], -rank)[:, -rank, None], 0.0)
                score -= cutoff
                excess = np.maximum(score, zeros, out=score).sum(axis=1)
                limits[side, rows] = k * cutoff[:, 0] + excess

    starts = range(0, frame.rows, step * _BLOCKS_PER_TASK)
    map_threads(lambda first: None if budget.exhausted else fill(first), starts)
    extent = np.linalg.norm(box.max(axis=0)) + np.linalg.norm(frame.p)
    widened: Floats = limits * (1 + _ROUNDING) + 3 * frame.error * extent
    return widened


def _members(level: Indices) -> Indices:
    """(levels, largest size) the positions of each level's rows, padded with −1."""
    sizes = np.bincount(level)
    members = np.full((len(sizes), sizes.max()), -1)
    members[np.arange(sizes.max()) < sizes[:, None]] = np.argsort(level, kind="stable")
    return members


def _keep_largest(score: Floats, own: Indices, counts: Indices) -> None:
    """Zero all but the `counts` largest of each row's own level: no more of it can be removed."""
    bound = np.flatnonzero(counts < (own >= 0).sum(axis=1))
    own = own[bound]
    ranked = np.argsort(np.where(own >= 0, -score[bound[:, None], own], np.inf), kind="stable")
    own = np.take_along_axis(own, ranked, axis=1)
    row, place = np.nonzero((own >= 0) & (np.arange(own.shape[1]) >= counts[bound, None]))
    score[bound[row], own[row, place]] = 0.0


def _sample_size(rows: int, k: int) -> int:
    """Enough columns to hold some twenty of the k largest scores; all of a small problem's."""
    return max(20 * rows // k, 400)


def _mean_shifts(frame: Frame, block: Block, upper: Floats, lower: Floats) -> tuple[Floats, Floats]:
    """Two bounds on what each removed row adds through its bucket's term, for lower ≤ w ≤ upper.

    The first, per row, multiplies the length of H_i on the bucket. The second, per bucket,
    multiplies Σ |u_j·H_ij|: half the largest shift of the mean per removed row.
    """
    worst = np.maximum(upper, -lower)
    by_length = frame.unit**2 * np.sqrt(frame.bucket_sums(worst**2))[frame.bucket]

    by_sum = np.zeros(len(frame.sizes))
    for buckets, rows in frame.equal_buckets:
        unit = frame.unit[rows]
        rise = -np.cumsum(np.sort(-unit * upper[rows]), axis=1)[:, :-1]
        fall = -np.cumsum(np.sort(unit * lower[rows]), axis=1)[:, :-1]
        # The sum over the removed rows is minus the sum over the kept ones.
        moved = np.maximum(np.minimum(rise, fall[:, ::-1]), np.minimum(fall, rise[:, ::-1]))
        left = np.cumsum(np.sort(unit**2), axis=1)[:, :-1][:, ::-1]
        shift = np.minimum(moved / left, (worst[rows] / unit).max(axis=1, keepdims=True))
        by_sum[buckets] = (shift / np.arange(1, rows.shape[1])).max(axis=1, initial=0.0) / 2
    return by_length[block.rows], by_sum[block.buckets]
