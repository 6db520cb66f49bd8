"""A recorded result beside the model and the goals that its options give on the data."""

from dataclasses import dataclass, replace

from robaudit._core.goals import Goal, Threshold
from robaudit._data import Source
from robaudit._model import Model
from robaudit._question.loading import load_model
from robaudit._question.targets import significance_goal, thresholds
from robaudit._result import PlainResult
from robaudit._result.options import SIGNIFICANCE_TARGETS


@dataclass(frozen=True)
class Subject:
    """What is verified. In both tuples the recorded side comes first.

    thresholds: the values that a lower bound must be about; none if no proof covers the target.
    goals: those of which a removal set must reach one.
    """

    result: PlainResult
    model: Model
    thresholds: tuple[float, ...]
    goals: tuple[Goal, ...]


def load_subject(result: PlainResult, source: Source) -> Subject:
    return subject_of(result, load_model(source, replace(result.options, id=())))


def subject_of(result: PlainResult, model: Model) -> Subject:
    if result.target in SIGNIFICANCE_TARGETS:
        goal = significance_goal(model, result.options)
        return Subject(result, model, (0.0,) if goal.flip else (), (goal,))
    values = sorted(
        thresholds(model, result.options), key=lambda value: abs(value - (result.threshold or 0.0))
    )
    return Subject(result, model, tuple(values), tuple(map(Threshold, values)))
