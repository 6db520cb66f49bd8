"""One audit, as it runs in whichever process gets it."""

from dataclasses import dataclass, replace
from functools import partial

from robaudit._audit.certificate import certificate_of
from robaudit._audit.effort import Effort
from robaudit._audit.run import examine
from robaudit._batch.compare import compare
from robaudit._batch.outcome import Failure, Outcome, Success
from robaudit._batch.usage import measured
from robaudit._core.budget import Budget
from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._result import Options, PlainResult

# How often those who wait for other processes look for a Ctrl-C.
POLL_SECONDS = 0.1


@dataclass(frozen=True)
class Task:
    """number: the entry's place in the batch. certify: whether to send its proof back."""

    number: int
    options: Options
    compare: tuple[str, ...]
    certify: bool = False


def perform(source: Source, task: Task, budget: Budget) -> Outcome:
    """The audit and its comparisons. Any error ends this audit alone."""
    budget.deadline = None  # Each audit has its own time limit.
    try:
        (result, comparisons, certificate), usage = measured(partial(_audit, source, task, budget))
    except Exception as error:
        return Failure.of(error)
    return Success(result, comparisons, usage).holding(certificate)


def _audit(
    source: Source, task: Task, budget: Budget
) -> tuple[PlainResult, dict[str, int], bytes | None]:
    examination = examine(source, task.options, budget)
    result, effort = examination.result, Effort(task.options, budget)
    with serial_blas():
        comparisons = compare(examination, task.compare, effort)
    if effort.cut_short:
        result = replace(result, stopped="interrupt" if budget.interrupted else "time-limit")
    return result, comparisons, certificate_of(examination) if task.certify else None
