"""Audits on a Dask cluster. The data travel with them, so workers need no shared file system."""

import importlib.util
import os
import pickle
import queue
import secrets
import warnings
from collections.abc import Callable, Generator, Iterable
from typing import Any

from threadpoolctl import threadpool_limits

from robaudit._batch.journal import program_identity
from robaudit._batch.outcome import Failure, Outcome
from robaudit._batch.task import POLL_SECONDS, Task, perform
from robaudit._core.budget import Budget
from robaudit._data import Source
from robaudit._errors import InputError

CONNECT_SECONDS = 15.0


def run_on_cluster(
    address: str,
    note: Callable[[str], None],
    work: Iterable[tuple[Source, Task]],
    budget: Budget,
) -> Generator[tuple[Task, Outcome]]:
    """Outcomes as they arrive. Dask moves the audits of a lost worker to the others."""
    with _connect(address) as client:
        if not client.nthreads():
            note(f"The scheduler at {address} has no workers yet. The batch waits for them.")
        arrivals: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running = {}
        shipped, parcel = None, None
        for source, task in work:
            if source is not shipped:
                shipped, parcel = source, _ship(client, source)
            future = client.submit(_work, parcel, task, program_identity(), pure=False)
            running[future] = task
            future.add_done_callback(arrivals.put)
        while running and not (budget.interrupted and arrivals.empty()):
            try:
                future = arrivals.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            yield running.pop(future), _outcome(future)


def _connect(address: str) -> Any:
    if importlib.util.find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed")
    from distributed import Client

    if not address.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://node1:8786.")
    connect: Any = Client
    try:
        return connect(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check that it is running, and "
            "give its address in the form tcp://node1:8786."
        ) from None


def _ship(client: Any, source: Source) -> Any:
    """The data as the result of a task, which unlike scattered data outlives a lost worker."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, pickle.dumps(source), key=f"data-{secrets.token_hex(16)}")


def _outcome(future: Any) -> Outcome:
    from distributed import CancelledError, KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Failure(
            "internal", "Every worker that ran this audit died. Give the workers more memory."
        )
    except (CancelledError, OSError):
        return Failure("input", "The scheduler was lost. Start it again, then run the batch again.")
    except Exception as error:
        return Failure(
            "input",
            f"The cluster could not run this audit ({type(error).__name__}: {error}). Install the "
            "same robaudit for the scheduler and the workers.",
        )
    return outcome


def _work(parcel: bytes, task: Task, program: str) -> Outcome:
    if program != program_identity():
        return Failure(
            "input",
            f"A worker has robaudit {program_identity()}, and this is {program}. Install the same "
            "one on the cluster, and restart the workers.",
        )
    # Dask gives each audit one thread. BLAS stays pinned for good: were the limit lifted at the
    # end of one audit, it would be lifted for the others in this process too.
    os.environ.setdefault("ROBAUDIT_THREADS", "1")
    threadpool_limits(1, user_api="blas")
    return perform(pickle.loads(parcel), task, Budget())
