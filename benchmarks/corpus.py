"""python -m benchmarks.corpus FOLDER: the score on published regressions. See docs/benchmarks.md.

Each entry of the folder's corpus.json is audited with default options, in a process of its own on
one thread. Exit code 1 if a fit disagrees with the record or a bound contradicts a known set.
"""

import argparse
import hashlib
import json
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from benchmarks.measure import python, table

_ROOT = Path(__file__).parent.parent
_ONE_THREAD = dict.fromkeys(("ROBAUDIT_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
_AUDIT = (
    "import json, sys, robaudit; file, formula, options = sys.argv[1:]; "
    "print(json.dumps(robaudit.audit(file, formula, **json.loads(options)).to_dict()))"
)
_HALF, _CLOSE, _FALL = 0.5, 0.8, 0.03


@dataclass(frozen=True)
class Measured:
    """One audit. After an `error`, the other fields say nothing."""

    rows: int = 0
    estimate: float = 0.0
    lower: int = 1
    upper: int | None = None
    seconds: float = 0.0
    cpu: float = 0.0
    error: str | None = None


@dataclass(frozen=True)
class Scored:
    """An entry of the corpus beside its audit."""

    entry: Mapping[str, Any]
    measured: Measured

    @property
    def name(self) -> str:
        return str(self.entry["name"])

    @property
    def best_known(self) -> int | None:
        return min(filter(None, (self.measured.upper, self.entry["upper"])), default=None)

    @property
    def is_exact(self) -> bool:
        return self.measured.lower == self.measured.upper

    def reaches(self, share: float) -> bool:
        """Whether the lower bound is at least this share of the best known set."""
        known = self.best_known or math.inf
        return not self.measured.error and self.measured.lower >= share * known

    @property
    def is_open(self) -> bool:
        """Whether `--require 1%` is undecided, or there is no answer."""
        measured, gate = self.measured, self.entry["n"] // 100
        return bool(measured.error) or measured.lower <= gate < (measured.upper or math.inf)

    @property
    def has_fallen(self) -> bool:
        return bool(self.measured.lower < (1 - _FALL) * self.entry["lower"])

    def faults(self) -> Iterator[str]:
        entry, measured = self.entry, self.measured
        if measured.error:
            yield measured.error
            return
        if measured.rows != entry["n"]:
            yield f"N is {measured.rows}, not {entry['n']}"
        if not math.isclose(measured.estimate, entry["estimate"], rel_tol=1e-6):
            yield f"the estimate is {measured.estimate}, not {entry['estimate']}"
        if measured.lower > (self.best_known or math.inf):
            yield f"the lower bound {measured.lower} is above a known set of {self.best_known}"

    def line(self) -> Sequence[object]:
        entry, measured = self.entry, self.measured
        marks = {"exact": self.is_exact, "open": self.is_open, "fell": self.has_fallen}
        remarks = [*(mark for mark, holds in marks.items() if holds), *self.faults()]
        bounds = measured.lower, measured.upper, entry["lower"], entry["upper"]
        times = f"{measured.seconds:.1f} s", f"{measured.cpu:.1f} s"
        return self.name, f"{entry['n']:,}", *bounds, *times, ", ".join(remarks)


def measure(folder: Path, entry: Mapping[str, Any], saved: Path, *, fresh: bool) -> Measured:
    """The entry's audit, from an earlier run of the same source and data if there is one."""
    file, options = folder / entry["file"], json.dumps(entry["options"])
    if not file.is_file():
        return Measured(error=f"{file} does not exist")
    key = hashlib.sha256(f"{entry['formula']}{options}".encode() + file.read_bytes()).hexdigest()
    path = saved / f"{key}.json"
    if path.exists() and not fresh:
        return Measured(**json.loads(path.read_text(encoding="utf-8")))
    try:
        run = python("-c", _AUDIT, file, entry["formula"], options, **_ONE_THREAD)
    except SystemExit as failure:
        return Measured(error=str(failure).strip().splitlines()[-1])
    result = run.result
    figures = result["data"]["rows_used"], result["estimate"], result["lower"], result["upper"]
    measured = Measured(*figures, run.seconds, run.cpu)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=saved, delete=False) as partial:
        json.dump(asdict(measured), partial)
    Path(partial.name).replace(path)
    return measured


def score(scored: Sequence[Scored]) -> dict[str, object]:
    def named(chosen: Sequence[Scored]) -> str:
        return f"{len(chosen)} ({', '.join(own.name for own in chosen)})" if chosen else "0"

    slowest = max(scored, key=lambda own: own.measured.seconds)
    busiest = max(scored, key=lambda own: own.measured.cpu)
    return {
        "Regressions": len(scored),
        "Exact": sum(own.is_exact for own in scored),
        "Lower at least 80% of the best known set": sum(own.reaches(_CLOSE) for own in scored),
        "1% gates left open": named([own for own in scored if own.is_open]),
        "Slowest, by the clock": f"{slowest.measured.seconds:.1f} s ({slowest.name})",
        "Slowest, in CPU time": f"{busiest.measured.cpu:.1f} s ({busiest.name})",
        "Fell by more than 3%": named([own for own in scored if own.has_fallen]),
        "Faults": named([own for own in scored if any(own.faults())]),
    }


def by_clusters(folder: Path, entries: Sequence[Any], saved: Path, given: Any) -> dict[str, Any]:
    """Audit the clustered entries again with their own cluster as the unit, and print the score."""
    asked = [
        {**entry, "options": {**entry["options"], "unit": entry["options"]["cluster"]}}
        for entry in entries
        if "cluster" in entry["options"]
    ]
    audits: dict[str, Measured] = {}

    def lines() -> Iterator[Sequence[object]]:
        for run in _audited(folder, asked, saved, given):
            own = audits[run.name] = run.measured
            remark = own.error or "exact" * (own.lower == own.upper)
            unit, cpu = run.entry["options"]["unit"], f"{own.cpu:.1f} s"
            yield run.name, unit, own.lower, own.upper, cpu, remark

    if not asked:
        return {}
    table("By whole clusters", ("Regression", "Unit", "Lower", "Upper", "CPU", ""), lines())
    busiest = max(audits, key=lambda name: audits[name].cpu)
    figures = {
        "Clustered regressions": len(audits),
        "Exact by cluster": sum(own.lower == own.upper for own in audits.values()),
        "Slowest, in CPU time": f"{audits[busiest].cpu:.1f} s ({busiest})",
        "Faults": sum(bool(own.error) for own in audits.values()),
    }
    table("Score by whole clusters", ("Measure", "Now"), figures.items())
    return {"score": figures, "audits": {name: asdict(own) for name, own in audits.items()}}


def significance_score(scored: Sequence[Scored]) -> dict[str, object]:
    """The shares are of the regressions whose best known set, if there is one, exceeds 1."""
    larger = [own for own in scored if own.best_known != 1]

    def share(least: float) -> str:
        count = sum(own.reaches(least) for own in larger)
        return f"{count} ({count / len(larger):.0%})" if larger else "0"

    common = score(scored)
    return {
        **{name: common[name] for name in ("Regressions", "Exact")},
        "Best known set above 1": len(larger),
        "Of those, lower at least half of it": share(_HALF),
        "Of those, lower at least 80% of it": share(_CLOSE),
        **{name: common[name] for name in common if name.startswith(("Slowest", "Faults"))},
    }


def by_significance(
    folder: Path, entries: Sequence[Any], saved: Path, given: Any, by: str
) -> dict[str, Any]:
    """Audit significance by "rows", or by the clustered entries' "units", and print the score."""
    asked = []
    for entry in entries:
        options, upper = {**entry["options"], "target": "significance"}, None
        if by == "rows":
            upper = entry.get("significance_upper")
        elif "cluster" in options:
            options["unit"] = options["cluster"]
        else:
            continue
        asked.append({**entry, "options": options, "lower": 1, "upper": upper})
    scored: list[Scored] = []

    def lines() -> Iterator[Sequence[object]]:
        for own in _audited(folder, asked, saved, given):
            scored.append(own)
            found, remarks = own.measured, [*["exact"] * own.is_exact, *own.faults()]
            figures = found.lower, found.upper, own.best_known, f"{found.cpu:.1f} s"
            yield own.name, f"{own.entry['n']:,}", *figures, ", ".join(remarks)

    if not asked:
        return {}
    header = "Regression", "Rows", "Lower", "Upper", "Best known", "CPU", ""
    table(f"Significance by {by}", header, lines())
    figures = significance_score(scored)
    table(f"Score for significance by {by}", ("Measure", "Now"), figures.items())
    return {"score": figures, "audits": {own.name: asdict(own.measured) for own in scored}}


def _audited(folder: Path, entries: Sequence[Any], saved: Path, given: Any) -> Iterator[Scored]:
    def run(entry: Mapping[str, Any]) -> Scored:
        return Scored(entry, measure(folder, entry, saved, fresh=given.fresh))

    with ThreadPoolExecutor(max(given.jobs, 1)) as pool:
        yield from pool.map(run, entries)


def _source_digest() -> str:
    sources = sorted((_ROOT / "robaudit").rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Score robaudit on a corpus of regressions.")
    parser.add_argument("folder", type=Path, help="holds corpus.json and the data")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run only these entries")
    parser.add_argument("--jobs", type=int, default=1, metavar="N", help="run N at a time")
    parser.add_argument("--json", type=Path, metavar="PATH", help="write every figure")
    parser.add_argument("--by", choices=("rows", "units"), help="score only by these")
    parser.add_argument("--target", choices=("sign", "significance"), default="sign")
    parser.add_argument("--fresh", action="store_true", help="redo finished audits")
    parser.add_argument(
        "--saved",
        type=Path,
        default=_ROOT / "results" / "corpus",
        metavar="DIR",
        help="keep finished audits here",
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_args(arguments)
    if not (listing := given.folder / "corpus.json").is_file():
        parser.error(f"{listing} does not exist; run `make corpus CORPUS=folder`")
    entries = json.loads(listing.read_text(encoding="utf-8"))
    if unknown := set(given.only or ()) - {entry["name"] for entry in entries}:
        parser.error(f"the corpus has no entry {', '.join(sorted(unknown))}")
    entries = [entry for entry in entries if not given.only or entry["name"] in given.only]
    saved = given.saved / _source_digest()
    saved.mkdir(parents=True, exist_ok=True)
    if given.target == "significance":
        ways = [given.by] if given.by else ["rows", "units"]
        parts = {by: by_significance(given.folder, entries, saved, given, by) for by in ways}
        if given.json is not None:
            given.json.write_text(json.dumps(parts, indent=2) + "\n", encoding="utf-8")
        return int(any(part and part["score"]["Faults"] != "0" for part in parts.values()))
    scored: list[Scored] = []

    def lines() -> Iterator[Sequence[object]]:
        for own in _audited(given.folder, entries, saved, given):
            scored.append(own)
            yield own.line()

    bounds = "Lower", "Upper", "Record's lower", "Record's upper"
    if given.by != "units":
        table("The corpus", ("Regression", "Rows", *bounds, "Time", "CPU", ""), lines())
        table("Score", ("Measure", "Now"), score(scored).items())
    units = {} if given.by == "rows" else by_clusters(given.folder, entries, saved, given)
    if given.json is not None:
        audits = {own.name: asdict(own.measured) for own in scored}
        text = json.dumps(
            {"score": score(scored) if scored else {}, "audits": audits, "units": units}, indent=2
        )
        given.json.write_text(text + "\n", encoding="utf-8")
    has_failed = bool(units and units["score"]["Faults"])
    return int(has_failed or any(any(own.faults()) for own in scored))


if __name__ == "__main__":
    raise SystemExit(main())
