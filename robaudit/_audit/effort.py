"""How hard one audit tries, and how it shares its time between stages."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

from robaudit._core.budget import Budget
from robaudit._result.gate import judge
from robaudit._result.options import Options


@dataclass
class Effort:
    """The options and the budget that every stage consults.

    cut_short: whether some stage ended with the budget exhausted.
    """

    options: Options
    budget: Budget
    cut_short: bool = False

    def most(self, rows: int) -> int:
        """The largest removal set to consider among this many rows."""
        return min(rows, self.options.max_k or rows)

    def decisive(self, rows: int, upper: int | None) -> int | None:
        """What an open gate asks about, or 1% of the rows if more. None without such a gate."""
        if self.options.require is None:
            return None
        gate = judge(str(self.options.require), rows, 0, upper)
        return None if gate.status == "refuted" else max(gate.rows, rows // 100)

    @contextmanager
    def share(self, fraction: float) -> Iterator[Budget]:
        """The budget, with a deadline that leaves the rest of the time to later stages."""
        deadline = self.budget.deadline
        if deadline is not None:
            now = time.monotonic()
            self.budget.deadline = min(deadline, now + fraction * (deadline - now))
        try:
            yield self.budget
        finally:
            self.cut_short |= self.budget.exhausted
            self.budget.deadline = deadline


@contextmanager
def stop_on_interrupt(budget: Budget) -> Iterator[None]:
    """Let the first Ctrl-C exhaust the budget, and the second raise KeyboardInterrupt.

    Only the main thread can do this, and a handler that the caller installed stays in place.
    """
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def interrupt(_signal: int, _frame: FrameType | None) -> None:
        if budget.interrupted:
            raise KeyboardInterrupt
        budget.interrupted = True

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
