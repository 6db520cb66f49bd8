"""The heuristics for detours, on regressions too large to enumerate."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.detours import compiled, find_detours, suits_detours
from robaudit._certify.enclosure import enclose
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.goals import Threshold
from robaudit._kernel import replay
from robaudit._kernel.steps import Detours
from robaudit._search.run import search
from tests.certify.detours.graphs import KINDS, two_way


def large(kind):
    return two_way(1, kind, rows=1500, levels=(100, 30), noise=3.0)


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_is_below_the_searches_and_a_good_share_of_them(kind):
    problem = large(kind)
    regression, fitted = problem.regression, fit(problem.regression)
    goal = Threshold(0.0)
    found = search(regression, fitted, goal, most=500, budget=Budget(), classic_only=True)
    upper = min(removal.size for removal in found.values() if removal)
    assert suits_detours(problem)
    proven = replay(problem, [find_detours(problem, upper + 10, Budget())], Budget())
    # A Cauchy control rests on so many rows that giving up their weight takes most of the slack.
    assert upper / (8 if kind == "outlier" else 4) <= proven < upper


def test_the_same_problem_gives_the_same_detours():
    first, second = (find_detours(large("control"), 50, Budget(), effort=0.1) for _ in range(2))
    assert first is not None and pickle.dumps(first) == pickle.dumps(second)


def test_a_stop_keeps_the_best_round_so_far():
    problem, shares = large("plain"), []

    def stop_at_the_third(stage, share):
        shares.append(share)
        budget.interrupted = len(shares) == 3

    budget = Budget(on_progress=stop_at_the_third)
    step = find_detours(problem, 300, budget)
    assert len(shares) == 3 and replay(problem, [step], Budget()) > 10
    assert find_detours(problem, 300, budget) is None


def test_nothing_is_returned_unless_it_beats_what_is_known():
    assert find_detours(large("plain"), 400, Budget(), known=390) is None


def test_slopes_and_single_factors_are_left_to_the_enclosure():
    problem = large("plain")
    for change in ({"slopes": np.ones((problem.rows, 1))}, {"effects": (), "dense_effects": ()}):
        assert not suits_detours(replace(problem, regression=replace(problem.regression, **change)))


def test_compiled_code_is_cached_only_where_the_user_can_write(tmp_path, monkeypatch):
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path))
    assert compiled._writable_cache() == str(tmp_path / "compiled")
    (tmp_path / "file").touch()
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path / "file"))
    assert compiled._writable_cache() == ""


def test_the_prover_takes_detours_where_levels_are_many_and_its_steps_replay():
    problem = two_way(1, "plain", rows=3000, levels=(300, 150), noise=3.0)
    found = enclose(problem, most=250, budget=Budget(), enough=30)
    assert isinstance(found.steps[-1], Detours)
    assert replay(problem, found.steps, Budget()) + 1 == found.lower > 30
