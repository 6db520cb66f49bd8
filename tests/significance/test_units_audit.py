"""Audits of significance by units, as a user runs them. The data are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import robaudit
from robaudit._certificate import certificate_bytes, read_certificate
from robaudit._core.budget import Budget
from robaudit._kernel.significance.units import SweepProof, UnitQuestion, moments, ways_to
from robaudit._search.units.beam import beam_search
from tests.oracles import significance as oracle
from tests.significance_problems import ERRORS, simulate

FORMULA = "y ~ x + w | state + year"
OPTIONS = {"unit": "state", "cluster": "state", "target": "significance"}


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(3)
    state, year = np.divmod(np.arange(300), 5)
    x, w, noise = rng.standard_normal((3, 300))
    frame = pd.DataFrame({"x": x, "w": w, "state": state, "year": year, "noise": noise})
    return frame.assign(y=0.2 * x + w + noise, treated=(state < 1) * (year > 2) * 1.0)


@pytest.fixture(scope="module")
def audited(panel, tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "proof.zip"
    return robaudit.audit(panel, FORMULA, **OPTIONS, certificate=path), path


@pytest.mark.parametrize(
    ("errors", "aim"),
    [(errors, ("lose", "gain", "flip")[place % 3]) for place, errors in enumerate(ERRORS * 2)],
)
def test_the_bracket_is_the_truth_and_verifies(errors, aim, tmp_path):
    problem = simulate(len(errors + aim), "gaussian", errors=errors, aim=aim, by_units=True)
    truth, path = problem.truth(4), tmp_path / "proof.zip"
    result = robaudit.audit(
        problem.frame, problem.formula, **problem.options, max_k=4, certificate=path
    )
    assert (result.lower, result.upper) == (truth or 5, truth)
    assert result.verify() and result.verify(certificate=path)


def test_a_panel_is_exact_and_a_gate_is_certified(panel, audited):
    result, path = audited
    assert result.exact and result.certificates == {"sweep": result.lower} and result.lower > 5
    assert result.verify() and result.verify(certificate=path)
    gate = robaudit.audit(panel, FORMULA, **OPTIONS, require=4).gate
    assert gate.status == "certified"


def test_a_raised_bound_fails_verification(panel, tmp_path):
    path = tmp_path / "proof.zip"
    result = robaudit.audit(panel, FORMULA, **OPTIONS, max_k=2, certificate=path)
    raised = replace(result, lower=4, certificates={"sweep": 4})
    assert result.lower == 3 and not raised.verify(certificate=path)
    assert not replace(result, lower=4).verify(certificate=path)


def test_a_sweep_that_meets_a_set_is_refused(audited, tmp_path):
    result, path = audited
    certificate = read_certificate(path, 300)
    part = replace(certificate.parts[0], data={"sweep": SweepProof(result.upper)})
    (tmp_path / "c").write_bytes(certificate_bytes(replace(certificate, parts=(part,))))
    assert not result.verify(certificate=tmp_path / "c")


def test_more_effort_never_widens_the_bracket(panel):
    results = [robaudit.audit(panel, FORMULA, **OPTIONS, effort=own) for own in (1e-4, 0.01, 1)]
    assert results[0].lower < results[2].lower
    assert results[0].lower <= results[1].lower <= results[2].lower
    assert results[0].upper >= results[1].upper >= results[2].upper


def test_the_beam_finds_the_smallest_set():
    for seed, aim in enumerate(("lose", "gain") * 3):
        problem = simulate(seed, "gaussian", errors="cluster", aim=aim, by_units=True)
        goal, found = problem.goal, []
        question = UnitQuestion(
            problem.regression, problem.fit, goal.vcov, goal.alpha, problem.units
        )

        def offer(units, problem=problem, found=found):
            verdict = oracle.without(problem.sample, [units], problem.units).verdict[0]
            found += [len(units)] if verdict in oracle.wanted_verdicts(problem.sample) else []
            return False

        for way in ways_to(problem.fit, goal):
            beam_search(question, way, 4, Budget(), offer)
        assert min(found, default=None) == problem.truth(4)


def test_without_gram_matrices_every_set_is_refitted_and_a_note_says_so(panel, monkeypatch):
    monkeypatch.setattr(moments, "_MOST_NUMBERS", 0)
    result = robaudit.audit(panel, FORMULA, **OPTIONS, effort=0.01)
    assert result.lower == 2 and result.verify()
    assert any("refit without every set" in note for note in result.notes)


def test_a_lost_estimate_is_not_significant(panel):
    options = {**OPTIONS, "cluster": None, "vcov": "iid"}
    lifted = panel.assign(y=panel.noise + 9 * panel.treated)
    lost = robaudit.audit(lifted, "y ~ treated | state + year", **options)
    assert lost.exact and lost.witness.units == ("0",)
    flip = {**options, "target": "significant-flip", "max_k": 3}
    never = robaudit.audit(lifted, "y ~ treated | state + year", **flip)
    assert (never.lower, never.upper) == (4, None)
