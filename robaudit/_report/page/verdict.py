"""The two or three sentences with which a page opens."""

from collections.abc import Sequence

from robaudit._report.page.words import is_proven, level, out_of, things
from robaudit._report.wording import thing
from robaudit._result.records import PlainResult
from robaudit._review.records import Answer, Review
from robaudit._review.yardstick import Yardstick


def verdict_of(review: Review) -> list[str]:
    """A sentence on the sign, one on significance, and one on the yardstick."""
    answers = [own.answer for own in review.questions if isinstance(own.answer, Answer)]
    sign, significance = (
        [answer.result for answer in answers if answer.result.target == target]
        for target in ("sign", "significance")
    )
    sentences, subject = [], f"the coefficient on {review.reading.coef}"
    if sign:
        lost = [own.witness.estimate is None for own in sign if own.witness]
        aim = f"flip the sign of {subject}" + ", or leave it unidentified" * any(lost)
        sentences.append(_sentence(sign, aim, is_first=True))
    if significance:
        state = "insignificant" if significance[0].significant else "significant"
        aim = f"make {'it' if sign else subject} {state} at the {level(review.reading.alpha)} level"
        sentences.append(_sentence(significance, aim, is_first=not sign))
    if not sentences:
        return [f"No audit of {subject} could be completed."]
    return sentences + _comparison(answers)


def _sentence(results: Sequence[PlainResult], aim: str, *, is_first: bool) -> str:
    size = out_of if is_first else things
    found = " or ".join(size(own, own.upper) for own in results if own.upper is not None)
    start = f"Dropping {found} can {aim}" if found else f"No set was found to {aim}"
    if all(own.exact for own in results):
        is_least = all(own.lower == 1 for own in results)
        return f"{start}." if is_least else f"{start}; it is proven that fewer cannot."
    proven = " or ".join(things(own, own.lower) for own in results if is_proven(own))
    if not proven:
        return f"{start}; nothing is proven, so {'fewer may do' if found else 'one may exist'}."
    rest = "".join(
        f" (for {thing(own)}s there is no proof)" for own in results if not is_proven(own)
    )
    return f"{start}; it is proven that this takes at least {proven}{rest}."


def standing(yardstick: Yardstick) -> str:
    """Where the real data fall beside the simulated range."""
    if yardstick.real < yardstick.low:
        return "below"
    return "above" if yardstick.real > yardstick.high else "within"


def _comparison(answers: Sequence[Answer]) -> list[str]:
    """On the sign. Counts for significance are often too small to tell anything apart."""
    compared = [
        (answer.result, answer.yardstick)
        for answer in answers
        if answer.result.target == "sign" and isinstance(answer.yardstick, Yardstick)
    ]
    if not compared:
        return []
    ranges = " or ".join(
        f"{own.low:,} to " * (own.low < own.high) + things(result, own.high)
        for result, own in compared
    )
    places = [standing(own) for _, own in compared]
    if len(set(places)) == 1:
        outcome = f"{places[0]} {'that range' if len(places) == 1 else 'both ranges'}"
    else:
        outcome = " and ".join(
            f"{place} the range for {thing(result)}s"
            for place, (result, _) in zip(places, compared, strict=True)
        )
    subject = "these data fall"
    if any(own.real != result.upper for result, own in compared):
        reals = " or ".join(things(result, own.real) for result, own in compared)
        subject = f"by the same quick search these data take {reals}, which is"
    return [
        f"In simulations with well-behaved errors, an effect of this strength takes {ranges} to "
        f"flip; {subject} {outcome}."
    ]
