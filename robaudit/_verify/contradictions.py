"""Checking the fields of a recorded result against each other, which needs no data."""

from collections.abc import Iterable, Iterator

from robaudit._result.gate import judge
from robaudit._result.records import PlainResult, Stage, population, stages_of


def contradictions(result: PlainResult) -> Iterator[str]:
    """A sentence for each field that is not what other fields imply."""
    options, witness = result.options, result.witness
    if (result.data.path is None) != (result.data.sha256 is None):
        yield "data.path and data.sha256 must be recorded together."
    gate, size = None, witness and len(witness.units if result.unit else witness.rows)
    if options.require is not None:
        gate = judge(str(options.require), population(result), result.lower, result.upper)
    derived = [
        ("formula", result.formula, "the options give", options.formula),
        ("target", result.target, "the options give", options.target),
        ("upper", result.upper, "the size of the witness is", size),
        ("exact", result.exact, "the bounds give", result.lower == result.upper),
    ]
    yield from _mismatches(derived)
    yield from _contradictory_bounds("", result)
    for name, stage in stages_of(result).items():
        yield from _contradictory_bounds(f"{name}.", stage)
    if result.gate != gate:
        verdict = "no gate" if gate is None else f"'{gate.status}' for {gate.rows} rows"
        yield f"The gate is not as recorded: the options and bounds give {verdict}."


def _contradictory_bounds(prefix: str, part: PlainResult | Stage) -> Iterator[str]:
    proven = max([1, *part.certificates.values()])
    found = min((size for size in part.searches.values() if size is not None), default=None)
    yield from _mismatches(
        [
            (f"{prefix}lower", part.lower, "the certificates give", proven),
            (f"{prefix}upper", part.upper, "the searches give", found),
        ]
    )
    if part.upper is not None and part.lower > part.upper:
        yield f"{prefix}lower, {part.lower}, is above {prefix}upper, {part.upper}."


def _mismatches(derived: Iterable[tuple[str, object, str, object]]) -> Iterator[str]:
    for name, recorded, origin, implied in derived:
        if recorded != implied:
            yield f"{name} is recorded as {recorded!r}, but {origin} {implied!r}."
