"""Enumeration for significance against the oracle. ROBAUDIT_EXHAUSTIVE=1 tries many more."""

import os
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import robaudit
from robaudit._certify.significance_enumeration import downdates, enumerate_tests
from robaudit._certify.significance_enumeration.downdates import Downdater
from robaudit._certify.significance_enumeration.levels import counts_of
from robaudit._certify.significance_enumeration.run import falling_sets
from robaudit._certify.significance_enumeration.trial import SignificanceTrial
from robaudit._certify.significance_enumeration.variances import Expansion, summed
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.goals import goal_sides
from robaudit._core.inference import Vcov
from robaudit._core.regression import Regression
from tests.oracles import rational
from tests.oracles import significance as oracle
from tests.significance_problems import ERRORS, KINDS, simulate

EXHAUSTIVE = bool(os.environ.get("ROBAUDIT_EXHAUSTIVE"))
pytestmark = pytest.mark.filterwarnings("error")


def tried(problem, most=5, **given):
    given = {"budget": Budget(), **given}
    return enumerate_tests(problem.regression, problem.fit, problem.goal, most=most, **given)


def downdater_of(problem):
    regression = problem.regression.dense()
    return Downdater.of(regression, fit(regression))


def some_sets(seed, rows, size, count=300):
    chosen = np.random.default_rng(seed).random((count, rows)).argsort(axis=1)[:, :size]
    return np.ascontiguousarray(np.sort(chosen)[:, ::-1].T)


def kept_without(sets, rows):
    return (sets[:, :, None] != np.arange(rows)).all(axis=0)


@np.errstate(all="ignore")
def excesses(problem, sets):
    """For both ranges, how far each true variance is from the middle, where 1 is an end."""
    downdater, vcov, rows = downdater_of(problem), problem.vcov, problem.sample.rows
    fits = downdater.without(sets)
    unscaled = replace(problem.sample, is_large_sample=True, drops_singletons=False)
    true, unit = oracle.without(unscaled, sets.T), downdater.estimate / problem.fit.estimate
    assert not (np.abs(unit * true.estimate - fits.estimate) > fits.slack).any()
    variance = (unit * true.error) ** 2 * (rows - len(sets) if vcov.kind == "iid" else 1)
    quick = Expansion(downdater, vcov).ranges(fits)
    found = []
    for terms in quick, summed(downdater, vcov, fits, kept_without(sets, rows)):
        low, high = np.sum([*terms[:2], *(-np.array(pair)[::-1] for pair in terms[2:])], axis=0)
        distance = np.abs(2 * variance - low - high) / (high - low)
        found.append(np.where((variance <= high) & (low <= 0) & (variance >= low), 0.0, distance))
    return found


def test_the_bound_is_the_truth():
    count, exact = 3400 if EXHAUSTIVE else 4 * len(KINDS), 0
    for seed in range(count):
        problem = simulate(seed)
        truth, found = problem.truth(5), tried(problem)
        assert found.lower <= (truth or 6), seed
        assert found.rows is None or len(found.rows) == found.lower == truth, seed
        exact += found.lower == 6 or found.rows is not None
    assert exact >= 0.98 * count


@pytest.mark.parametrize("errors", ERRORS)
def test_the_ranges_hold_the_variance(errors):
    known = 0
    for seed in range(len(KINDS) * (10 if EXHAUSTIVE else 1)):
        problem = simulate(seed, errors=errors, rows=(14, 40, 90)[seed % 3])
        quick, close = excesses(problem, some_sets(seed, problem.sample.rows, 1 + seed % 4, 100))
        assert not (quick > 1).any() and not (close > 1).any(), seed
        assert np.isfinite(close).mean() > 0.5, seed
        known += np.isfinite(quick).sum()
    assert known > 300


@pytest.mark.parametrize("errors", ["hc2", "hc3"])
def test_a_saturated_row_that_no_level_shows_clears_no_set(errors):
    """Its dummy is coded 1 and 2, and rounding often puts its leverage above 1."""
    reached = 0
    for seed in range(0, 12, 2):
        problem = simulate(seed, "near-collinear", errors=errors, aim="gain")
        sample = problem.sample
        controls = np.column_stack([sample.controls, 1.0 + (np.arange(sample.rows) == seed)])
        problem = replace(problem, sample=replace(sample, controls=controls))
        truth = problem.truth(3)
        assert tried(problem, 3).lower <= (truth or 4), seed
        reached += truth is not None
    assert reached >= 3


@pytest.mark.parametrize("errors", ["hc1", "hc3", "cluster"])
@pytest.mark.parametrize("kind", ["heavy tails", "iv"])
def test_a_search_for_the_worst_case_of_the_expansion(kind, errors):
    rng = np.random.default_rng(1)
    problem, worst = simulate(1, kind, errors=errors, rows=60 if errors == "hc3" else 16), 0.0
    sets = np.hstack([*falling_sets(16, 2, 1000)])
    for _ in range(1500 if EXHAUSTIVE else 40):
        changed = {}
        for name in ("outcome", "regressors", "controls", "instruments"):
            values = getattr(problem.sample, name)
            is_hit = rng.random(values.shape) < 0.1
            changed[name] = values * np.where(is_hit, rng.normal(0.5, 1.5, values.shape), 1)
        other = replace(problem, sample=replace(problem.sample, **changed))
        if (excess := np.nan_to_num(excesses(other, sets)[0]).max()) > worst:
            problem, worst = other, excess
    assert 0 < worst <= 1


@pytest.mark.parametrize("kind", ["singletons dropped", "tiny clusters", "two effects"])
def test_the_counts_are_those_of_a_refit(kind):
    for seed in range(6):
        problem = simulate(seed, kind, errors="two-way")
        rows, vcov = problem.sample.rows, problem.vcov
        kept = kept_without(some_sets(seed, rows, 4, 30), rows)
        counts, is_known = counts_of(vcov, kept, np.full(30, 9.0))
        assert is_known.mean() > 0.9
        together = np.array([counts.rows, counts.rank, *counts.groups, *counts.levels])
        for place in np.flatnonzero(is_known):
            one = vcov.counts(kept[place], 9)
            assert [*together[:, place]] == [
                *np.hstack([one.rows, one.rank, *one.groups, *one.levels])
            ]


def exact_figures(columns, bucket, kept):
    """The estimate and the HC0 variance, of outcome, regressor, instrument and controls."""
    spanned = rational.with_dummies(rational.exact(np.transpose(columns[3:])[kept]), bucket[kept])
    variables = rational.exact(np.transpose(columns[:3])[kept])
    left, _ = rational.residuals(variables, spanned, rational.exact(np.ones(len(variables))))
    outcome, regressor, instrument = left.T
    loadings = instrument / (instrument @ regressor)
    scores = loadings * (outcome - (loadings @ outcome) * regressor)
    return float(loadings @ outcome), float(scores @ scores)


def test_the_allowance_covers_rounding_against_rational_arithmetic():
    compared = 0
    for seed in range(400 if EXHAUSTIVE else 16):
        rng = np.random.default_rng(seed)
        twin, gap, regressor, noise, instrument = rng.standard_t(2, (5, 12))
        gap[:2] *= 10 ** rng.uniform(0, 3)
        controls = np.column_stack([twin, twin + 10 ** rng.uniform(-7, 0) * gap])
        regressor += 10 ** rng.uniform(0, 4) * twin + 10 ** rng.uniform(0, 6)
        outcome = regressor + 10 ** rng.uniform(-5, 0) * noise
        bucket, instruments = np.arange(12) % 2, instrument[:, None] if seed % 2 else None
        regression = Regression.build(
            outcome, regressor, controls=controls, bucket=bucket, instruments=instruments
        )
        fitted, sets = fit(regression), np.array([[1, 5, 11], [0, 1, 7]])
        downdater, kept = Downdater.of(regression, fitted), kept_without(sets, 12)
        with np.errstate(all="ignore"):
            fits = downdater.without(sets)
            ((low, high),) = summed(downdater, Vcov("hc0"), fits, kept)
        unit = downdater.estimate / fitted.estimate
        columns = [outcome, regressor, instrument if seed % 2 else regressor, *controls.T]
        for place in np.flatnonzero(np.isfinite(fits.slack)):
            estimate, variance = exact_figures(columns, bucket, kept[place])
            assert abs(unit * estimate - fits.estimate[place]) <= fits.slack[place]
            assert low[place] <= unit**2 * variance <= high[place]
            compared += 1
    assert compared >= 10


@pytest.mark.parametrize(("rows", "size"), [(7, 1), (9, 2), (9, 4), (6, 6)])
def test_every_set_comes_once(rows, size):
    sets = np.hstack([*falling_sets(rows, size, 5)])
    assert sorted(map(tuple, sets[::-1].T.tolist())) == list(combinations(range(rows), size))


def test_the_hat_matrix_in_blocks_gives_the_same(monkeypatch):
    problems = [simulate(seed) for seed in range(len(KINDS))]
    whole = [tried(problem, 3).lower for problem in problems]
    monkeypatch.setattr(downdates, "TABLE_ROWS", 0)
    assert [tried(problem, 3).lower for problem in problems] == whole


@pytest.mark.parametrize("errors", ERRORS)
def test_few_sets_of_a_large_problem_need_a_pass_over_the_rows(errors):
    problem = simulate(3, "gaussian", errors=errors, aim="lose", rows=300)
    trial = SignificanceTrial(
        downdater_of(problem), problem.goal, goal_sides(problem.fit, problem.goal)
    )
    sets = some_sets(0, 300, 2, 1000)
    cleared = trial.clears_quickly(sets, trial.factors(2))
    is_short = oracle.without(problem.sample, sets.T).verdict != 0
    assert not (cleared & ~is_short).any()
    assert cleared.sum() > 0.9 * is_short.sum()


@pytest.fixture(scope="module")
def of_four():
    problems = (simulate(seed, "gaussian", errors="cluster", aim="lose") for seed in range(99))
    return next(problem for problem in problems if problem.truth(4) == 4)


def test_it_stops_with_what_is_proven(of_four):
    assert tried(of_four, most=2).lower == 3
    assert tried(of_four, work=0, proven=2).lower == 2
    assert tried(of_four, budget=Budget(interrupted=True)).lower == 1
    bounds = [tried(of_four, work=10.0**power).lower for power in range(3, 10)]
    assert bounds == sorted(bounds) and len(set(bounds)) > 2


def test_an_audit_is_exact_and_verify_checks_it(of_four, tmp_path):
    saved = tmp_path / "proof.cert"
    result = robaudit.audit(of_four.frame, of_four.formula, **of_four.options, certificate=saved)
    assert (result.lower, result.upper) == (4, 4)
    assert result.verify() and result.verify(certificate=saved)

    forged = {**result.to_dict(), "lower": 5, "certificates": {"enumeration": 5}}
    forged |= {"upper": None, "witness": None, "searches": {}, "exact": False}
    for certificate in (None, saved):
        check = robaudit.Result.from_dict(forged).verify(of_four.frame, certificate=certificate)
        assert not check and "only 4" in str(check)
