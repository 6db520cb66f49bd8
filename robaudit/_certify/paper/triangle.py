"""Bounds on ‖Σ_{i∈T} v_i‖ by the triangle inequality: plain, refined, and refined by buckets.

The refined inequality bounds Σ_{i∈T} Σ_{j∈T} ⟨v_i, v_j⟩ by letting every i choose its own T. Its
KU form knows that T meets exactly u buckets: then a sum over T is at most the u largest of the
buckets' leading entries plus the k − u largest of all other entries.
"""

import numpy as np

from robaudit._certify.paper.meter import Meter, slices
from robaudit._certify.paper.selection import Run, arrange, take_leaders, top_sums
from robaudit._certify.paper.vectors import Reals, Vectors
from robaudit._core.arrays import Floats, Indices, largest

_BLOCK_ENTRIES = 1 << 20
_FEWEST_BLOCK_ROWS = 16
_TABLE_ENTRIES = 1 << 26
# Buckets up to this size are sorted whole, many at a time.
_SMALL_BUCKET = 192


def plain_norms(vectors: Vectors, size: int, meter: Meter) -> Floats:
    """(size + 1,) the sum of the k greatest lengths."""
    meter.poll()
    return top_sums(vectors.lengths(), size)


def plain_bucket_norms(stack: Reals, size: int, meter: Meter) -> Floats:
    """(buckets, size + 1) `plain_norms` within each bucket of a (buckets, rows, p) stack."""
    meter.poll()
    return top_sums(np.linalg.norm(stack, axis=2), size)


def refined_norms(vectors: Vectors, size: int, meter: Meter) -> Floats:
    """(size + 1,) bounds on the norm of a sum of k vectors."""
    if vectors.width == 1:
        vectors = vectors.take(_extremes(vectors, np.zeros(len(vectors), dtype=np.intp), size))
    norms: Floats = _refine(vectors, (), size, meter)[0]
    return norms


def refined_bucket_norms(stack: Reals, size: int, meter: Meter) -> Floats:
    """(buckets, size + 1) `refined_norms` within each bucket of a (buckets, rows, p) stack."""
    buckets, rows, _ = stack.shape
    norms = np.empty((buckets, size + 1))

    def small(piece: slice) -> None:
        row_sums = top_sums(stack[piece] @ stack[piece].transpose(0, 2, 1), size)
        totals = top_sums(row_sums.transpose(0, 2, 1).copy(), size)
        norms[piece] = np.sqrt(np.maximum(np.diagonal(totals, axis1=1, axis2=2), 0.0))

    if rows <= _SMALL_BUCKET:
        meter.run(small, slices(buckets, _BLOCK_ENTRIES // rows**2))
    else:
        for index, coordinates in enumerate(stack):
            part = meter.part(index / buckets, (index + 1) / buckets)
            norms[index] = refined_norms(Vectors(coordinates), size, part)
    return norms


def ku_norms(vectors: Vectors, bucket: Indices, size: int, meter: Meter) -> Floats:
    """(min(buckets, size) + 1, size + 1) bounds for k vectors that meet exactly u buckets.

    Entries [u, k] that no set can have are finite and mean nothing.
    """
    if vectors.width == 1:
        kept = _extremes(vectors, bucket, size)
        vectors, bucket = vectors.take(kept), bucket[kept]
    order, runs = arrange(bucket)
    return _refine(vectors.take(order), runs, size, meter)


def _extremes(vectors: Vectors, bucket: Indices, size: int) -> Indices:
    """Among scalars, each bucket's two ends and the `size` next ones in either direction.

    Products of scalars are monotone in each factor, so no other row is needed.
    """
    kept = np.zeros(len(vectors), dtype=bool)
    for sign in (1.0, -1.0):
        values = sign * vectors.coordinates[:, 0].astype(np.float64)
        order = np.lexsort((-values, bucket))
        leaders = order[np.diff(bucket[order], prepend=-1) != 0]
        values[leaders] = -np.inf
        kept[leaders] = kept[largest(values, size)] = True
    return np.flatnonzero(kept)


def _refine(vectors: Vectors, runs: tuple[Run, ...], size: int, meter: Meter) -> Floats:
    """The [u, k] table of the KU inequality. Without runs, its one row is the refined one."""
    buckets = sum(run.count for run in runs)
    squares = np.zeros((min(buckets, size) + 1, size + 1))
    lengths = vectors.lengths()
    longest = float(lengths.max())
    if longest == 0:
        return squares
    scaled = vectors.single_precision(longest)
    others = min(size, len(vectors) - buckets)
    for window in slices(others + 1, _TABLE_ENTRIES // len(vectors)):
        part = meter.part(window.start / (others + 1), window.stop / (others + 1))
        row_sums = _row_sums(scaled, runs, len(squares) - 1, window, part.part(0.0, 0.8))
        _fill(squares, row_sums, runs, window, part.part(0.8, 1.0))

    # In float32 an entry is off by at most (width + 2) eps ‖v_i‖‖v_j‖, or by twice that when
    # squared, and storing and adding the row sums costs 2 eps more. Here eps = 2⁻²⁴.
    rounding = (vectors.width + 8) * 2.0**-23 * top_sums(lengths / longest, size) ** 2
    norms: Floats = longest * np.sqrt(np.maximum(squares + rounding, 0.0))
    return norms


def _row_sums(
    vectors: Vectors, runs: tuple[Run, ...], most_leaders: int, window: slice, meter: Meter
) -> tuple[Reals, Reals]:
    """For each row of the Gram matrix, the sums of its largest leaders and of its largest others.

    The tables are (most_leaders + 1, n) and (window, n), indexed by the number of terms.
    """
    rows = len(vectors)
    leading = np.empty((most_leaders + 1, rows), dtype=np.float32)
    following = np.empty((window.stop - window.start, rows), dtype=np.float32)

    def work(piece: slice) -> None:
        block = vectors.gram(piece)
        leading[:, piece] = top_sums(take_leaders(block, runs), most_leaders).T
        following[:, piece] = top_sums(block, window.stop - 1)[:, window].T

    meter.run(work, slices(rows, max(_BLOCK_ENTRIES // rows, _FEWEST_BLOCK_ROWS)))
    return leading, following


def _fill(
    squares: Floats,
    row_sums: tuple[Reals, Reals],
    runs: tuple[Run, ...],
    window: slice,
    meter: Meter,
) -> None:
    """Set squares[u, k], for k − u in the window, by selecting once more among the row sums."""
    leading, following = row_sums
    met, extra = np.mgrid[1 if runs else 0 : len(squares), window].reshape(2, -1)
    wanted = met + extra < squares.shape[1]
    met, extra = met[wanted], extra[wanted]

    def work(piece: slice) -> None:
        u, others = met[piece], extra[piece]
        block = following[others - window.start]
        block += leading[u]
        cells = np.arange(len(block))
        total = top_sums(take_leaders(block, runs), int(u.max()))[cells, u]
        squares[u, u + others] = total + top_sums(block, int(others.max()))[cells, others]

    meter.run(work, slices(len(met), _BLOCK_ENTRIES // leading.shape[1]))
