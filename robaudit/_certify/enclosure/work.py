"""A limit on effort that does not depend on the clock."""

from dataclasses import dataclass

from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._core.budget import Budget


@dataclass
class Work:
    """Effort in nominal seconds of one core, counted from the sizes of the arrays."""

    limit: float
    budget: Budget
    spent: float = 0.0

    @property
    def left(self) -> float:
        return 0.0 if self.budget.exhausted else max(self.limit - self.spent, 0.0)

    def spend(self, seconds: float) -> None:
        self.spent += seconds
        self.budget.report("enclosure", min(self.spent / self.limit, 1.0))

    def spend_on_cut(self, frame: Frame, pairs: int, blocks: int) -> None:
        self.spend(cut_cost(frame) + 4e-3 * blocks + pairs * (4e-7 + 4e-9 * frame.width))


def cut_cost(frame: Frame) -> float:
    """One round without nodes."""
    return round_cost(frame.rows, max(frame.width, frame.q_columns.shape[1]))


def round_cost(rows: int, width: int) -> float:
    return 1.5e-3 + rows * (7e-7 + 2e-8 * width + 3e-10 * width**2) + 1e-9 * width**3


def hat_cost(frame: Frame) -> float:
    """One pass over the hat matrix."""
    bucketed = float((frame.unit > 0).mean())
    return 5e-4 + frame.rows**2 * (3.5e-9 + 7e-9 * bucketed + 8e-11 * frame.width)


def work_limit(rows: int, width: int) -> float:
    """What one certificate may cost: little for small problems, then a fixed number of rounds."""
    return max(min(1 + rows / 100, 9.0) + 5e-5 * rows, 40 * round_cost(rows, width))
