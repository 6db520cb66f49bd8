"""How an audit ended, and the figures that can be read off it."""

import os
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from robaudit._batch.entry import OCCASIONAL, SEARCHES, Entry
from robaudit._batch.usage import Usage
from robaudit._errors import InputError
from robaudit._result import PlainResult
from robaudit._result.codec import encode
from robaudit._result.records import SCHEMA
from robaudit._review.records import Missing, Review
from robaudit._version import __version__


@dataclass(frozen=True)
class Success:
    """comparisons: the lower bound of each method that the entry's `compare` names.

    _certificate: the content of its file, if it was asked for and is not yet saved. JSON omits it.
    _review: for a page, if the entry asks for one. JSON omits it too.
    """

    result: PlainResult
    comparisons: Mapping[str, int]
    usage: Usage
    _certificate: bytes | None = field(default=None, repr=False)
    _review: Review | Missing | None = field(default=None, repr=False)

    @property
    def review(self) -> Review | Missing | None:
        return self._review

    @property
    def certificate(self) -> bytes | None:
        return self._certificate

    def holding(self, certificate: bytes | None) -> Self:
        return replace(self, _certificate=certificate)

    def figures(self) -> dict[str, float | None]:
        """By their names in a config. A method that gave no figure has no key.

        Enumeration is both a certificate and a search, and stands here for its lower bound.
        """
        result = self.result
        return {
            "rows": result.data.rows_used,
            "estimate": result.estimate,
            "std-error": result.std_error,
            "lower": result.lower,
            "upper": result.upper,
            **result.certificates,
            **{name: size for name, size in result.searches.items() if name in SEARCHES},
            **self.comparisons,
        }


@dataclass(frozen=True)
class Failure:
    """An audit without a result, through bad input, a fault in robaudit, or Ctrl-C."""

    cause: Literal["input", "internal", "interrupt"]
    message: str

    @classmethod
    def of(cls, error: Exception) -> Self:
        if isinstance(error, InputError):
            return cls("input", str(error))
        if isinstance(error, MemoryError):
            return cls("input", "Out of memory. Use fewer --jobs, or absorb the largest factor.")
        lines = traceback.format_exception(error, limit=None if os.getenv("ROBAUDIT_DEBUG") else 0)
        return cls(
            "internal",
            f"{''.join(lines)}This is a fault in robaudit {__version__}. Please report it, with "
            "the traceback that ROBAUDIT_DEBUG=1 prints.",
        )


Outcome = Success | Failure

INTERRUPTED = Failure("interrupt", "The batch was interrupted before this audit gave a result.")


@dataclass(frozen=True)
class Record:
    """An audit with its outcome. reused: the outcome is that of an earlier run."""

    entry: Entry
    outcome: Outcome
    reused: bool = False

    def misses(self) -> dict[str, str]:
        """A sentence for each expected figure that the audit did not give."""
        if isinstance(self.outcome, Failure):
            return {}
        figures, misses = self.outcome.figures(), {}
        for name, expectation in self.entry.expect.items():
            start = f"expected {name} {expectation.text}"
            if name not in figures:
                misses[name] = f"{start}, but {_absence(name)}"
            elif not expectation.met_by(figure := figures[name]):
                misses[name] = f"{start}, but it is {'none' if figure is None else figure}."
        return misses

    def to_dict(self) -> dict[str, Any]:
        """The result as `robaudit run` writes it, and what only a batch has."""
        if isinstance(self.outcome, Failure):
            return {"name": self.entry.name, "error": self.outcome.message}
        misses = self.misses()
        return {
            "name": self.entry.name,
            **self.outcome.result.to_dict(),
            "comparisons": dict(self.outcome.comparisons),
            "published": dict(self.entry.published),
            "expect": {
                name: {"value": expectation.text, "met": name not in misses}
                for name, expectation in self.entry.expect.items()
            },
            "usage": encode(self.outcome.usage),
        }


def _absence(method: str) -> str:
    if method in OCCASIONAL:
        return "the audit credits that method with no bound. Expect lower instead."
    return "that method was not run. Use method or compare."


def batch_dict(records: Sequence[Record]) -> dict[str, Any]:
    """A whole batch as strict JSON values."""
    return {"schema": SCHEMA, "audits": [record.to_dict() for record in records]}
