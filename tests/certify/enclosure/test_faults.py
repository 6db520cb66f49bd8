"""The checks must notice a proof that has been weakened on purpose."""

from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.enclosure import attempt, rounds
from robaudit._certify.enclosure.proof import cut, hat, nodes, region
from robaudit._core.regression import Regression
from tests.certify.enclosure import checks


def too_high(seeds):
    """Whether some seed's bound exceeds the enumerated truth."""
    for seed in seeds:
        regression, threshold, truth = checks.solved(seed)
        if checks.enclosed(regression, threshold, truth) > truth:
            return True
    return False


def test_a_bound_one_too_high(monkeypatch):
    monkeypatch.setattr(attempt, "certified", lambda k, *rest: min(k, cut.certified(k, *rest) + 1))
    assert too_high(range(12))


def test_no_rounding_margin(monkeypatch):
    """Each estimate is a sum of tenths that lands on zero without three rows: a tie."""

    def bounds():
        for seed in range(40):
            tenths = np.random.default_rng(seed).integers(-9, 10, 12)
            outcome = np.concatenate([tenths, -tenths, [31, 47, 53]]) / 10
            yield checks.enclosed(Regression.build(outcome, np.ones(27)), 0.0, 3)

    assert set(bounds()) == {3}
    monkeypatch.setattr(rounds, "allowance", lambda *_: 0.0)
    monkeypatch.setattr(cut, "rounding", lambda _: 0.0)
    monkeypatch.setattr(region, "_INFLATE", 0.0)
    assert max(bounds()) == 4


def test_bucket_means_that_move_for_free(monkeypatch):
    free = lambda frame, view: np.zeros(frame.rows)  # noqa: E731
    monkeypatch.setattr(rounds, "mean_charges", free)
    monkeypatch.setattr(cut, "mean_charges", free)
    assert too_high(range(24))
    assert any(checks.plain_excess(seed) > 1e-9 for seed in range(24))


def test_no_penalty_between_nodes(monkeypatch):
    monkeypatch.setattr(nodes, "gap_penalties", lambda means, splits: np.zeros_like(means))
    assert any(checks.noded_excess(seed) > 0 for seed in range(24))


def test_nothing_beyond_the_outer_nodes(monkeypatch):
    at = nodes.Nodes.at

    def uncapped(*arguments):
        table = at(*arguments)
        return replace(table, cap=np.where(table.cap == 0, arguments[4], table.cap))

    monkeypatch.setattr(nodes.Nodes, "at", uncapped)
    assert any(checks.noded_excess(seed) > 0 for seed in range(24))


def test_controls_that_are_not_refitted(monkeypatch):
    def frozen(frame, k, work):
        return region.Region.ellipsoid(frame, 1e-9 * np.eye(frame.width))

    monkeypatch.setattr(attempt, "ellipsoid_start", frozen)
    assert too_high(range(24))


@pytest.mark.parametrize("dropped", [0, 1])
def test_no_bucket_term_in_the_hat_pass(monkeypatch, dropped):
    shifts = hat._mean_shifts

    def halved(*arguments):
        return tuple(x * (0.3 if i == dropped else 1) for i, x in enumerate(shifts(*arguments)))

    monkeypatch.setattr(hat, "_mean_shifts", halved)
    assert any(checks.hat_excess(seed) > 1e-7 for seed in range(24))
