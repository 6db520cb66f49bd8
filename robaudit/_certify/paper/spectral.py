"""Bounds on ‖Σ_{i∈T} v_i‖ from the eigenvectors of the Gram matrix."""

import numpy as np

from robaudit._certify.paper.meter import Meter, slices
from robaudit._certify.paper.selection import top_sums
from robaudit._certify.paper.vectors import Reals, Vectors
from robaudit._core.arrays import Floats
from robaudit._errors import InputError

# At this size a dense decomposition needs about 1 GB.
SPECTRAL_ROW_LIMIT = 5000
# Bounds the error of a decomposition of that size, as a share of the top eigenvalue.
EIGENVALUE_ROUNDING = 1e-11
_EIGENVECTORS_AT_ONCE = 128


def require_few_rows(rows: int, method: str, remedy: str) -> None:
    """Refuse a regression that is too large for an n × n decomposition."""
    if rows > SPECTRAL_ROW_LIMIT:
        raise InputError(
            f"{method} takes at most {SPECTRAL_ROW_LIMIT:,} rows, "
            f"and this regression has {rows:,}. {remedy}"
        )


def spectrum(vectors: Vectors) -> tuple[Floats, Floats]:
    """The Gram matrix's (r,) eigenvalues, largest first, and (r, n) eigenvectors; others are 0."""
    features = _features(vectors)
    if features is not None:
        left, singular, _ = np.linalg.svd(features, full_matrices=False)
        return np.asarray(singular**2, dtype=np.float64), np.asarray(left.T, dtype=np.float64)
    values, columns = np.linalg.eigh(vectors.gram(np.arange(len(vectors))))
    return np.maximum(values[::-1], 0.0), np.asarray(columns.T[::-1], dtype=np.float64)


def spectral_norms(vectors: Vectors, size: int, meter: Meter) -> Floats:
    """(size + 1,) bounds on the norm of a sum of k vectors.

    The indicator of T has squared length k, and its inner product with an eigenvector is a sum
    of k entries. The worst case gives each eigenvector all that it can take, from the top down.
    """
    meter.poll()
    values, eigenvectors = spectrum(vectors)
    counts = np.arange(size + 1.0)
    squares = EIGENVALUE_ROUNDING * values[0] * counts
    given = np.zeros(size + 1)
    for piece in slices(len(values), _EIGENVECTORS_AT_ONCE):
        entries = np.array(eigenvectors[piece], order="C")
        room = np.maximum(top_sums(-entries, size) ** 2, top_sums(entries, size) ** 2)
        totals = np.minimum(given + np.cumsum(room, axis=0), counts)
        squares += values[piece] @ np.diff(totals, axis=0, prepend=given[None])
        given = totals[-1]
    meter.reach(1.0)
    norms: Floats = np.sqrt(squares)
    return norms


def spectral_bucket_norms(stack: Reals, size: int, meter: Meter) -> Floats:
    """(buckets, size + 1) `spectral_norms` within each bucket of a (buckets, rows, p) stack."""
    pairs = zip(stack, meter.split(len(stack)), strict=True)
    return np.array([spectral_norms(Vectors(members), size, part) for members, part in pairs])


def _features(vectors: Vectors) -> Reals | None:
    """The vectors written out, where that is cheaper to decompose than their Gram matrix."""
    if vectors.dummies is not None:
        return None
    coordinates = vectors.coordinates
    if not vectors.squared:
        return coordinates
    if vectors.width * (vectors.width + 1) > len(vectors):
        return None
    first, second = np.triu_indices(vectors.width)
    weights = np.where(first == second, 1.0, np.sqrt(2.0))
    products: Reals = coordinates[:, first] * coordinates[:, second] * weights
    return products
