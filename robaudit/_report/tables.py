"""A result's tables as cells of text, for the terminal and notebooks to draw."""

from dataclasses import dataclass

from robaudit._report.wording import bounds, method_name, number, percent
from robaudit._result.records import PlainResult, Stage, Witness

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
        share = "" if bound.rows is None else percent(bound.rows, result.data.rows_used)
        body.append((label, method_name(bound.method), _size(bound.rows), share))
        previous = bound.kind
    return Cells(("Rows needed", "Method", "Rows", "Share"), "llrr", tuple(body))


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
        sizes = (_size(stage.searches.get(method)) for stage in stages)
        body.append(("" if index else _KINDS["upper"], method_name(method), *sizes))
    return Cells(("Sign of each stage", "Method", "Reduced form", "First stage"), "llrr", (*body,))


def rows_table(witness: Witness) -> Cells:
    """The most influential rows, and the estimate once each has gone along with those above it."""
    shown = min(len(witness.rows), _ROWS_SHOWN_WITH_IDS if witness.ids else _ROWS_SHOWN)
    columns = [
        [str(row) for row in witness.rows[:shown]],
        *(values[:shown] for values in witness.ids.values()),
        [number(value) for value in witness.path[:shown]],
    ]
    body = tuple(zip(*columns, strict=False))
    return Cells(("Row", *witness.ids, "Estimate after"), f"r{'l' * len(witness.ids)}r", body)


def _size(rows: int | None) -> str:
    return "none found" if rows is None else f"{rows:,}"


def _proven(stage: Stage, method: str) -> str:
    rows = stage.certificates.get(method)
    if rows is None:
        return "not run"
    return f"at least {rows:,}" if stage.capped and rows == stage.lower else f"{rows:,}"
