"""A result in words, shared by the terminal, notebooks and figures. All of it is ASCII."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from robaudit._data.wording import counted
from robaudit._result.records import PlainResult, population

_METHOD_NAMES = {
    "acre": "ACRE",
    "ohare": "OHARE",
    "amip": "AMIP",
    "kzc": "KZC",
    "witness": "the removal set",
}
_STOPS = {
    "max-k": "at max-k",
    "time-limit": "at the time limit",
    "interrupt": "on an interrupt",
}


@dataclass(frozen=True)
class Bound:
    """One method's figure. `rows` is None for a search that found nothing."""

    kind: Literal["lower", "upper"]
    method: str
    rows: int | None


def method_name(method: str) -> str:
    return _METHOD_NAMES.get(method, method)


def number(value: float | None, digits: int = 6) -> str:
    return "not identified" if value is None else f"{value + 0.0:.{digits}g}"


def percent(part: float, whole: float) -> str:
    """Two decimals, or as many as give two significant digits."""
    share = 100 * part / whole
    decimals = max(2, 1 - math.floor(math.log10(share))) if share > 0 else 2
    return f"{share:.{decimals}f}%"


def bounds(result: PlainResult) -> list[Bound]:
    """The certificates and then the searches, each with the best first."""
    proven = sorted(result.certificates.items(), key=lambda item: -item[1])
    return [
        *(Bound("lower", method, rows) for method, rows in proven),
        *(Bound("upper", method, rows) for method, rows in _smallest_first(result.searches)),
    ]


def _smallest_first(sizes: Mapping[str, int | None]) -> list[tuple[str, int | None]]:
    return sorted(sizes.items(), key=lambda item: (item[1] is None, item[1]))


def noun(result: PlainResult) -> str:
    """What one removal takes away."""
    if result.unit is not None:
        return "unit"
    return "row" if result.data.lines_used is None else "observation"


def thing(result: PlainResult) -> str:
    """The same, with units called clusters where they are those."""
    return "cluster" if result.unit in result.clusters else noun(result)


def amount(result: PlainResult, count: int) -> str:
    """So many removals: "17 rows", or "17 of 184 countrycode"."""
    if result.unit is None:
        return counted(count, noun(result))
    return f"{count:,} of {population(result):,} {result.unit}"


def goal(result: PlainResult) -> str:
    """What a removal set does, as the infinitive of a verb."""
    level = f"at the {100 * (result.options.alpha or 0):g}% level"
    match result.target:
        case "sign":
            return "flip the sign"
        case "2sigma":
            return "move the estimate by two standard errors"
        case "significance":
            return f"make the estimate {'in' if result.significant else ''}significant {level}"
        case "significant-flip":
            return f"make the estimate significant with the other sign {level}"
    return f"move the estimate to {number(result.threshold)}"


def summary(result: PlainResult) -> str:
    """One sentence on what was proven and what was found."""

    def size(rows: int) -> str:
        return f"{amount(result, rows)} ({percent(rows, population(result))})"

    aim, safe = goal(result), result.lower - 1
    if result.exact:
        proof = f", and it is proven that {safe:,} cannot" if safe else ""
        return f"Exact: dropping {size(result.lower)} can {aim}{proof}."
    if safe:
        proven = f"It is proven that dropping up to {size(safe)} cannot {aim}"
        if result.upper is None:
            return f"{proven}; no larger set that does was found."
        return f"{proven}; a set of {size(result.upper)} that does was found."
    if result.upper is None:
        return f"No set of {noun(result)}s was found to {aim}, and nothing above 1 is certified."
    return (
        f"A set of {size(result.upper)} was found to {aim}; nothing above 1 is certified, so a "
        "smaller set may exist."
    )


def verdict(result: PlainResult) -> str | None:
    """One sentence on the gate, if there is one."""
    if result.gate is None:
        return None
    asked = amount(result, result.gate.rows)
    if result.gate.require.endswith("%"):
        asked += f" ({result.gate.require})"
    if result.gate.status == "certified":
        return f"Gate certified: the result survives the removal of any {asked}."
    if result.gate.status == "refuted":
        return (
            f"Gate refuted: the result had to survive the removal of any {asked}, and a set of "
            f"{result.upper:,} overturns it."
        )
    return (
        f"Gate undecided: no set of up to {asked} was found to overturn the result, but the proof "
        f"covers only {result.lower - 1:,}."
    )


def facts(result: PlainResult) -> list[tuple[str, str]]:
    """Labelled lines that say which regression was audited."""
    data, options = result.data, result.options
    used = f"{data.rows_used:,} of {counted(data.rows_read, 'row')} used"
    if data.lines_used is not None:
        lines_used = f"{data.lines_used:,} of {counted(data.rows_read, 'row')}"
        used = f"{counted(data.rows_used, 'observation')} in {lines_used} used"
    target = goal(result)
    if result.target == "2sigma":
        target += f" (nearer side: {number(result.threshold)})"
    lines = {
        "Data": f"{data.path}, {used}" if data.path else used,
        "Command" if result.convention else "Formula": " ".join(result.formula.split()),
        "Filter": options.where and " ".join(options.where.split()),
        "Weights": options.weights,
        "Absorbed": result.absorbed,
        "Unit": result.unit and f"{result.unit}, {population(result):,} of them",
        "Coefficient": result.coef,
        "Estimate": f"{number(result.estimate)} ({_precision(result)})",
        "Convention": result.convention,
        "Target": target,
        "Stopped": result.stopped and f"{_STOPS[result.stopped]}; the bounds are valid",
    }
    return [(label, text) for label, text in lines.items() if text]


def _precision(result: PlainResult) -> str:
    if result.std_error is None:
        return "no standard error"
    clusters = " and ".join(result.clusters) or result.options.cluster
    kind = f"clustered by {clusters}" if result.vcov == "cluster" else result.vcov
    return f"SE {number(result.std_error)}, {kind}"
