"""The attempts with one recipe, each of which starts where a larger size stalled."""

from dataclasses import dataclass, field

from robaudit._certify.enclosure.attempt import Attempt
from robaudit._certify.enclosure.tuning.framing import Recipe
from robaudit._kernel import Claim
from robaudit._kernel.steps import Narrow

# A frame and its regions serve sizes down to this share of the one that they were made for.
_REUSE = 0.85


@dataclass
class Ladder:
    """One recipe's attempts: the least size that failed, and the last few that stalled."""

    recipe: Recipe
    failed: int
    stalled: list[Attempt] = field(default_factory=list)
    _made_for: int = 0

    def attempt(self, root: Claim, k: int) -> Attempt:
        """An attempt from where the nearest larger size stalled, if its frame suits."""
        larger = [attempt for attempt in self.stalled if attempt.claim.case.k >= k]
        if larger and k >= _REUSE * self._made_for:
            return larger[-1].following(larger[-1].claim.then(Narrow(k)))
        return Attempt(root.then(Narrow(k)), self.recipe)

    def fail(self, attempt: Attempt) -> None:
        self.failed = attempt.claim.case.k
        if attempt.cutter is not None:
            if not self.stalled or self.stalled[-1].layout is not attempt.layout:
                self.stalled, self._made_for = [], self.failed
            self.stalled = [*self.stalled[-2:], attempt]
