"""`--jobs`, with real processes."""

import multiprocessing
import os

import pytest

from robaudit._batch.outcome import Success
from robaudit._batch.processes import run_in_processes, worker_settings
from robaudit._batch.task import Task
from robaudit._core.budget import Budget
from robaudit._data import open_source
from robaudit._result import Options

OPTIONS = Options(formula="y ~ x + w", method="acre")


class Fatal:
    """Data that end the process that receives them, as running out of memory would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_results_equal_the_serial_runs(batch, study):
    (study / "half.csv").write_text("".join((study / "study.csv").open().readlines()[:150]))
    audits = """
        - {matrix: {t: [0, 1], f: [study, half]}, if: "t != {t}", data: "{f}.csv", method: auto}
        - {name: bad, coef: nonesuch}
    """
    environment = dict(os.environ)
    parallel = batch(audits, "--json", "-", "--jobs", "2")
    serial = batch(audits, "--json", "-", "--fresh")
    assert (parallel.code, parallel.results) == (2, serial.results)
    assert dict(os.environ) == environment


def test_dying_processes_lose_only_the_audit_that_kills_them(study):
    source, others = open_source("study.csv"), set(multiprocessing.active_children())
    work = [(Fatal() if number == 2 else source, Task(number, OPTIONS, ())) for number in range(4)]
    outcomes = {}
    for task, outcome in run_in_processes(1, work, Budget()):
        outcomes[task.number] = outcome
        if task.number == 0:
            (worker,) = set(multiprocessing.active_children()) - others
            worker.kill()
    assert "died 2 times" in outcomes.pop(2).message
    assert [type(outcome) for outcome in outcomes.values()] == [Success] * 3
    assert outcomes[0].result == outcomes[1].result == outcomes[3].result
    assert set(multiprocessing.active_children()) == others


def test_an_interrupt_reaches_the_process_and_starts_no_more(study):
    source, budget = open_source("study.csv"), Budget()

    def work():
        budget.interrupted = True
        yield from ((source, Task(number, OPTIONS, ())) for number in range(3))

    ((_, outcome),) = run_in_processes(1, work(), budget)
    assert outcome.result.stopped == "interrupt"


@pytest.mark.parametrize(("jobs", "threads"), [(2, "4"), (3, "2"), (20, "1")])
def test_the_cores_are_shared_out(monkeypatch, jobs, threads):
    monkeypatch.setenv("ROBAUDIT_THREADS", "8")
    settings = worker_settings(jobs)
    assert settings.pop("ROBAUDIT_THREADS") == threads
    assert settings["OPENBLAS_NUM_THREADS"] == "1"
    assert set(settings.values()) == {"1"}
