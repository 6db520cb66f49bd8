"""A removal set for the page: its members by their labels, how they differ, and the code."""

from dataclasses import dataclass, replace
from itertools import islice

from robaudit._data.wording import counted
from robaudit._report.page.words import decimal, share, things
from robaudit._report.removal import removal_code, spread_of
from robaudit._report.tables import Cells, runs
from robaudit._report.wording import thing
from robaudit._result.records import PlainResult, Witness
from robaudit._review.portrait import Portrait
from robaudit._review.records import Answer, Review

_IN_TABLE, _NAMED = 8, 50


@dataclass(frozen=True)
class ShownSet:
    """others: the members that the table has no room for. code: the lines in each language."""

    title: str
    sentences: tuple[str, ...]
    members: Cells
    others: str
    contrasts: Cells | None
    code: dict[str, list[str]]


def show_set(review: Review, answer: Answer) -> ShownSet | None:
    result, witness = answer.result, answer.result.witness
    if witness is None or result.upper is None:
        return None
    portrait = answer.portrait if isinstance(answer.portrait, Portrait) else None
    if portrait is not None:
        witness = replace(witness, ids=portrait.labels)
    members, others = (_units if result.unit else _rows)(result, witness)
    code = {
        "Stata": removal_code(witness, "stata").splitlines(),
        "R": (review.r_loading + removal_code(witness, "r")).splitlines(),
    }
    sentences = [_change(result, witness)]
    if portrait is not None:
        sentences.append(_holdings(review, witness, portrait))
    if result.unit is None and result.upper > 1:
        sentences += [
            spread_of(part, result.upper, thing(result)) for part in witness.concentration
        ]
    contrasts = None if portrait is None else _contrasts(portrait)
    return ShownSet(
        _title(result, witness, result.upper), (*sentences,), members, others, contrasts, code
    )


def _title(result: PlainResult, witness: Witness, size: int) -> str:
    if witness.estimate is None:
        verb, rest = "leave", "the coefficient unidentified"
    elif result.target == "sign":
        verb, rest = "flip", "the sign"
    else:
        verb, rest = "make", f"it {'in' * bool(result.significant)}significant"
    return f"{things(result, size)} whose removal {verb}s {rest}"


def _change(result: PlainResult, witness: Witness) -> str:
    start = f"Without {'it' if result.upper == 1 else 'them'}"
    if witness.estimate is None:
        return f"{start}, no variation is left that identifies the coefficient."
    before, after = (_estimate(own.estimate or 0.0, own.std_error) for own in (result, witness))
    return f"{start}, the estimate goes from {before} to {after}."


def _estimate(value: float, std_error: float | None) -> str:
    if not std_error:
        return decimal(value)
    return f"{decimal(value)} (SE\xa0{decimal(std_error)}, t\xa0=\xa0{decimal(value / std_error)})"


def _holdings(review: Review, witness: Witness, portrait: Portrait) -> str:
    noun = "rows" if review.data.lines_used is None else "observations"
    return (
        f"The set holds {share(len(witness.rows), review.data.rows_used)} of the {noun}, "
        f"{share(portrait.variation)} of the variation that identifies the coefficient, and "
        f"{share(portrait.residual)} of the squared residuals."
    )


def _rows(result: PlainResult, witness: Witness) -> tuple[Cells, str]:
    def labels(place: int) -> list[str]:
        return [values[place] for values in witness.ids.values()]

    lines = list(runs(witness))
    body = tuple(
        (
            str(witness.rows[last]),
            *labels(last),
            *[f"{count:,}"] * bool(witness.counts),
            decimal(witness.path[last]),
        )
        for last, count in lines[:_IN_TABLE]
    )
    after = (*["Observations"] * bool(witness.counts), "Estimate after")
    align = f"r{'l' * len(witness.ids)}{'r' * len(after)}"
    names = [
        f"{witness.rows[last]}" + f"\xa0({', '.join(labels(last))})" * bool(witness.ids)
        for last, _ in islice(lines, _IN_TABLE, _NAMED)
    ]
    return Cells(("Row", *witness.ids, *after), align, body), _others(names, len(lines), "row")


def _units(result: PlainResult, witness: Witness) -> tuple[Cells, str]:
    lines = zip(witness.units[:_IN_TABLE], witness.unit_rows, witness.path, strict=False)
    body = tuple((label, f"{rows:,}", decimal(after)) for label, rows, after in lines)
    size = "Rows" if result.data.lines_used is None else "Observations"
    others = _others(list(witness.units[_IN_TABLE:_NAMED]), len(witness.units), thing(result))
    return Cells((result.unit or "", size, "Estimate after"), "lrr", body), others


def _others(names: list[str], total: int, noun: str) -> str:
    if not names:
        return ""
    rest = f"; and {total - _NAMED:,} more, which the code drops too" * (total > _NAMED)
    return f"{counted(total - _IN_TABLE, f'further {noun}')}: {'; '.join(names)}{rest}."


def _contrasts(portrait: Portrait) -> Cells | None:
    body = tuple(
        (
            own.name,
            decimal(own.inside, 3),
            decimal(own.outside, 3),
            f"{own.gap:+.2f}".replace("-", "−"),
        )
        for own in portrait.contrasts
    )
    return Cells(("Mean of", "The set", "The rest", "Gap in SDs"), "lrrr", body) if body else None
