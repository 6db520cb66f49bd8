"""One audit, as it runs in whichever process gets it."""

from dataclasses import dataclass, replace
from functools import partial

from robaudit._audit.certificate import certificate_of
from robaudit._audit.effort import Effort
from robaudit._audit.run import Examination, examine, start_effort
from robaudit._batch.compare import compare
from robaudit._batch.outcome import Failure, Outcome, Success
from robaudit._batch.usage import measured
from robaudit._core.budget import Budget
from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._result import Options
from robaudit._review.run import review
from robaudit._review.schedule import attempt

# How often those who wait for other processes look for a Ctrl-C.
POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Task:
    """number: the entry's place in the batch. certify: whether to send its proof back.

    review: the options with which to review its regression too.
    """

    number: int
    options: Options
    compare: tuple[str, ...]
    certify: bool = False
    review: Options | None = None


def perform(source: Source, task: Task, budget: Budget) -> Outcome:
    """The audit and its comparisons. Any error ends this audit alone."""
    budget.deadline = None  # Each audit has its own time limit.
    try:
        (examination, comparisons), usage = measured(partial(_audit, source, task, budget))
        certificate = certificate_of(examination) if task.certify else None
    except Exception as error:
        return Failure.of(error)
    reviewed = None
    if task.review is not None:
        budget.deadline = None
        start_effort(task.review, budget)
        reviewed = attempt(
            partial(review, source, examination.model, task.review, budget, examination)
        )
    return Success(examination.result, comparisons, usage, certificate, reviewed)


def _audit(source: Source, task: Task, budget: Budget) -> tuple[Examination, dict[str, int]]:
    examination = examine(source, task.options, budget)
    result, effort = examination.result, Effort(task.options, budget)
    with serial_blas():
        comparisons = compare(examination, task.compare, effort)
    if effort.cut_short:
        result = replace(result, stopped="interrupt" if budget.interrupted else "time-limit")
    return replace(examination, result=result), comparisons
