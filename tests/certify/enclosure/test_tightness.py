"""What the enclosure reaches on the studies' data and on designs that need its special steps."""

from dataclasses import replace

import numpy as np
import pytest

import robaudit
from benchmarks.studies import STUDIES
from robaudit._certify.enclosure import enclose
from robaudit._certify.enclosure.quotas import second_factor
from robaudit._certify.enclosure.tuning.framing import Recipe, choose_layout
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Regression
from robaudit._kernel import Claim
from robaudit._kernel.steps import Narrow
from robaudit._search import Threshold, search


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.name)
def test_studies(study, data_dir):
    if not (data_dir / study.file).exists():
        pytest.skip(f"{study.file} is not in ROBAUDIT_DATA")
    result = robaudit.audit(data_dir / study.file, study.formula, where=study.where)
    assert study.floor <= result.certificates["enclosure"] <= result.upper == study.best_known


def design(rows=3000, seed=0):
    """A simulated regression with t ≈ 4, three controls and 100 buckets."""
    rng = np.random.default_rng(seed)
    regressor, noise = rng.standard_normal((2, rows))
    outcome = 4 * regressor / np.sqrt(rows) + noise
    controls = rng.standard_normal((rows, 3))
    return Regression.build(outcome, regressor, controls=controls, bucket=np.arange(rows) % 100)


def with_columns(regression, *columns):
    return replace(regression, controls=np.column_stack([regression.controls, *columns]))


def problem_of(regression):
    return sign_problems(regression, fit(regression), 0.0)[0]


def layout_for(regression, k):
    run = choose_layout(Claim.about(problem_of(regression), Budget()).then(Narrow(k)), Recipe())
    try:
        while True:
            next(run)
    except StopIteration as end:
        return end.value


def bracket(regression):
    sets = search(regression, fit(regression), Threshold(0.0), most=500, budget=Budget())
    upper = min(len(removal.rows) for removal in sets.values() if removal)
    return enclose(problem_of(regression), most=upper - 1, budget=Budget()), upper


def test_rare_levels_are_set_aside_even_when_one_is_the_base():
    level = np.concatenate([[0] * 4, [1] * 3, 2 + np.arange(2993) // 1000])
    result, upper = bracket(with_columns(design(), level[:, None] == np.arange(1, 5)))
    rare = layout_for(with_columns(design(), level[:, None] == np.arange(1, 5)), upper).group
    assert np.flatnonzero(rare).tolist() == list(range(7))
    assert 0.9 * upper <= result.lower <= upper


def test_two_dummies_that_nearly_coincide_make_one_signed_group():
    first = np.arange(3000) < 1000
    second = np.roll(first, 6)
    group = layout_for(with_columns(design(), first, second), 50).group
    assert np.flatnonzero(group).tolist() == [*range(6), *range(1000, 1006)]
    assert abs(group[0]) == 1
    assert set(group[:6]) == set(-group[1000:1006])


def test_rows_that_carry_a_column_are_tamed():
    column = np.random.default_rng(1).standard_normal(3000)
    column[:10] *= 300
    result, upper = bracket(with_columns(design(), column))
    assert set(result.set_aside) <= set(range(10))
    assert 0.9 * upper <= result.lower <= upper


def test_the_second_factor_is_the_longest_run_of_exclusive_dummies():
    level = np.arange(12) % 4
    columns = [np.arange(12) < 6, np.arange(12.0), *(level == j for j in (1, 2, 3))]
    assert second_factor(np.column_stack(columns)).tolist() == level.tolist()


def test_an_exhausted_budget_keeps_what_was_proven():
    problem = problem_of(design())

    def stopped_after(steps):
        budget, seen = Budget(), []

        def count(stage, share):
            seen.append(share)
            budget.interrupted = len(seen) >= steps

        budget.on_progress = count
        return enclose(problem, most=70, budget=budget), len(seen)

    full, steps = stopped_after(np.inf)
    results = [stopped_after(step)[0] for step in range(1, steps)]
    bounds = [result.lower for result in results]
    assert {result.obstacle for result in results} == {"budget"}
    assert bounds == sorted(bounds)
    assert bounds[0] == 1 < bounds[-1] < full.lower == 71


def test_the_thread_count_changes_nothing(monkeypatch):
    problem = problem_of(design(20_000))
    results, leads = [], {"1": [], "3": []}
    for threads in "13":
        monkeypatch.setenv("ROBAUDIT_THREADS", threads)
        follow = leads[threads].append
        results.append(enclose(problem, most=150, budget=Budget(), follow=follow, quick=True))
    assert results[0].lower == results[1].lower > 1
    assert np.array_equal(leads["1"][-1], leads["3"][-1])
