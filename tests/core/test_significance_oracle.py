"""The oracle for significance, against other libraries, and the fresh fit against the oracle."""

import numpy as np
import pyfixest
import pytest
import statsmodels.formula.api as smf

from robaudit._core.goals import goal_sides, refit
from tests.oracles import significance as oracle
from tests.significance_problems import KINDS, simulate

pytestmark = pytest.mark.filterwarnings("ignore")


def some_sets(problem, seed, count):
    rng = np.random.default_rng(seed)
    rows = problem.sample.rows
    return [rng.choice(rows, rng.integers(0, 6), replace=False) for _ in range(count)]


@pytest.mark.parametrize("errors", ["iid", "hc0", "hc1", "hc2", "hc3", "cluster"])
def test_the_oracle_agrees_with_statsmodels(errors):
    problems = (simulate(seed, "wide weights", errors=errors, rows=24) for seed in range(8))
    plain = [problem for problem in problems if not problem.sample.effects]
    assert plain
    for problem in plain:
        (removed,) = some_sets(problem, 1, 1)
        rest = problem.frame.drop(index=removed)
        groups = {"groups": rest.g0.factorize()[0]} if errors == "cluster" else None
        theirs = smf.wls(problem.formula, rest, weights=rest.w).fit(
            cov_type={"iid": "nonrobust"}.get(errors, errors), cov_kwds=groups, use_t=True
        )
        ours = oracle.without(problem.sample, [removed])
        assert ours.estimate[0] == pytest.approx(theirs.params.x0)
        assert ours.error[0] == pytest.approx(theirs.bse.x0)
        end = theirs.conf_int(problem.sample.alpha).loc["x0", 1]
        assert (ours.estimate + ours.critical * ours.error)[0] == pytest.approx(end)


@pytest.mark.parametrize("kind", ["nested effects", "singletons dropped", "two effects", "iv"])
@pytest.mark.parametrize("errors", ["iid", "hc1", "cluster", "two-way"])
def test_the_oracle_agrees_with_pyfixest(kind, errors):
    problems = (simulate(seed, kind, errors=errors, rows=40) for seed in range(20))
    problem = next(p for p in problems if not (p.sample.counts_nested or p.sample.is_large_sample))
    (removed,) = some_sets(problem, 1, 1)
    vcov = {"hc1": "hetero", "cluster": {"CRV1": "g0"}, "two-way": {"CRV1": "g0+g1"}}
    theirs = pyfixest.feols(
        problem.formula,
        problem.frame.drop(index=removed).reset_index(),
        vcov=vcov.get(errors, errors),
        weights=problem.options.get("weights"),
        fixef_rm="singleton" if problem.sample.drops_singletons else "none",
        fixef_tol=1e-12,
    )
    ours = oracle.without(problem.sample, [removed])
    assert ours.estimate[0] == pytest.approx(theirs.coef().x0)
    assert ours.error[0] == pytest.approx(theirs.se().x0, nan_ok=True)
    end = theirs.tidy(alpha=problem.sample.alpha).loc["x0"].iloc[-1]
    assert (ours.estimate + ours.critical * ours.error)[0] == pytest.approx(end, nan_ok=True)


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_the_fresh_fit_agrees_with_the_oracle(seed):
    problem = simulate(seed)
    sample, sides = problem.sample, goal_sides(problem.fit, problem.goal)
    wanted = oracle.wanted_verdicts(sample, flip=problem.aim == "flip")
    assert sorted(sides) == wanted
    assert (wanted == [0]) == (problem.aim == "lose")
    scale = oracle.full(sample).error[0]
    smallest = oracle.smallest_set(sample, 3, flip=problem.aim == "flip")
    for removed in some_sets(problem, seed, 6) + ([] if smallest is None else [smallest]):
        ours = refit(problem.regression, problem.goal, sides, removed)
        true = oracle.without(sample, [removed])
        assert ours.reached == (true.verdict[0] in wanted)
        error = np.nan if ours.error is None else ours.error.value
        assert error == pytest.approx(true.error[0], rel=1e-5, abs=1e-5 * scale, nan_ok=True)
        if ours.error is not None:
            assert ours.error.critical_value(sample.alpha) == pytest.approx(true.critical[0])
