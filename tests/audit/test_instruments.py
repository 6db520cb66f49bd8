"""Whole audits of IV estimates that are not ratios. The data are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import robaudit
from robaudit._audit.curves import trace_curves
from robaudit._audit.run import examine
from robaudit._certificate import certificate_bytes, read_certificate
from robaudit._certify.instruments import Covered
from robaudit._core.budget import Budget
from robaudit._data import open_source

SPARE, SEVERAL = "y w (x = z1 z2)", "y w (x v = z1 z2)"


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.standard_normal((120, 4)), columns=["z1", "z2", "w", "e"])
    data["x"] = 2 * data.z1 + data.z2 + 0.5 * data.e + rng.standard_normal(120)
    data["v"] = 3 * data.z2 - data.z1 + rng.standard_normal(120)
    return data.assign(y=0.17 * data.x + data.w + data.e, g=np.arange(120) % 4)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (SPARE, {}),
        (SEVERAL, {"coef": "x"}),
        ("y ~ w | g | x ~ z1 + z2", {"target": "2sigma"}),
        (SPARE, {"target": "significant-flip"}),
        (SPARE, {"coef": "x - 0.05*w", "threshold": -0.3}),
    ],
)
def test_the_bound_is_proven_saved_and_verified(frame, formula, options, tmp_path):
    path = tmp_path / "proof.cert"
    options = {"method": "enclosure", "max_k": 3, "certificate": path, **options}
    result = robaudit.audit(frame, formula, **options)
    assert result.certificates == {"enclosure": 4}
    assert result.first_stage is None
    assert not result.verify(frame, certificate=path).faults

    saved = read_certificate(path, 120)
    for cover in (None, replace(saved.parts[0].data["cover"], k=40)):
        part = replace(saved.parts[0], data={"cover": cover})
        path.write_bytes(certificate_bytes(replace(saved, parts=(part, *saved.parts[1:]))))
        assert "refuses the cover" in result.verify(frame, certificate=path).faults[-1]


def test_a_gate_is_decided_and_proven_again(frame):
    result = robaudit.audit(frame, SPARE, require="3", max_k=4, explain=True)
    assert result.gate.status == "certified"
    assert not result.verify(frame).faults
    options = replace(result.options, effort=0.02)
    raised = replace(result, lower=40, certificates={"enclosure": 40}, options=options)
    assert "can be proven" in " ".join(raised.verify(frame).faults)


def test_small_sets_are_enumerated_where_no_cover_is_found(frame, monkeypatch):
    monkeypatch.setattr("robaudit._audit.proof.find_cover", lambda *_, **__: Covered())
    result = robaudit.audit(frame, SEVERAL, coef="x", max_k=3)
    assert result.certificates == {"enclosure": 1, "enumeration": 4}
    assert not result.verify(frame).faults


def test_the_figure_has_steps_between_the_estimate_and_the_target(frame):
    examination = examine(open_source(frame), robaudit.Options(formula=SPARE, max_k=2), Budget())
    limit = trace_curves(examination, Budget()).limits["steps"]
    assert limit[0] > limit[1] >= limit[2] > 0


def test_the_papers_methods_say_that_they_do_not_apply(frame):
    result = robaudit.audit(frame, SPARE, method="ohare", max_k=3, explain=True)
    assert result.lower == 1
    assert result.explanation[0].kind == "over-identified"
    assert "method auto" in result.explanation[0].remedy
