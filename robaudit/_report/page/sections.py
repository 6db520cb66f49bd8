"""A page's part for one regression."""

from collections.abc import Iterator
from dataclasses import dataclass

from robaudit._review.records import Answer, Missing, Question, Review


@dataclass(frozen=True)
class Section:
    """name: a batch's name for the regression; None on a page for it alone.

    further: a batch's other audits of it, by their names. They have bounds and nothing else.
    """

    name: str | None
    review: Review | Missing
    further: tuple[tuple[str, Question], ...] = ()

    @property
    def questions(self) -> tuple[Question, ...]:
        own = () if isinstance(self.review, Missing) else self.review.questions
        return (*own, *(question for _, question in self.further))

    def named_answers(self) -> Iterator[tuple[str, Answer]]:
        """Under the names that they are saved by."""
        named = list(self.further)
        if isinstance(self.review, Review):
            start = "" if self.name is None else f"{self.name}: "
            named[:0] = [
                (f"{start}{own.options.target}-by-{'units' if own.options.unit else 'rows'}", own)
                for own in self.review.questions
            ]
        return ((name, own.answer) for name, own in named if isinstance(own.answer, Answer))

    def missing(self) -> Iterator[Missing]:
        parts: list[object] = [self.review, getattr(self.review, "scatter", None)]
        for answer in (question.answer for question in self.questions):
            parts += [answer]
            if isinstance(answer, Answer):
                parts += [answer.curves, answer.yardstick, answer.portrait]
        return (part for part in parts if isinstance(part, Missing))
