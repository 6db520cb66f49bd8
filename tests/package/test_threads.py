"""The whole command writes the same bytes however many threads it and BLAS may use."""

import json
import os
import subprocess
import sys

import pytest

from tests.audit.samples import FORMULA, IV_FORMULA, panel

SETTINGS = ("ROBAUDIT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@pytest.mark.parametrize(
    ("rows", "arguments"),
    [
        # Large enough that OHARE, the enclosure and BLAS each have several pieces to share out.
        (4_000, (FORMULA, "--cluster", "village")),
        (40_000, (IV_FORMULA, "--weights", "w")),
    ],
)
def test_one_thread_and_two_give_the_same_result(tmp_path, rows, arguments):
    frame = panel(rows, slope=4 / rows**0.5)
    frame["y"] -= 0.3 * frame["g"]
    frame["g"] %= 40
    frame.to_stata(tmp_path / "panel.dta", write_index=False)
    one, two = (
        subprocess.run(
            [sys.executable, "-m", "robaudit", "run", "panel.dta", *arguments, "--json", "-"],
            cwd=tmp_path,
            env={**os.environ, **dict.fromkeys(SETTINGS, threads)},
            capture_output=True,
            check=True,
        ).stdout
        for threads in "12"
    )
    assert one == two
    assert json.loads(one)["lower"] > 10
