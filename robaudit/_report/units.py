"""A result by whole units: its removal set, and the estimate with each unit left out."""

from robaudit._data.wording import counted, listed
from robaudit._report.tables import Cells
from robaudit._report.wording import number, percent
from robaudit._result.records import PlainResult, Witness

_UNITS_SHOWN = 20
_EXTREMES_SHOWN = 3


def holdings(result: PlainResult, witness: Witness) -> list[str]:
    """Sentences on which units go, how much of the data they hold, and how the set works."""
    rows, is_one = len(witness.rows), len(witness.units) == 1
    size = counted(rows, "row" if result.data.lines_used is None else "observation")
    size += f" ({percent(rows, result.data.rows_used)})"
    if abs((witness.weight_share or 0.0) * result.data.rows_used - rows) > 1e-6 * rows:
        size += f" and {percent(witness.weight_share or 0.0, 1)} of the weight"
    sentences = [f"{'It holds' if is_one else 'They hold'} {size}."]
    if len(witness.units) > _UNITS_SHOWN:
        rest = listed(witness.units[_UNITS_SHOWN:], _UNITS_SHOWN)
        sentences.append(f"Beside those in the table they are {rest}.")
    if witness.estimate is None:
        sentences.append(
            "That is how this set works. It does not move the estimate to the target: it takes "
            "away the last variation that identifies the coefficient, as removing every treated "
            "unit does."
        )
    return sentences


def units_table(result: PlainResult, witness: Witness) -> Cells:
    """The units in turn, and the estimate once each has gone along with those above it."""
    lines = zip(witness.units[:_UNITS_SHOWN], witness.unit_rows, witness.path, strict=False)
    body = tuple((label, f"{rows:,}", number(after)) for label, rows, after in lines)
    things = "Rows" if result.data.lines_used is None else "Observations"
    return Cells((result.unit or "", things, "Estimate after"), "lrr", body)


def ranked_left_out(result: PlainResult) -> list[tuple[str, float]]:
    """The units without which there is still an estimate, from the lowest to the highest."""
    known = ((label, value) for label, value in result.left_out.items() if value is not None)
    return sorted(known, key=lambda pair: pair[1])


def left_out_title(result: PlainResult) -> str:
    tried = len(result.left_out)
    scope = "" if tried == result.unit_count else f", for {tried:,} of them"
    return f"The estimate with one {result.unit} left out{scope}"


def left_out_table(result: PlainResult) -> Cells:
    """The units that identify the coefficient alone, and both ends of the others."""
    lost = [label for label, value in result.left_out.items() if value is None]
    body = [(label, number(None), "") for label in lost[:_EXTREMES_SHOWN]]
    lines = [
        (label, number(value), f"{value - result.estimate:+.3g}")
        for label, value in ranked_left_out(result)
    ]
    if (between := len(lines) - 2 * _EXTREMES_SHOWN) > 1:
        lines[_EXTREMES_SHOWN:-_EXTREMES_SHOWN] = [(f"({between:,} in between)", "", "")]
    return Cells(("Without", "Estimate", "Change"), "lrr", (*body, *lines))


def unit_hint(result: PlainResult) -> str | None:
    """For a clustered audit by rows, the question that its reader may have meant."""
    cluster = next(iter(result.clusters), result.options.cluster)
    if result.unit is not None or cluster is None:
        return None
    return f"To ask how many whole clusters it takes, add --unit {cluster}."
