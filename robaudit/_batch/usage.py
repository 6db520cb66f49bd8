"""The time and memory that a stretch of work takes."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import psutil

Value = TypeVar("Value")

_SAMPLING_SECONDS = 0.02


@dataclass(frozen=True)
class Usage:
    """Seconds on the clock, and the most memory that the whole process was seen to hold."""

    seconds: float
    peak_bytes: int


def measured(work: Callable[[], Value]) -> tuple[Value, Usage]:
    """Run `work` while sampling memory: the system's own peak covers earlier audits too."""
    process, done = psutil.Process(), threading.Event()
    peak = process.memory_info().rss

    def sample() -> None:
        nonlocal peak
        while not done.wait(_SAMPLING_SECONDS):
            peak = max(peak, process.memory_info().rss)

    sampler = threading.Thread(target=sample, daemon=True)
    start = time.perf_counter()
    sampler.start()
    try:
        value = work()
    finally:
        done.set()
        sampler.join()
    seconds = round(time.perf_counter() - start, 3)
    return value, Usage(seconds, max(peak, process.memory_info().rss))
