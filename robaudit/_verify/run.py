"""The checks of one result, the cheap ones first."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from robaudit._core.threads import serial_blas
from robaudit._data import Source
from robaudit._errors import InputError
from robaudit._model import Model
from robaudit._result import PlainResult
from robaudit._verify.bounds import Unworkable
from robaudit._verify.contradictions import contradictions
from robaudit._verify.figures import wrong_figures, wrong_rows
from robaudit._verify.known_faults import known_faults, may_be_misread
from robaudit._verify.subject import Subject, load_subject, subject_of
from robaudit._verify.units import wrong_units

_UNWORKABLE = "The recorded options do not work on these data."

# The reasons for which a result's bounds do not hold, given that its other figures do.
BoundsCheck: TypeAlias = Callable[[Subject], list[str]]


def verify_file(
    result: PlainResult,
    path: Path,
    open_data: Callable[[Path, str | None], Source],
    check_bounds: BoundsCheck,
) -> list[str]:
    """As `verify`. An unreadable file is bad input, unless the result comes of misreading it."""
    try:
        source = open_data(path, result.options.dataset)
    except InputError as error:
        if not may_be_misread(result, path):
            raise
        return [str(error), *known_faults(result, "data")]
    return verify(result, source, check_bounds)


def verify(result: PlainResult, source: Source, check_bounds: BoundsCheck) -> list[str]:
    """The reasons for which the result does not hold; none if it does."""
    if source.sha256 is not None and result.data.sha256 not in (None, source.sha256):
        return [
            f"The data have changed: {source.path} has SHA-256 {source.sha256}, and the result "
            f"records {result.data.sha256}."
        ]
    if faults := list(contradictions(result)):
        return faults
    with serial_blas():
        try:
            subject = load_subject(result, source)
        except InputError as error:
            return [f"{_UNWORKABLE} {error}", *known_faults(result, "data")]
        return _faults(subject, check_bounds)


def verify_model(result: PlainResult, model: Model, check_bounds: BoundsCheck) -> list[str]:
    """As `verify`, for a result whose regression is still in memory."""
    with serial_blas():
        return list(contradictions(result)) or _faults(subject_of(result, model), check_bounds)


def _faults(subject: Subject, check_bounds: BoundsCheck) -> list[str]:
    result, notes = subject.result, subject.model.notes
    if faults := list(wrong_rows(subject)):
        return [*faults, *known_faults(result, "data", notes)]
    if faults := wrong_figures(subject) or list(wrong_units(result, subject.model)):
        return [*faults, *known_faults(result, "figures", notes)]
    try:
        faults = check_bounds(subject)
    except Unworkable as error:
        faults = [f"{_UNWORKABLE} {error}"]
    return faults and [*faults, *known_faults(result, "bounds", notes)]
