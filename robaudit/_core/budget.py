"""When to stop early, and whom to tell about progress."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Budget:
    """Shared by every stage of one audit.

    Long computations poll `exhausted` a few times a second. Once it is true they return the
    valid results that they already have; they do not raise.

    deadline: a reading of `time.monotonic()`, or None for no limit.
    on_progress: called with a stage's name and the share of it that is done.
    interrupted: set from outside, as on Ctrl-C.
    """

    deadline: float | None = None
    on_progress: Callable[[str, float], None] | None = None
    interrupted: bool = False

    @property
    def exhausted(self) -> bool:
        return self.interrupted or (self.deadline is not None and time.monotonic() >= self.deadline)

    def report(self, stage: str, share: float) -> None:
        if self.on_progress is not None:
            self.on_progress(stage, share)
