"""`--scheduler`, on a real Dask cluster on loopback."""

import logging
import shutil
import socket
import threading
from pathlib import Path

import psutil
import pytest

from robaudit._batch import cluster

distributed = pytest.importorskip("distributed")

GRID = """
    - matrix: {t: [0, 1, 2, 3], target: [sign, 2sigma]}
      if: t != {t}
      target: "{target}"
    - {name: bad, coef: nonesuch}
"""


@pytest.fixture
def start(tmp_path):
    """Start a cluster of worker processes, each with one thread."""
    started = []

    def start(workers):
        started.append(
            distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                local_directory=str(tmp_path / "dask"),
                silence_logs=logging.CRITICAL,
            )
        )
        return started[-1]

    yield start
    for local in started:
        local.close()


class Killer(distributed.SchedulerPlugin):
    """Once some audits are done, kills a worker just as it is given another."""

    def __init__(self, scheduler):
        self.scheduler, self.done, self.killed = scheduler, 0, None

    def transition(self, key, start, finish, *_, **__):
        if finish == "memory" and not key.startswith("data"):
            self.done += 1
            busy = [worker for worker in self.scheduler.workers.values() if worker.processing]
            if self.done >= 2 and busy and self.killed is None:
                self.killed = busy[0].pid
                psutil.Process(self.killed).kill()


def test_a_killed_worker_changes_no_result(batch, start, monkeypatch):
    local = start(2)
    local.scheduler.add_plugin(killer := Killer(local.scheduler))
    flags = ("--json", "-", "--fresh")
    remote = batch(GRID, *flags, "--scheduler", local.scheduler_address)
    assert killer.killed is not None
    assert (remote.code, remote.results) == (2, batch(GRID, *flags).results)
    assert ["error" in audit for audit in remote.audits] == [False] * 8 + [True]

    monkeypatch.setattr(cluster, "program_identity", lambda: "0.0.1+other")
    mismatched = batch("- {}", *flags, "--scheduler", local.scheduler_address)
    assert mismatched.code == 2
    assert "Install the same" in mismatched.err


def test_certificates_come_back_from_the_workers(batch, command, start):
    flags = ("--json", "all.json", "--certificate", "proofs")
    batch("- {method: enclosure, max-k: 5}", *flags, "--scheduler", start(1).scheduler_address)
    checked = command("verify", "all.json", "--certificate", "proofs")
    assert checked.code == 0 and "The kernel accepted" in checked.out


def test_a_worker_does_not_open_its_own_file_of_that_name(batch, study, start, monkeypatch):
    shutil.copy(Path(__file__).parent / "cases" / "upper_case.csv", study)
    (study / "node").mkdir()
    (study / "node" / "upper_case.csv").write_text("X,Y\n" + "1,9\n2,4\n3,2\n" * 4)
    monkeypatch.chdir(study / "node")
    local = start(1)
    monkeypatch.chdir(study)
    audits = "- {data: upper_case.csv, formula: y ~ x, method: acre}"
    (audit,) = batch(audits, "--json", "-", "--scheduler", local.scheduler_address).audits
    assert audit["estimate"] == pytest.approx(1.898499, abs=1e-6)


def test_a_lost_scheduler_ends_the_batch(batch, start, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2.0)
    local = start(0)

    class Closer(distributed.SchedulerPlugin):
        def update_graph(self, *_, keys, **__):
            if not any(key.startswith("data") for key in keys):
                threading.Thread(target=local.close).start()

    local.scheduler.add_plugin(Closer())
    finished = batch("- {}", "--scheduler", local.scheduler_address)
    assert finished.code == 2
    assert "no workers yet" in finished.err
    assert "scheduler was lost" in finished.err


def test_an_address_without_a_scheduler_is_bad_input(batch, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        finished = batch("- {}", "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert finished.code == 2
    assert "Cannot reach a Dask scheduler" in finished.err
