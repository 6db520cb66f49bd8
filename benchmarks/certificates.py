"""Checking a saved proof beside finding it."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.measure import audit, python, table
from benchmarks.studies import STUDY

NAMES = ("Nightlights", "Cash Transfer p 10")
# OpenBLAS's kernel without AVX or fused multiply-add, which every x86-64 machine in use can run.
_OTHER_BLAS = {"OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "3", "ROBAUDIT_THREADS": "3"}
_KERNEL = (
    "import numpy, threadpoolctl; print(*{pool.get('architecture') or pool['internal_api'] "
    "for pool in threadpoolctl.threadpool_info() if pool['user_api'] == 'blas'})"
)


def certificates(scratch: Path, names: Sequence[str] = NAMES) -> None:
    directory = Path(os.environ.get("ROBAUDIT_DATA", "data")).resolve()
    result, proof = scratch / "result.json", scratch / "result.cert"
    check = "-m", "robaudit", "verify", result, "--certificate", proof
    own, other = (python("-c", _KERNEL, **blas).output.strip() for blas in ({}, _OTHER_BLAS))

    def rows() -> Iterator[Sequence[object]]:
        for study in (STUDY[name] for name in names):
            if not (directory / study.file).exists():
                continue
            where = ("--if", study.where) if study.where else ()
            found = audit(
                directory / study.file, study.formula, *where, "--certificate", str(proof)
            )
            result.write_text(found.output, encoding="utf-8")
            checked = python(*check)
            python(*check, **_OTHER_BLAS)
            times = f"{found.seconds:.1f} s", f"{checked.seconds:.1f} s"
            ratios = f"{checked.seconds / found.seconds:.2f}", f"{checked.cpu / found.cpu:.2f}"
            size = f"{proof.stat().st_size / 1e6:.1f} MB"
            yield study.name, found.result["lower"], *times, *ratios, size, f"{own}, {other}"

    header = "Regression", "Lower", "Audit", "Check", "Ratio", "CPU ratio", "Size", "Checked under"
    table("Certificates (targets: ratio 0.5, 20 MB)", header, rows())
