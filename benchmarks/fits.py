"""python -m benchmarks.fits DATA.dta FORMULA: the seconds of our fit, then those of pyfixest's.

Each starts from a DataFrame and is timed on its second run, after any imports and compiling.
"""

import sys
import time
from collections.abc import Callable

import pandas as pd
import pyfixest

from robaudit._core.threads import serial_blas
from robaudit._data import open_source
from robaudit._model import Specification, build_model


def timed(estimate: Callable[[], float]) -> tuple[float, float]:
    estimate()
    start = time.perf_counter()
    return estimate(), time.perf_counter() - start


def main() -> None:
    frame, formula = pd.read_stata(sys.argv[1]), sys.argv[2]
    with serial_blas():
        own = timed(lambda: build_model(open_source(frame), Specification(formula)).fit.estimate)
    other = timed(lambda: pyfixest.feols(formula, frame, fixef_rm="none").coef().iloc[0])
    if abs(own[0] - other[0]) > 1e-4 * abs(own[0]):
        raise SystemExit(f"The estimates differ: {own[0]} and {other[0]}.")
    print(f"{own[1]:.2f} {other[1]:.2f}")


if __name__ == "__main__":
    main()
