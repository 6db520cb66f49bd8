"""More effort only goes further along the same path."""

import itertools
import os

import numpy as np
import pytest

from robaudit import InputError, audit
from robaudit._audit import proof
from robaudit._certify.enclosure import Enclosure
from tests.audit.samples import FORMULA, IV_FORMULA, panel

SEEDS = range(8 if os.environ.get("ROBAUDIT_EXHAUSTIVE") else 1)


def hard_panel(seed):
    """Heavy weights and controls, so that a little work proves little."""
    frame, rng = panel(160, seed, slope=0.6), np.random.default_rng(seed)
    return frame.assign(w=rng.lognormal(0, 1, 160), z=frame.z + rng.standard_t(2, 160))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
@pytest.mark.parametrize("target", ["sign", "2sigma", "significant-flip"])
def test_more_effort_never_widens_the_bracket(seed, formula, target):
    frame = hard_panel(seed)
    results = [
        audit(frame, formula, weights="w", target=target, effort=effort)
        for effort in (1e-4, 2e-3, 0.02)
    ]
    for less, more in itertools.pairwise(results):
        assert less.lower <= more.lower and (more.upper or 160) <= (less.upper or 160)
        assert sorted(less.aims) == sorted(more.aims)
    assert results[0].certificates["enclosure"] < results[-1].certificates["enclosure"]
    assert results[-1].verify()


def test_a_proof_that_follows_its_own_sets_is_retraced(monkeypatch):
    """The first searches are made weak, so that the guided one lowers the aim on the way."""

    def first_only(*arguments, **keywords):
        return {"first": search(*arguments, **keywords)["amip"]}

    from robaudit._search import search

    monkeypatch.setattr("robaudit._audit.bracket.search", first_only)
    result = audit(hard_panel(0), FORMULA, weights="w", method="enclosure", effort=0.05)
    assert result.upper == result.searches["guided"] <= result.aims[0]
    assert result.verify()


@pytest.mark.parametrize(("require", "decisive"), [(None, None), (3, 3), ("2%", 3), (140, None)])
def test_the_work_goes_to_a_gate_that_is_still_open(monkeypatch, require, decisive):
    asked = []
    monkeypatch.setattr(proof, "enclose", lambda _, **given: asked.append(given) or Enclosure(1))
    audit(panel(), FORMULA, method="enclosure", require=require, effort=3)
    assert [(given["decisive"], given["effort"]) for given in asked] == [(decisive, 3)]


def test_a_tiny_problem_is_enumerated_instead_of_branched(monkeypatch):
    asked = []
    monkeypatch.setattr(proof, "enclose", lambda _, **given: asked.append(given) or Enclosure(1))
    assert audit(panel(14, slope=1.0), "y ~ x + z", effort=1e-6).exact
    assert [given["quick"] for given in asked] == [True]


@pytest.mark.parametrize("effort", [0, -1, "much", float("inf"), True])
def test_effort_must_be_a_positive_number(effort):
    with pytest.raises(InputError, match="effort must be"):
        audit(panel(), FORMULA, effort=effort)
