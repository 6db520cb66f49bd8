import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from robaudit import InternalError, audit
from robaudit._audit import bracket, effort, proof
from robaudit._core.budget import Budget
from robaudit._search import Removal
from tests.audit.samples import FORMULA, IV_FORMULA, panel


def interrupt_before(monkeypatch, module, name, times=1):
    original = getattr(module, name)

    def interrupted(*arguments, **keywords):
        monkeypatch.setattr(module, name, original)
        for _ in range(times):
            signal.raise_signal(signal.SIGINT)
        return original(*arguments, **keywords)

    monkeypatch.setattr(module, name, interrupted)


@pytest.fixture(autouse=True)
def default_handler():
    """A test run in the background starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
def test_max_k_gives_the_bounds_up_to_there(formula):
    result = audit(panel(400, slope=0.6), formula, max_k=3)
    assert (result.lower, result.upper, result.stopped) == (4, None, "max-k")
    assert "more than 3 rows" in result.notes[-1]


def test_limits_that_are_not_reached_change_nothing():
    free = audit(panel(), FORMULA, method="ohare")
    limited = audit(panel(), FORMULA, method="ohare", max_k=149, time_limit=1e6)
    assert replace(limited, options=free.options) == free


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
@pytest.mark.parametrize("target", ["sign", "2sigma", "significance", "significant-flip"])
def test_an_expired_time_limit_leaves_valid_bounds(formula, target):
    result = audit(panel(), formula, target=target, time_limit=1e-9, explain=True)
    assert result.stopped == "time-limit"
    assert "time limit" in result.notes[-1]
    assert 1 <= result.lower <= (result.upper or 150)


def test_a_stage_gets_its_share_of_the_time_that_is_left(monkeypatch):
    monkeypatch.setattr(effort, "time", SimpleNamespace(monotonic=lambda: 1e12))
    work = effort.Effort(None, Budget(deadline=1e12 + 80))
    with work.share(0.5), work.share(0.25) as budget:
        assert budget.deadline == 1e12 + 10
    assert (work.budget.deadline, work.cut_short) == (1e12 + 80, False)


def test_the_first_interrupt_returns_the_bounds_so_far(monkeypatch):
    whole = audit(panel(), FORMULA)
    interrupt_before(monkeypatch, proof, "enclose")
    result = audit(panel(), FORMULA)
    assert result.stopped == "interrupt"
    assert result.searches["kzc"] == whole.searches["kzc"]
    assert result.lower <= whole.lower
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_second_interrupt_aborts(monkeypatch):
    interrupt_before(monkeypatch, bracket, "search", times=2)
    with pytest.raises(KeyboardInterrupt):
        audit(panel(), FORMULA)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_callers_own_handler_stays_in_charge(monkeypatch):
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    interrupt_before(monkeypatch, bracket, "search")
    assert audit(panel(), FORMULA, method="acre").stopped is None
    assert heard == [True]


def test_an_audit_on_another_thread_gives_the_same_result():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(audit, panel(), FORMULA).result() == audit(panel(), FORMULA)


@pytest.mark.parametrize("formula", [FORMULA, IV_FORMULA])
@pytest.mark.parametrize("target", ["sign", "2sigma", "significant-flip"])
def test_a_certificate_that_never_fails_is_caught_and_not_clipped(monkeypatch, formula, target):
    def credulous(problem, msn, *, most, budget):
        return SimpleNamespace(lower=most + 1, upper_effect=None)

    monkeypatch.setitem(proof.PAPER_METHODS, "ohare", credulous)
    with pytest.raises(InternalError, match="'ohare' claims"):
        audit(panel(), formula, target=target, method="ohare")


def test_a_set_found_after_the_proof_is_held_against_it(monkeypatch):
    def too_small(pursuit, *_):
        return Removal(np.array([0]), 0.0, np.zeros(2))

    def weak(problem, *, follow, **_):
        follow(np.arange(problem.rows))
        return SimpleNamespace(lower=2)

    monkeypatch.setattr(proof, "enclose", weak)
    monkeypatch.setattr("robaudit._search.guide.first_crossing", too_small)
    with pytest.raises(InternalError, match="'guided' reached the target with 1"):
        audit(panel(), FORMULA, method="enclosure")


@pytest.mark.parametrize(
    "step",
    [
        "_search.run.kzc",
        "_audit.stages.stage_regressions",
        "_kernel.claim.orthonormal",
        "_audit.proof.dense_problem",
        "_audit.bracket.enumerate_sets",
        "_audit.collapse.fit",
        "_audit.explain.awkward_features",
    ],
)
def test_an_interrupt_does_not_wait_for_a_step_that_cannot_poll(monkeypatch, step):
    released, waited = threading.Event(), []

    def endless(*_, **__):
        signal.raise_signal(signal.SIGINT)
        waited.append(not released.wait(30))
        raise RuntimeError("nobody is listening")

    monkeypatch.setattr("robaudit._audit.run._LARGE", 0)
    monkeypatch.setattr("robaudit._core.budget._GRACE", 0.01)
    monkeypatch.setattr(f"robaudit.{step}", endless)
    result = audit(panel(), IV_FORMULA, explain=True, effort=1e-4)
    assert (result.stopped, waited) == ("interrupt", [])
    released.set()
    assert 1 <= result.lower <= (result.upper or 150)


def test_steps_on_a_thread_of_their_own_give_the_same_result(monkeypatch):
    inline = audit(panel(), IV_FORMULA, explain=True)
    monkeypatch.setattr("robaudit._audit.run._LARGE", 0)
    assert audit(panel(), IV_FORMULA, explain=True) == inline
