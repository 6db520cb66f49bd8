"""Audits side by side in local processes."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from ctypes import c_int
from dataclasses import dataclass

from robaudit._batch.outcome import INTERRUPTED, Failure, Outcome
from robaudit._batch.task import POLL_SECONDS, Task, perform
from robaudit._core.budget import Budget
from robaudit._core.threads import thread_count
from robaudit._data import Source

# What the batch tells its processes, through one shared number.
_CARRY_ON, _WRAP_UP, _QUIT = range(3)
_TRIES = 2
_BLAS_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_DIED = Failure(
    "internal",
    f"The process running this audit died {_TRIES} times. If memory ran out, use fewer --jobs.",
)
_SPAWN = multiprocessing.get_context("spawn")


def run_in_processes(
    jobs: int, work: Iterable[tuple[Source, Task]], budget: Budget
) -> Generator[tuple[Task, Outcome]]:
    """Outcomes as they arrive. An audit whose process dies gets a second try in a new one."""
    order = _SPAWN.RawValue(c_int)
    lanes = [_Lane(order) for _ in range(jobs)]
    idle, pending = lanes.copy(), iter(work)
    running: dict[Future[Outcome], tuple[_Lane, Source, Task, int]] = {}
    with _environment(worker_settings(jobs)):
        try:
            while True:
                order.value = _WRAP_UP if budget.interrupted else _CARRY_ON
                while idle and not budget.interrupted and (item := next(pending, None)):
                    lane = idle.pop()
                    running[lane.submit(*item)] = (lane, *item, 1)
                if not running:
                    return
                for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
                    lane, source, task, tries = running.pop(future)
                    if isinstance(future.exception(), BrokenProcessPool):
                        lane.close()
                        if tries < _TRIES and not budget.interrupted:
                            running[lane.submit(source, task)] = (lane, source, task, tries + 1)
                            continue
                        yield task, INTERRUPTED if budget.interrupted else _DIED
                    else:
                        yield task, future.result()
                    idle.append(lane)
        finally:
            order.value = _QUIT
            for lane in lanes:
                lane.close()


def worker_settings(jobs: int) -> dict[str, str]:
    """Environment variables that share the cores among the processes, with BLAS on one thread."""
    threads = max(1, thread_count() // jobs)
    return {"ROBAUDIT_THREADS": str(threads), **dict.fromkeys(_BLAS_SETTINGS, "1")}


class _Lane:
    """One process, in a pool of its own because a death breaks the whole of a pool."""

    def __init__(self, order: c_int) -> None:
        self._order = order
        self._pool: ProcessPoolExecutor | None = None
        self._source: Source | None = None

    def submit(self, source: Source, task: Task) -> Future[Outcome]:
        """Start an audit. The data travel only if the process does not hold them yet."""
        if self._pool is None:
            self._pool = ProcessPoolExecutor(1, _SPAWN, _start_worker, (self._order,))
        try:
            with _ctrl_c_held():
                future = self._pool.submit(_work, None if source is self._source else source, task)
        except BrokenProcessPool:  # It died while it was idle.
            self.close()
            return self.submit(source, task)
        self._source = source
        return future

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
        self._pool = self._source = None


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    """BLAS reads its settings on import, so a process has to inherit them."""
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process started within this does not see Ctrl-C even while it is still importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@dataclass
class _Worker:
    """What a worker process holds between audits."""

    budget: Budget
    source: Source | None = None


_worker = _Worker(Budget())


def _start_worker(order: c_int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, args=[order], daemon=True).start()


def _follow_parent(order: c_int) -> None:
    """Pass on the batch's Ctrl-C, and do not outlive a batch that was killed."""
    parent = multiprocessing.parent_process()
    while parent is not None and parent.is_alive() and order.value != _QUIT:
        _worker.budget.interrupted = order.value == _WRAP_UP
        time.sleep(POLL_SECONDS)
    os._exit(1)


def _work(source: Source | None, task: Task) -> Outcome:
    _worker.source = source or _worker.source
    assert _worker.source is not None
    return perform(_worker.source, task, _worker.budget)
