"""The whole command: on the studies' data, on simulated data, and at start-up."""

import os
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.measure import Run, audit, python, table
from benchmarks.studies import STUDIES, STUDY, Study

Rows = Iterator[Sequence[object]]

_OUTCOMES = ("health_genflip_bin_12m", "health_notpoor_12m", "notbaddays_tot_12m")
_REPEATS = 7


def studies(_: Path) -> None:
    directory = Path(os.environ.get("ROBAUDIT_DATA", "data"))
    present = [study for study in STUDIES if (directory / study.file).exists()]
    if len(present) < len(STUDIES):
        print(f"\n{len(STUDIES) - len(present)} studies are not in {directory}; see `make data`.")

    def run(study: Study, *flags: str) -> Run:
        where = ("--if", study.where) if study.where else ()
        return audit(directory / study.file, study.formula, *where, *flags)

    defaults: dict[Study, Run] = {}

    def by_default() -> Rows:
        for study in present:
            measured = defaults[study] = run(study)
            result = measured.result
            bounds = study.paper, result["lower"], result["upper"], study.best_known
            yield study.name, f"{result['data']['rows_used']:,}", *bounds, *measured.cost

    def by_ohare() -> Rows:
        for study in present:
            if study.paper is not None:
                measured = run(study, "--method", "ohare")
                searches = measured.result["searches"]
                bounds = measured.result["lower"], searches["amip"], searches["kzc"]
                ratio = f"{defaults[study].seconds / measured.seconds:.1f}"
                yield study.name, *bounds, *measured.cost, ratio

    header = "Regression", "Rows", "Paper", "Lower", "Upper", "Best known", "Time", "Memory"
    table("Default options (target: 15 s)", header, by_default())
    header = "Regression", "OHARE", "AMIP", "KZC", "Time", "Memory", "Default over this"
    title = "--method ohare (targets: 5 s, 500 MB; on Nightlights a ratio of 3.5)"
    table(title, header, by_ohare())


def significance(_: Path) -> None:
    directory = Path(os.environ.get("ROBAUDIT_DATA", "data"))
    cases = (
        ("Nightlights", "iid", ()),
        ("Nightlights", "by country", ("--cluster", "countrycode")),
        ("Cash Transfer p 8", "by village", ("--cluster", "village")),
        ("Cash Transfer np 9", "HC1", ("--vcov", "hc1")),
    )

    def rows() -> Rows:
        for name, errors, flags in cases:
            if (data := directory / (study := STUDY[name]).file).exists():
                where = ("--if", study.where) if study.where else ()
                run = audit(data, study.formula, *where, *flags, "--target", "significance")
                yield name, errors, run.result["lower"], run.result["upper"], *run.cost

    header = "Regression", "Errors", "Lower", "Upper", "Time", "Memory"
    table("Significance by rows (target: 1 minute)", header, rows())


def page(scratch: Path) -> None:
    night = STUDY["Nightlights"]
    night_file = Path(os.environ.get("ROBAUDIT_DATA", "data")) / night.file
    demo = "reghdfe growth grant rainfall, absorb(district year) vce(cluster district)"
    cases = (
        ("`make demo`", Path("datasets/demo.dta"), (demo,)),
        ("Nightlights, by country", night_file, (night.formula, "--cluster", "countrycode")),
    )

    def rows() -> Rows:
        for name, data, regression in cases:
            if data.exists():
                out = scratch / "page.html"
                run = python("-m", "robaudit", "report", data, *regression, "--out", out)
                yield name, f"{run.cpu:.1f} s", *run.cost, f"{out.stat().st_size / 1e6:.1f} MB"

    header = "Regression", "CPU time", "Time", "Memory", "Page"
    table("robaudit report (targets: the demo 30 s, Nightlights 90 s)", header, rows())


def oregon(scratch: Path) -> None:
    data = _simulated(scratch, "oregon")
    formula = _formula("OREGON_FORMULA")

    def rows() -> Rows:
        for method in ("auto", "ohare"):
            for outcome in _OUTCOMES:
                flags = "--weights", "weight_12m", "--cluster", "household_id", "--method", method
                run = audit(data, f"{outcome} ~{formula.partition('~')[2]}", *flags)
                yield outcome, method, run.result["lower"], run.result["upper"], *run.cost

    header = "Outcome", "Method", "Lower", "Upper", "Time", "Memory"
    table("Simulated Oregon shape, weighted IV (targets: 15 s, 1 GB)", header, rows())


def scaling(scratch: Path) -> None:
    formula = _formula("TWO_WAY_FORMULA")

    def rows() -> Rows:
        last = None
        for count in (10_000, 100_000, 1_000_000):
            run = audit(_simulated(scratch, "two-way", "--rows", count), formula)
            ratio = last and f"{run.seconds / last.seconds:.1f}"
            yield f"{count:,}", run.result["lower"], run.result["upper"], *run.cost, ratio
            last = run

    header = "Rows", "Lower", "Upper", "Time", "Memory", "Time ratio"
    table("Simulated two-way panel (targets: 2 minutes, 3 GB, ratio 15)", header, rows())


def units(scratch: Path) -> None:
    formula = _formula("TWO_WAY_FORMULA")

    def rows() -> Rows:
        for count in (100_000, 1_000_000):
            run = audit(_simulated(scratch, "two-way", "--rows", count), formula, "--unit", "unit")
            bounds = run.result["lower"], run.result["upper"]
            yield f"{count:,}", f"{run.result['unit_count']:,}", *bounds, *run.cost

    header = "Rows", "Units", "Lower", "Upper", "Time", "Memory"
    table("Simulated two-way panel, by whole units (target: 1 minute)", header, rows())


def workers(scratch: Path) -> None:
    formula = _formula("WORKER_FIRM_FORMULA")

    def rows() -> Rows:
        last = None
        for count in (10_000, 100_000, 1_000_000):
            data = _simulated(scratch, "worker-firm", "--rows", count)
            run = audit(data, formula)
            own, other = python("-m", "benchmarks.fits", data, formula).output.split()
            ratio = last and f"{run.seconds / last.seconds:.1f}"
            bounds = run.result["lower"], run.result["upper"]
            yield f"{count:,}", *bounds, *run.cost, ratio, f"{own} s", f"{other} s"
            last = run

    header = "Rows", "Lower", "Upper", "Time", "Memory", "Time ratio", "Fit", "pyfixest's fit"
    table("Simulated worker-firm panel (targets: 3 minutes, 4 GB, ratio 15)", header, rows())


def startup(scratch: Path) -> None:
    small, formula = _simulated(scratch, "two-way", "--rows", 500), _formula("TWO_WAY_FORMULA")
    commands = {
        "import pandas, formulaic": lambda: python("-c", "import pandas, formulaic"),
        "robaudit --help": lambda: python("-m", "robaudit", "--help"),
        "Simulated two-way panel, 500 rows": lambda: audit(small, formula),
        "The demo, 593 rows": lambda: audit(Path("datasets/demo.dta"), demo),
    }
    demo = _formula("DEMO_FORMULA")
    # Taking turns spreads any drift in the machine's speed over all commands.
    turns = [[command().seconds for command in commands.values()] for _ in range(_REPEATS)]
    medians = [statistics.median(column) for column in zip(*turns, strict=True)]
    rows = (
        (name, f"{seconds:.2f} s", f"{seconds / medians[0]:.2f}")
        for name, seconds in zip(commands, medians, strict=True)
    )
    table("Start-up (targets: --help 0.4 s, an audit ratio 2)", ("Command", "Time", "Ratio"), rows)


def _simulated(scratch: Path, design: str, *flags: object) -> Path:
    path = scratch / f"{design}.dta"
    python("-m", "datasets.simulate", design, path, *flags)
    return path


def _formula(name: str) -> str:
    return python("-c", f"from datasets.simulate import {name}; print({name})").output.strip()
