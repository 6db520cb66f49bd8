"""A result's tables as cells of text, for the terminal and notebooks to draw."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice

from robaudit._report.wording import bounds, method_name, noun, number, percent
from robaudit._result.records import PlainResult, Stage, Witness, population

_KINDS = {"lower": "At least (proven)", "upper": "At most (found)"}
_ROWS_SHOWN = 5
_ROWS_SHOWN_WITH_IDS = 10


@dataclass(frozen=True)
class Cells:
    """A table. `align` has an "l" or an "r" for each column."""

    header: tuple[str, ...]
    align: str
    body: tuple[tuple[str, ...], ...]


def bounds_table(result: PlainResult) -> Cells:
    """Each method's bound on the rows needed. A kind's label stands beside its best figure."""
    body = [] if result.certificates else [(_KINDS["lower"], "not certified", "1", "")]
    previous = None
    for bound in bounds(result):
        label = "" if bound.kind == previous else _KINDS[bound.kind]
        share = "" if bound.rows is None else percent(bound.rows, population(result))
        body.append((label, method_name(bound.method), _size(bound.rows), share))
        previous = bound.kind
    things = f"{noun(result).capitalize()}s"
    return Cells((f"{things} needed", "Method", things, "Share"), "llrr", tuple(body))


def stages_table(result: PlainResult) -> Cells | None:
    """The reduced form's and the first stage's bounds, for a just-identified IV."""
    if result.reduced_form is None or result.first_stage is None:
        return None
    stages = result.reduced_form, result.first_stage
    body = [
        ("Outcome", "", *(stage.outcome for stage in stages)),
        ("Estimate", "", *(number(stage.estimate) for stage in stages)),
    ]
    proofs = dict.fromkeys(method for stage in stages for method in stage.certificates)
    for index, method in enumerate(proofs):
        label = "" if index else _KINDS["lower"]
        body.append((label, method_name(method), *(_proven(stage, method) for stage in stages)))
    searches = dict.fromkeys(method for stage in stages for method in stage.searches)
    for index, method in enumerate(searches):
        sizes = (
            _size(stage.searches[method]) if method in stage.searches else "" for stage in stages
        )
        body.append(("" if index else _KINDS["upper"], method_name(method), *sizes))
    return Cells(("Sign of each stage", "Method", "Reduced form", "First stage"), "llrr", (*body,))


def rows_table(witness: Witness) -> Cells:
    """The most influential rows, and the estimate once each has gone along with those above it."""
    shown = _ROWS_SHOWN_WITH_IDS if witness.ids else _ROWS_SHOWN
    body = tuple(
        (
            str(witness.rows[last]),
            *(values[last] for values in witness.ids.values()),
            *([f"{count:,}"] if witness.counts else []),
            *map(number, witness.path[last : last + 1]),
        )
        for last, count in islice(runs(witness), shown)
    )
    after = ("Observations", "Estimate after") if witness.counts else ("Estimate after",)
    return Cells(
        ("Row", *witness.ids, *after), f"r{'l' * len(witness.ids)}{'r' * len(after)}", body
    )


def runs(witness: Witness) -> Iterator[tuple[int, int]]:
    """For each run of removals from one row of the file, the place of its last, and how many."""
    last = -1
    for _, run in groupby(witness.rows):
        count = len(list(run))
        last += count
        yield last, count


def _size(rows: int | None) -> str:
    return "none found" if rows is None else f"{rows:,}"


def _proven(stage: Stage, method: str) -> str:
    rows = stage.certificates.get(method)
    if rows is None:
        return "not run"
    return f"at least {rows:,}" if stage.capped and rows == stage.lower else f"{rows:,}"
