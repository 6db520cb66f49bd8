"""Using several cores without letting their number change a result.

BLAS splits sums differently for each thread count, so an audit pins it to one thread. Work is
cut into pieces that do not depend on the thread count, and the pieces run side by side.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TypeVar

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 8
_BLOCK_ROWS = 16_384
_OPEN: list[ExitStack] = []


def thread_count() -> int:
    """ROBAUDIT_THREADS, else OMP_NUM_THREADS, else the usable cores up to eight."""
    for name in ("ROBAUDIT_THREADS", "OMP_NUM_THREADS"):
        setting = os.environ.get(name, "")
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def map_threads(work: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> list[Outcome]:
    """`work` on each piece, in order. It pays when `work` spends its time inside numpy."""
    pieces = list(pieces)
    threads = min(thread_count(), len(pieces))
    if threads <= 1:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, pieces))


def row_blocks(rows: int) -> list[slice]:
    """Consecutive slices that cover `rows` rows, each small enough to stay in cache."""
    return [slice(start, start + _BLOCK_ROWS) for start in range(0, rows, _BLOCK_ROWS)]


@contextmanager
def serial_blas() -> Iterator[None]:
    """A context in which BLAS uses one thread."""
    _keep_freed_memory()
    with ExitStack() as limits:
        _OPEN.append(limits)
        try:
            limits.enter_context(_one_thread())
            yield
        finally:
            _OPEN.remove(limits)


def hold_new_blas() -> None:
    """Extend an open `serial_blas` to a library that was loaded within it, as scipy's own is."""
    for outermost in _OPEN[:1]:
        outermost.enter_context(_one_thread())


def _one_thread() -> AbstractContextManager[object]:
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limits


def _keep_freed_memory() -> None:
    """Spare numpy's temporary arrays a page fault for every 4 kB, which can double a run's time.

    glibc hands freed blocks back to the system unless it has seen a larger one freed, up to 32 MB.
    """
    import numpy as np

    np.empty(31 << 20, dtype=np.uint8)
