"""A review as plain values, which a batch's workers can send back."""

from dataclasses import dataclass

from robaudit._audit.curves import Curves
from robaudit._result.options import Options
from robaudit._result.records import PlainResult, Sample
from robaudit._review.portrait import Portrait, Scatter
from robaudit._review.reading import Reading
from robaudit._review.yardstick import Yardstick


@dataclass(frozen=True)
class Missing:
    """Stands for a part that could not be computed. is_fault: through a fault in robaudit."""

    reason: str
    is_fault: bool = False


@dataclass(frozen=True)
class Answer:
    """One audit, the content of its certificate's file, and whatever was drawn from it."""

    result: PlainResult
    certificate: bytes
    curves: Curves | Missing | None = None
    yardstick: Yardstick | Missing | None = None
    portrait: Portrait | Missing | None = None


@dataclass(frozen=True)
class Question:
    options: Options
    answer: Answer | Missing


@dataclass(frozen=True)
class Review:
    """questions: sign and significance by rows, and then the same by units if there are any.

    r_loading: the statement that R code starts with, where the data are an R file.
    """

    data: Sample
    reading: Reading
    scatter: Scatter | Missing
    questions: tuple[Question, ...]
    r_loading: str = ""
