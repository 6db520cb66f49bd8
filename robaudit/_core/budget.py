"""When to stop early, and whom to tell about progress."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TypeVar

Outcome = TypeVar("Outcome")

# Once the audit must end, work that is under way gets this many seconds to give what it has.
_GRACE = 1.0
_POLL = 0.05
_ABANDONED: set[threading.Thread] = set()


@dataclass
class Budget:
    """Shared by every stage of one audit.

    Long computations poll `exhausted` a few times a second. Once it is true they return the
    valid results that they already have; they do not raise. On large data a single factorisation
    can take longer than that, so whole stages also go through `finish`.

    deadline: a reading of `time.monotonic()`, or None for no limit. A stage may bring it forward.
    on_progress: called with a stage's name and the share of it that is done.
    interrupted: set from outside, as on Ctrl-C.
    final: the deadline of the whole audit.
    is_large: whether a step that cannot poll may take a good part of a second.
    has_given_up: whether `finish` has left some work undone.
    """

    deadline: float | None = None
    on_progress: Callable[[str, float], None] | None = None
    interrupted: bool = False
    final: float | None = None
    is_large: bool = False
    has_given_up: bool = False
    _interrupted_at: float | None = field(default=None, repr=False)

    @property
    def exhausted(self) -> bool:
        if self.interrupted or (_ABANDONED and threading.current_thread() in _ABANDONED):
            return True
        return self.deadline is not None and time.monotonic() >= self.deadline

    def report(self, stage: str, share: float) -> None:
        if self.on_progress is not None and threading.current_thread() not in _ABANDONED:
            self.on_progress(stage, share)

    def finish(self, work: Callable[[], Outcome]) -> Outcome | None:
        """What `work` gives, or None if the audit must end before it does.

        The work then runs on in its thread until it next polls. So whatever it changes must be
        valid at every moment.
        """
        if not self.is_large:
            return work()
        outcome: Future[Outcome] = Future()
        thread = threading.Thread(target=_settle, args=(outcome, work))
        try:
            if not self._is_overdue():
                thread.start()
                while not (wait([outcome], _POLL).done or self._is_overdue()):
                    pass
        finally:
            if not outcome.done():
                self.has_given_up = True
                _ABANDONED.difference_update([old for old in _ABANDONED if not old.is_alive()])
                _ABANDONED.add(thread)
        return outcome.result() if outcome.done() else None

    def paced(self, pieces: Iterator[float]) -> Iterator[float]:
        """The same iterator, which ends early if `finish` gives up on a piece."""
        return iter(lambda: self.finish(lambda: next(pieces, None)), None)

    def _is_overdue(self) -> bool:
        now = time.monotonic()
        if self.interrupted and self._interrupted_at is None:
            self._interrupted_at = now
        return any(
            end is not None and now >= end + _GRACE for end in (self.final, self._interrupted_at)
        )


def _settle(outcome: Future[Outcome], work: Callable[[], Outcome]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as error:
        outcome.set_exception(error)


def has_abandoned_work() -> bool:
    """Whether Python, on leaving, would wait for work whose outcome nobody needs."""
    return any(thread.is_alive() for thread in _ABANDONED)
