"""Short phrases and numbers for the page."""

from robaudit._data.wording import counted
from robaudit._report.wording import goal, thing
from robaudit._result.records import PlainResult, population
from robaudit._review.records import Answer, Question


def decimal(value: float | None, digits: int = 4) -> str:
    """With a true minus sign, and without an exponent for numbers of everyday size."""
    if value is None:
        return "not identified"
    is_whole = 10 ** (digits - 1) <= abs(value) + 0.5 < 1e9
    return (f"{value:,.0f}" if is_whole else f"{value + 0.0:#.{digits}g}").replace("-", "−")


def share(part: float, whole: float = 1.0) -> str:
    """A percentage to two digits, which is 100% only for the whole."""
    value = 100 * part / whole
    if 99 < value < 100:
        return "over 99%"
    return "under 0.001%" if 0 < value < 0.001 else f"{value:.{2 if value < 99.5 else 3}g}%"


def level(alpha: float | None) -> str:
    return f"{100 * (alpha or 0):g}%"


def things(result: PlainResult, count: int) -> str:
    return counted(count, thing(result))


def out_of(result: PlainResult, count: int) -> str:
    """ "21 of the 593 rows (3.5%)", or "7 of the 40 clusters (district)"."""
    whole = population(result)
    return f"{count:,} of the {things(result, whole)} ({result.unit or share(count, whole)})"


def aim(question: Question) -> str:
    """What a set must do, as a heading."""
    options = question.options
    if options.target == "significance":
        if not isinstance(question.answer, Answer):
            return f"Change significance at {level(options.alpha)}"
        verb = "Lose" if question.answer.result.significant else "Gain"
        return f"{verb} significance at {level(options.alpha)}"
    if isinstance(question.answer, Answer):
        return goal(question.answer.result).capitalize()
    return "Flip the sign" if options.target == "sign" else f"Reach the target {options.target}"


def means(question: Question) -> str:
    """What is dropped, as it follows "by"."""
    if isinstance(question.answer, Answer):
        return f"{thing(question.answer.result)}s"
    return "rows" if question.options.unit is None else "units"


def is_proven(result: PlainResult) -> bool:
    """Whether `lower` says more than that it takes something."""
    return result.lower > 1 or result.exact


def answer(result: PlainResult) -> str:
    if result.exact:
        return f"exactly {result.lower:,}"
    if result.upper is None:
        return f"at least {result.lower:,}" if is_proven(result) else "unknown"
    return (
        f"{result.lower:,} to {result.upper:,}"
        if is_proven(result)
        else f"at most {result.upper:,}"
    )
