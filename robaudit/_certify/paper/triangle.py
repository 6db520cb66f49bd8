"""Bounds on ‖Σ_{i∈T} v_i‖ by the triangle inequality: plain, refined, and refined by buckets."""

import numpy as np

from robaudit._certify.paper.meter import Meter, slices
from robaudit._certify.paper.refined import BLOCK_ENTRIES, Refinement
from robaudit._certify.paper.selection import arrange, renumber, top_sums
from robaudit._certify.paper.vectors import Reals, Vectors
from robaudit._core.arrays import Floats, Indices, largest

# Buckets up to this size are sorted whole, many at a time.
_SMALL_BUCKET = 192
_FEWEST_SCOUTS = 64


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
    norms: Floats = _refine(vectors, None, size, meter)[0]
    return norms


def refined_bucket_norms(stack: Reals, size: int, meter: Meter) -> Floats:
    """(buckets, size + 1) `refined_norms` within each bucket of a (buckets, rows, p) stack."""
    buckets, rows, _ = stack.shape

    def small(piece: slice) -> Floats:
        row_sums = top_sums(stack[piece] @ stack[piece].transpose(0, 2, 1), size)
        totals = top_sums(row_sums.transpose(0, 2, 1).copy(), size)
        return np.sqrt(np.maximum(np.diagonal(totals, axis1=1, axis2=2), 0.0))

    if rows <= _SMALL_BUCKET:
        return np.vstack(meter.run(small, slices(buckets, BLOCK_ENTRIES // rows**2)))
    pairs = zip(stack, meter.split(buckets), strict=True)
    return np.array([refined_norms(Vectors(members), size, part) for members, part in pairs])


def ku_norms(vectors: Vectors, bucket: Indices, size: int, meter: Meter) -> Floats:
    """(min(buckets, size) + 1, size + 1) bounds for k vectors that meet exactly u buckets.

    Entries [u, k] that no set can have are finite and mean nothing.
    """
    return _refine(vectors, bucket, size, meter)


def _refine(vectors: Vectors, bucket: Indices | None, size: int, meter: Meter) -> Floats:
    counts_buckets = bucket is not None
    bucket = np.zeros(len(vectors), dtype=np.intp) if bucket is None else bucket
    if vectors.width == 1:
        vectors, bucket = _tails(vectors, bucket, size)
    order, runs = arrange(bucket)
    vectors, bucket = vectors.take(order), renumber(bucket[order])

    lengths = vectors.lengths()
    longest = float(lengths.max())
    if longest == 0:
        return np.zeros((min(bucket[-1] + 1, size) + 1 if counts_buckets else 1, size + 1))
    lengths /= longest
    reach = top_sums(lengths.copy(), size)
    refinement = Refinement(
        vectors.single_precision(longest), bucket, runs if counts_buckets else (), reach
    )
    rows = _rows_that_matter(refinement, lengths, meter.part(0.0, 0.2))
    squares = refinement.select(rows, meter.part(0.2, 1.0)).squares

    # With eps = 2⁻²⁴, G_ij is off by at most (width + 2) eps ‖v_i‖‖v_j‖, or by twice that and one
    # eps more when squared. Storing and adding the row sums costs 3 eps of the same.
    rounding = (vectors.width + 8) * 2.0**-23 * reach**2
    norms: Floats = longest * np.sqrt(np.maximum(squares + rounding, 0.0))
    return norms


def _tails(scalars: Vectors, bucket: Indices, size: int) -> tuple[Vectors, Indices]:
    """Each bucket's two ends and the next `size` values in either direction, with their buckets.

    Entries and row sums of the Gram matrix are convex in a scalar, so no others are selected.
    """
    values = scalars.coordinates[:, 0].astype(np.float64) ** (2 if scalars.squared else 1)
    kept = np.unique(np.concatenate(_split(values, bucket, size) + _split(-values, bucket, size)))
    return Vectors(values[kept, None]), bucket[kept]


def _rows_that_matter(refinement: Refinement, lengths: Floats, meter: Meter) -> Indices:
    """All rows but those that the longest ones show to be too short for any selection."""
    bucket, count = refinement.bucket, max(2 * refinement.size, _FEWEST_SCOUTS)
    leaders, others = _split(lengths, bucket, count)
    wanted = np.isin(bucket[leaders], bucket[others])
    wanted[largest(lengths[leaders], count)] = True
    scouts = np.union1d(leaders[wanted], others)
    if 4 * len(scouts) > len(lengths):
        return np.arange(len(lengths))
    cutoffs = refinement.select(scouts, meter).cutoffs
    return np.union1d(scouts, np.flatnonzero(lengths > cutoffs))


def _split(values: Floats, bucket: Indices, count: int) -> tuple[Indices, Indices]:
    """The position of each bucket's largest value, and of the `count` largest other values."""
    order = np.lexsort((-values, bucket))
    leads = np.diff(bucket[order], prepend=-1) != 0
    others = order[~leads]
    return order[leads], others[largest(values[others], count)]
