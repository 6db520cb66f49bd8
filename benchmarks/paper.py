"""OHARE's tuned path beside the dense transcription of the paper, on simulated data.

    python -m benchmarks.paper [--rows N]

The transcription is told how far to go, so it is timed on no more sizes than the certificate
needs. At the default size it takes about 4 GB of memory.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from robaudit._certify.paper import ohare
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.problem import sign_problems
from robaudit._core.regression import Regression
from robaudit._core.threads import serial_blas, thread_count
from tests.oracles import dense_paper

TARGET_RATIO = 20
_REPEATS = 3

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Timing:
    """Seconds on the clock, and of all cores together."""

    wall: float
    cpu: float


def simulated_survey(rows: int) -> Regression:
    """A binary treatment, ten controls, seven regions of unequal size and heavy-tailed noise."""
    rng = np.random.default_rng(0)
    treated = rng.integers(0, 2, rows).astype(float)
    indicators = rng.random((rows, 4)) < [0.1, 0.2, 0.3, 0.5]
    controls = np.column_stack([rng.standard_normal((rows, 6)), indicators])
    region = rng.choice(7, rows, p=np.arange(1, 8) / 28)
    noise = rng.standard_t(4, rows)
    outcome = 25 / np.sqrt(rows) * treated + controls.sum(axis=1) + region + noise
    return Regression.build(outcome, treated, controls=controls, bucket=region)


def tuned(regression: Regression) -> int:
    """The certified value, from the raw rows."""
    with serial_blas():
        fitted = fit(regression)
        assert fitted is not None
        (problem,) = sign_problems(regression, fitted, 0.0)
        return ohare(problem, most=regression.rows, budget=Budget()).lower


def timed(work: Callable[[], Outcome]) -> tuple[Outcome, Timing]:
    wall, cpu = time.perf_counter(), time.process_time()
    outcome = work()
    return outcome, Timing(time.perf_counter() - wall, time.process_time() - cpu)


def compare(rows: int = 10_000) -> bool:
    """Print both timings and their ratio. True if both paths certify the same value."""
    regression = simulated_survey(rows)
    runs = [timed(lambda: tuned(regression)) for _ in range(_REPEATS)]
    lower, fast = sorted(runs, key=lambda run: run[1].wall)[_REPEATS // 2]
    (upper, _), slow = timed(lambda: dense_paper.ohare(regression, lower))
    fitted = fit(regression)
    assert fitted is not None
    dense_lower = int(np.argmax(np.append(upper, np.inf) >= abs(fitted.estimate)))

    print(f"OHARE on a simulated survey of {rows:,} rows, {thread_count()} thread(s)")
    print(f"{'':<8}{'certified':>10}{'wall s':>9}{'CPU s':>9}")
    for name, value, timing in (("tuned", lower, fast), ("dense", dense_lower, slow)):
        print(f"{name:<8}{value:>10}{timing.wall:>9.2f}{timing.cpu:>9.2f}")
    print(f"{'ratio':<18}{slow.wall / fast.wall:>9.1f}{slow.cpu / fast.cpu:>9.1f}")
    print(f"Target at 10,000 rows: a ratio of at least {TARGET_RATIO} in wall time.")
    return lower == dense_lower


def main() -> None:
    parser = argparse.ArgumentParser(description="Time OHARE beside its dense transcription.")
    parser.add_argument("--rows", type=int, default=10_000)
    if not compare(parser.parse_args().rows):
        raise SystemExit("The two paths certify different values.")


if __name__ == "__main__":
    main()
