"""The back ends, against every subset and against whole sorted Gram matrices."""

from itertools import combinations

import numpy as np
import pytest

from robaudit._certify.paper import refined, triangle
from robaudit._certify.paper.methods import PLAIN, REFINED, SPECTRAL
from robaudit._certify.paper.selection import top_sums
from robaudit._certify.paper.spectral import spectral_norms
from robaudit._certify.paper.triangle import ku_norms, refined_bucket_norms, refined_norms
from robaudit._certify.paper.vectors import Dummies, Vectors
from tests.oracles import dense_paper


def draw(seed, rows, buckets, dummies=False):
    """A family of vectors, its buckets, and its Gram matrix worked out in full."""
    rng = np.random.default_rng([seed, rows])
    shape = rows, [1, 2, 5][seed % 3]
    coordinates = rng.integers(-1, 3, shape) if seed % 5 == 0 else rng.standard_t(2, shape)
    coordinates = coordinates * 10 ** rng.uniform(-30, 30)
    shares = rng.dirichlet(np.full(buckets, 0.7))
    bucket = np.sort(rng.choice(buckets, rows, p=shares))
    value = rng.standard_normal(rows) * np.abs(coordinates).mean()
    gram = coordinates @ coordinates.T
    if dummies:
        gram += np.outer(value, value) * (bucket[:, None] == bucket)
    squared = seed % 4 == 1
    vectors = Vectors(coordinates, Dummies(bucket, value) if dummies else None, squared)
    return vectors, bucket, gram**2 if squared else gram


def members(bucket):
    return [np.flatnonzero(bucket == level) for level in np.unique(bucket)]


def possible(bucket, most):
    """[u, k] whether k rows can meet exactly u buckets."""
    scores = [np.zeros(len(rows) + 1) for rows in members(bucket)]
    return np.isfinite(dense_paper.knapsack_2d(scores, most))


def assert_just_above(norms, exact, gram):
    """Not below the same bound in float64, and above it only by the rounding allowance."""
    reach = dense_paper.largest_sums(np.sqrt(np.diag(gram)))[norms.shape[-1] - 1]
    assert (norms >= exact).all()
    assert (norms**2 <= exact**2 + 4e-6 * reach**2).all()


@pytest.mark.parametrize("length", [1, 7, 511, 512, 700, 5000])
@pytest.mark.parametrize("levels", [2, 40, 10**9])
def test_top_sums_equal_those_of_a_full_sort(length, levels):
    values = np.random.default_rng(length).integers(-levels, levels, (6, length)).astype(float)
    values[0].sort()
    values[1, 1::2] = -np.inf
    for count in {0, 1, length // 40, length // 5, length}:
        expected = dense_paper.largest_sums(values)[:, : count + 1]
        np.testing.assert_array_equal(top_sums(values.copy(), count), expected)


@pytest.mark.parametrize("dummies", [False, True])
def test_no_subset_is_longer_than_any_bound(meter, dummies):
    rows = 9
    sets = [chosen for k in range(1, rows + 1) for chosen in combinations(range(rows), k)]
    indicators = np.array([np.isin(range(rows), chosen) for chosen in sets], dtype=float)
    sizes = np.array([len(chosen) for chosen in sets])
    for seed in range(60):
        vectors, bucket, gram = draw(seed, rows, 4, dummies)
        squares = ((indicators @ gram) * indicators).sum(axis=1) - 1e-13 * np.trace(gram)
        for backend in (PLAIN, REFINED, SPECTRAL):
            assert (squares <= backend.norms(vectors, rows, meter)[sizes] ** 2).all()
        if not dummies:
            met = [len(set(bucket[list(chosen)])) for chosen in sets]
            assert (squares <= ku_norms(vectors, bucket, rows, meter)[met, sizes] ** 2).all()


@pytest.mark.parametrize("seed", range(24))
def test_refined_inequality_equals_the_dense_one(meter, seed):
    vectors, _, gram = draw(seed, 700, 9, dummies=seed % 2 == 0)
    size = [3, 40, 300, 700][seed // 6]
    assert_just_above(refined_norms(vectors, size, meter), dense_paper.rti(gram, size), gram)


@pytest.mark.parametrize("seed", range(36))
def test_ku_inequality_equals_the_dense_one(meter, seed):
    vectors, bucket, gram = draw(seed, 700, [2, 12, 400][seed // 12])
    size = [5, 24][seed % 2]
    table = ku_norms(vectors, bucket, size, meter)
    exact = dense_paper.ku(gram, members(bucket), size)
    assert_just_above(*np.where(possible(bucket, size), [table, exact], 0), gram)


def test_screening_drops_most_rows_and_changes_nothing(meter, monkeypatch):
    screen, shares = triangle._rows_that_matter, []

    def recording(refinement, lengths, meter):
        rows = screen(refinement, lengths, meter)
        shares.append(len(rows) / len(lengths))
        return rows

    for seed in [seed for seed in range(45) if seed % 3]:
        vectors, bucket, _ = draw(seed, 1200, [3, 30, 500][seed // 15])
        monkeypatch.setattr(triangle, "_rows_that_matter", recording)
        screened = ku_norms(vectors, bucket, 20, meter)
        monkeypatch.setattr(triangle, "_rows_that_matter", lambda *_: np.arange(1200))
        np.testing.assert_allclose(screened, ku_norms(vectors, bucket, 20, meter), rtol=1e-6)
    assert np.median(shares) < 0.5


def test_a_short_row_that_agrees_with_the_longest_is_not_screened_out(meter):
    coordinates = np.zeros((1000, 101))
    coordinates[:100, :100] = np.eye(100)
    coordinates[100:200, 100] = 0.5
    norms = refined_norms(Vectors(coordinates), 20, meter)
    assert norms[20] == pytest.approx(10, rel=1e-4)


def test_tables_too_large_for_memory_are_filled_in_windows(meter, monkeypatch):
    vectors, bucket, _ = draw(2, 900, 6)
    whole = ku_norms(vectors, bucket, 30, meter)
    monkeypatch.setattr(refined, "_TABLE_ENTRIES", 700)
    np.testing.assert_allclose(ku_norms(vectors, bucket, 30, meter), whole, rtol=1e-6)


@pytest.mark.parametrize("rows", [2, 30, 250])
def test_buckets_of_equal_size_are_bounded_together(meter, rows):
    stack = np.random.default_rng(rows).standard_t(3, (3, rows, 4))
    expected = [dense_paper.rti(bucket @ bucket.T, rows // 2) for bucket in stack]
    np.testing.assert_allclose(refined_bucket_norms(stack, rows // 2, meter), expected, rtol=1e-4)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 8, 13, 17, 29])
@pytest.mark.parametrize("rows", [20, 200])
def test_spectral_bound_equals_the_dense_one(meter, seed, rows):
    vectors, _, gram = draw(seed, rows, 150, dummies=seed in (2, 4, 13))
    exact = dense_paper.spectral(gram, 15)
    np.testing.assert_allclose(spectral_norms(vectors, 15, meter), exact, rtol=1e-7)


def test_zero_vectors_have_zero_sums(meter):
    vectors, bucket = Vectors(np.zeros((6, 2))), np.arange(6) // 2
    np.testing.assert_array_equal(ku_norms(vectors, bucket, 4, meter), np.zeros((4, 5)))
    for backend in (PLAIN, REFINED, SPECTRAL):
        np.testing.assert_array_equal(backend.norms(vectors, 4, meter), np.zeros(5))
