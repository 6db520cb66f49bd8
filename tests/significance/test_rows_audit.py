"""Audits of significance by rows, as a user runs them. The data are simulated, but for one test."""

import json
import signal
from dataclasses import replace

import numpy as np
import pytest

import robaudit
from benchmarks.studies import STUDY
from robaudit._audit.curves import trace_curves
from robaudit._audit.run import examine
from robaudit._certificate import certificate_bytes, read_certificate
from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._kernel.significance.rows.steps import Drop, Lengthen, Pass, Suppose, Weigh
from robaudit._kernel.significance.rows.verdict import Verdict
from robaudit._kernel.steps import End
from robaudit._result import Options
from tests.audit.samples import IV_FORMULA, counting_clock, panel
from tests.cli.conftest import cli
from tests.kernel.climbing import EXHAUSTIVE
from tests.oracles import significance as oracle

__all__ = ["cli"]
FORMULA = "y ~ x + z"
QUICK = {"target": "significance", "vcov": "hc1", "effort": 0.02}
IDLE = QUICK | {"effort": 1e-4}
STRONG = panel(150, slope=0.5)
CASES = {
    "loss": (0.5, FORMULA, "--cluster village"),
    "gain": (0.08, FORMULA, "--vcov hc1"),
    "flip": (0.08, FORMULA, "--vcov hc1 --target significant-flip"),
    "iv": (0.5, IV_FORMULA, "--vcov hc1"),
    "iid": (0.5, FORMULA, "--vcov iid"),
}


@pytest.mark.parametrize(("slope", "formula", "flags"), CASES.values(), ids=CASES)
def test_a_saved_bound_verifies_and_a_raised_one_does_not(cli, tmp_path, slope, formula, flags):
    panel(300, slope=slope).to_csv("data.csv", index=False)
    flags = f"--target significance --max-k 5 --effort 0.2 {flags} --json r.json --certificate c"
    assert cli("run", "data.csv", formula, *flags.split()).code == 0
    saved = json.loads((tmp_path / "r.json").read_text())
    assert saved["certificates"]["scores"] == saved["lower"] == 6
    assert cli("verify", "r.json").code == 0
    checked = cli("verify", "r.json", "--certificate", "c")
    assert checked.code == 0 and "kernel accepted" in checked.words

    # Apart from the proof, nothing in such a file speaks against its bound.
    saved |= {"lower": 7, "options": saved["options"] | {"max_k": 6}}
    for certificates in ({"scores": 7}, {"scores": 6}, {"enclosure": 7}):
        (tmp_path / "r.json").write_text(json.dumps(saved | {"certificates": certificates}))
        checked = cli("verify", "r.json", "--certificate", "c")
        assert checked.code == 1 and "Traceback" not in checked.err


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "proof.zip"
    return robaudit.audit(STRONG, FORMULA, **QUICK, max_k=6, certificate=path), path


def edited(path, change):
    """A copy of the certificate with this change to its proof."""
    certificate, copy = read_certificate(path, len(STRONG)), path.with_name("edited.zip")
    (part,) = certificate.parts
    part = replace(part, data={"verdict": change(part.data["verdict"])})
    copy.write_bytes(certificate_bytes(replace(certificate, parts=(part,))))
    return copy


def test_a_false_bound_is_not_proven_again(audited, monkeypatch):
    monkeypatch.setattr("robaudit._verify.repeat._SAME_RELEASE", 0.02)
    result, path = audited
    assert result.lower == 7 and result.verify(certificate=edited(path, lambda proof: proof))
    raised = replace(result, lower=60, certificates={"scores": 60}, stopped="interrupt")
    raised = replace(raised, options=replace(result.options, max_k=None))
    assert "recorded as 60, but only" in str(raised.verify())


@pytest.mark.parametrize("other", [{"alpha": 0.1}, {"vcov": "iid"}, {"vcov": "hc0"}])
def test_a_certificate_for_another_test_is_refused(audited, tmp_path, other):
    robaudit.audit(STRONG, FORMULA, **QUICK | other, max_k=6, certificate=tmp_path / "c")
    assert "another" in audited[0].verify(certificate=tmp_path / "c").faults[-1]


def with_steps(*steps):
    return lambda proof: replace(proof, steps=(*steps, *proof.steps))


DAMAGE = {
    "alpha": lambda proof: replace(proof, alpha=0.5),
    "side": lambda proof: replace(proof, side=1),
    "smaller k": lambda proof: replace(proof, k=2),
    "every row": lambda proof: replace(proof, k=len(STRONG)),
    "huge k": lambda proof: replace(proof, k=10**18),
    "no passes": lambda proof: replace(
        proof, steps=tuple(step for step in proof.steps if not isinstance(step, Pass))
    ),
    "shape": with_steps(Suppose(np.ones((3, 1)))),
    "nan": with_steps(Suppose(np.full(3, np.nan))),
    "huge": with_steps(Suppose(np.full(3, 1e300))),
    "iid step": with_steps(Lengthen(1.0, ())),
    "no slices": with_steps(Weigh(())),
    "stray end": with_steps(End()),
    "open branch": with_steps(Drop(0)),
    "unproven branch": with_steps(Drop(0), End()),
    "deep": with_steps(*[Drop(0)] * 5000),
    "very many": with_steps(Suppose(np.ones(3)), *[Weigh(())] * 5000),
}


@pytest.mark.parametrize("change", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_proof_is_refused(audited, change):
    result, path = audited
    assert not result.verify(certificate=edited(path, change))


def test_a_proof_that_would_take_hours_is_refused_unread(audited):
    result, path = audited

    def slow(proof):
        weigh = next(step for step in proof.steps if isinstance(step, Weigh))
        return replace(proof, steps=(replace(weigh, slices=weigh.slices[:1] * 100),) * 200)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(robaudit.InputError, match="large"):
        patch.setattr("robaudit._certificate.cost._SECONDS", 1.0)
        result.verify(certificate=edited(path, slow))


def test_gates():
    gates = [(QUICK, 5), (IDLE, 60), (IDLE, 12)]
    found = [robaudit.audit(STRONG, FORMULA, **own, require=size).gate for own, size in gates]
    assert [gate.status for gate in found] == ["certified", "refuted", "undecided"]


def test_more_effort_never_widens_the_bracket():
    efforts = (1e-4, 0.004, 0.012)
    results = [robaudit.audit(STRONG, FORMULA, **QUICK | {"effort": own}) for own in efforts]
    assert results[0].lower <= results[1].lower <= results[2].lower > results[0].lower
    assert results[0].upper >= results[1].upper >= results[2].upper


@pytest.mark.parametrize("steps", [2, 25])
@pytest.mark.parametrize("cause", ["interrupt", "time-limit"])
def test_a_stop_amid_the_proof_leaves_a_bound_that_verifies(monkeypatch, tmp_path, cause, steps):
    then, taken, now = Verdict.then, [], [0.0]

    def stopping(claim, step):
        taken.append(step)
        if len(taken) == steps and cause == "interrupt":
            signal.raise_signal(signal.SIGINT)
        now[0] += 1e6 * (len(taken) == steps)
        return then(claim, step)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with counting_clock(), monkeypatch.context() as patch:
            patch.setattr(Verdict, "then", stopping)
            patch.setattr("robaudit._core.budget.time.monotonic", lambda: now[0])
            limit = 1e5 if cause == "time-limit" else None
            options = QUICK | {"effort": 1, "time_limit": limit}
            result = robaudit.audit(STRONG, FORMULA, **options, certificate=tmp_path / "c")
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.stopped == cause and (result.lower > 2) == (steps > 2)
    assert result.lower <= result.upper and result.verify(certificate=tmp_path / "c")


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("outcome ~ z | d ~ offer + second", {}, "With spare instruments"),
        (FORMULA, {"method": "acre"}, "ACRE does not bound a standard error"),
        ("y ~ x | village + g", {}, "With so many rows and columns"),
    ],
)
def test_a_model_without_a_proof_says_so(monkeypatch, formula, options, words):
    monkeypatch.setattr("robaudit._certify.significance.run.is_quickly_dense", lambda _: False)
    result = robaudit.audit(STRONG, formula, **QUICK | options)
    assert "scores" not in result.certificates and result.lower < 4 < result.upper
    assert any(words in note for note in result.notes)


def test_the_explanation_says_where_the_bound_stops():
    result = robaudit.audit(STRONG, FORMULA, **QUICK, explain=True)
    wanted = f"stops at {result.lower} rows"
    assert any(wanted in item.message for item in result.explanation)


@pytest.mark.parametrize(("aim", "errors"), [("lose", "hc1"), ("lose", "iid"), ("gain", "hc1")])
def test_no_set_takes_t_past_the_envelope(aim, errors):
    frame = panel(70)
    x, z = frame[["x"]].to_numpy(), frame[["z"]].to_numpy()
    sample = oracle.Sample(frame.y.to_numpy(), x, z, z[:, :0], np.ones(70), errors=errors)
    start = oracle.full(sample)
    y = sample.outcome + (start.error * (7 if aim == "lose" else 0.1) - start.estimate) * x[:, 0]
    sample, options = (
        replace(sample, outcome=y),
        Options(formula=FORMULA, **QUICK | {"vcov": errors}),
    )
    examination = examine(open_source(frame.assign(y=y)), options, Budget())
    limit = trace_curves(examination, Budget()).statistic.limit[: 4 if EXHAUSTIVE else 3]
    assert len(limit) > 1 and (aim == "gain" or limit[1] > 1.1 * start.critical[0])
    for size in range(1, len(limit)):
        found = oracle.without(sample, oracle.all_sets(sample.rows, size))
        t = np.abs(found.estimate / found.error)
        assert t.min() >= limit[size] if aim == "lose" else t.max() <= limit[size]


def test_nightlights_with_iid_errors(data_dir):
    formula, options = STUDY["Nightlights"].formula, {"vcov": "iid", "require": 77}
    result = robaudit.audit(data_dir / "martinez.csv", formula, target="significance", **options)
    assert result.gate.status == "certified" and result.certificates["scores"] >= 77
