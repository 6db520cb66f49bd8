"""The critical factors against the counts of every subset."""

import itertools

import numpy as np
import pytest

from robaudit._core.inference import Correction, StandardError, Vcov
from robaudit._kernel.significance.critical import CriticalFactors, critical_factors

ALPHA = 0.05
CORRECTIONS = [
    Correction(*choice)
    for choice in itertools.product(
        (True, False),
        ("least", "each", "none"),
        ("t", "residual t", "rank t", "normal"),
        (True, False),
        (True, False),
    )
]


def codes(random, rows, most):
    levels = random.integers(2, most + 1)
    drawn = (
        random.integers(levels, size=rows) if random.random() < 0.6 else np.arange(rows) % levels
    )
    return np.unique(drawn, return_inverse=True)[1]


def problem(seed):
    """A design, a convention and perhaps units. The first column of the design is the regressor."""
    random = np.random.default_rng(seed)
    by_units = seed % 2
    rows = random.integers(14, 40) if by_units else random.integers(9, 13)
    unit = codes(random, rows, 8) if by_units else None

    def factor():
        if by_units and random.random() < 0.4:
            return unit // random.integers(1, 3)
        return codes(random, rows, rows // 3)

    effects = [factor() for _ in range(random.integers(3))]
    rare = random.random((rows, random.integers(2))) < 0.15
    dummies = [np.eye(effect.max() + 1)[effect] for effect in effects]
    design = np.column_stack([random.normal(size=rows), np.ones(rows), rare, *dummies])
    kind = random.choice(["iid", "hc0", "hc1", "hc2", "hc3", *["cluster"] * 6])
    clusters = [factor() for _ in range(random.integers(1, 3))] if kind == "cluster" else []
    nested = effects[: random.integers(3)] if clusters else []
    vcov = Vcov(
        str(kind),
        tuple(clusters),
        tuple(nested),
        overlap=int(random.integers(3)) if nested else 0,
        surplus=int(random.integers(-2, 3)) * (random.random() < 0.3),
        pruned=tuple(effects) if random.random() < 0.6 else (),
        correction=CORRECTIONS[random.integers(len(CORRECTIONS))],
    )
    return design, vcov, unit


def exact(vcov, kept, rank):
    """c² · scale_t, or None without a standard error."""
    counts = vcov.counts(kept, rank)
    with np.errstate(all="ignore"):
        scales = vcov.scales(counts)[:, 0]
    if np.isnan(scales).any():
        return None
    critical = StandardError(1.0, vcov.degrees(counts)[0]).critical_value(ALPHA)
    return critical**2 * scales / (counts.rows[0] if vcov.kind == "iid" else 1)


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_every_subset_lies_between_the_factors(first):
    finite = 0
    for seed in range(first, first + 30):
        design, vcov, unit = problem(seed)
        rows, rank = len(design), np.linalg.matrix_rank(design)
        owner = np.arange(rows) if unit is None else unit
        factors = CriticalFactors(vcov, ALPHA, rows, rank, unit)
        for size in range(min(4, owner.max() + 1)):
            bounds = [factors.at(size), factors.at(size + 1)]
            finite += np.isfinite(bounds[0].high[0])
            for gone in itertools.combinations(range(owner.max() + 1), size):
                kept = ~np.isin(owner, gone)
                left = np.linalg.matrix_rank(design[kept])
                if left == np.linalg.matrix_rank(design[kept, 1:]):
                    continue
                truth = exact(vcov, kept, left)
                for bound in [*bounds, factors.at(size, left)]:
                    if truth is None:
                        assert np.isinf(bound.high).all(), (seed, gone)
                    else:
                        assert (bound.low <= truth).all(), (seed, gone)
                        assert (truth <= bound.high).all(), (seed, gone)
    assert finite > 40


@pytest.mark.parametrize("kind", ["iid", "hc1", "cluster"])
def test_they_are_exact_for_rows_of_a_balanced_panel(kind):
    state, year = np.divmod(np.arange(600), 15)
    clusters = (state,) if kind == "cluster" else ()
    vcov = Vcov(kind, clusters, clusters, pruned=(state, year))
    bounds = CriticalFactors(vcov, ALPHA, 600, 55).at(10, least_rank=55)
    assert bounds.high == pytest.approx(exact(vcov, np.arange(600) >= 10, 55), rel=1e-6)
    assert bounds.low == pytest.approx(exact(vcov, np.arange(600) >= 0, 55), rel=1e-6)


def test_the_high_one_is_exact_for_clusters_of_a_balanced_panel():
    state, year = np.divmod(np.arange(600), 15)
    vcov = Vcov("cluster", (state,), (state,), pruned=(state, year))
    bounds = critical_factors(vcov, ALPHA, 600, 55, 5, state)
    assert bounds.high == pytest.approx(exact(vcov, state >= 5, 50), rel=1e-6)


def test_the_rank_that_goes_with_each_unit_is_not_lost_to_the_degrees_of_freedom():
    pair = np.arange(80) // 2
    vcov = Vcov("iid")
    bounds = CriticalFactors(vcov, ALPHA, 80, 42, pair, np.ones(40, dtype=np.intp)).at(7)
    assert bounds.high == pytest.approx(exact(vcov, pair >= 7, 35), rel=1e-6)


def test_one_row_can_unravel_a_ring_of_pairs():
    rows = np.arange(40)
    ring = (rows // 2, (rows + 1) % 40 // 2)
    effects = tuple(np.concatenate([side, np.full(10, 20)]) for side in ring)
    vcov = Vcov("iid", pruned=effects, correction=Correction(rows=False))
    truth = exact(vcov, np.arange(50) > 0, 41)
    assert vcov.counts(np.arange(50) > 0, 41).rows == 10
    assert truth <= critical_factors(vcov, ALPHA, 50, 41, 1).high


def test_small_units_can_leave_more_singletons_than_the_largest_leave_rows():
    """Each row of three small units is paired with one of a large unit, which has 20 more."""
    pair = np.arange(18)
    effect = np.concatenate([pair, pair, np.full(20, 18)])
    unit = np.concatenate([1 + pair % 3, np.zeros(38, dtype=int)])
    vcov = Vcov("hc1", pruned=(effect,), correction=Correction(test="normal"))
    bounds = CriticalFactors(vcov, ALPHA, 56, 20, unit).at(3, least_rank=20)
    assert bounds.low <= exact(vcov, unit == 0, 20) <= bounds.high
