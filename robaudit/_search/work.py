"""Limits on work that do not depend on the clock."""

from dataclasses import dataclass

from robaudit._core.budget import Budget


@dataclass
class WorkLimit:
    """Counts the work of one search. A billion units take in the order of a second."""

    budget: Budget
    allowance: float
    spent: float = 0.0

    @property
    def exhausted(self) -> bool:
        return self.spent >= self.allowance or self.budget.exhausted

    def charge(self, calls: int, elements: float) -> None:
        """Count calls into numpy, and the array elements that they pass over."""
        self.spent += 1500 * calls + elements

    def report(self, stage: str) -> None:
        self.budget.report(stage, min(self.spent / self.allowance, 1.0))
