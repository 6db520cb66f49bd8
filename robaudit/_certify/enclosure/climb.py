"""The search over k for the largest size that can be certified."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from robaudit._certify.enclosure.attempt import Attempt
from robaudit._certify.enclosure.proof.frame import Frame
from robaudit._certify.enclosure.work import Work, cut_cost

_FIRST_RETREAT = 0.04
_RETREAT_WITHOUT_START = 0.15
_LARGEST_RETREAT = 0.3
_ADVANCE = 1.5
# A size deserves patience once this share of it is known to be safe.
_HOPEFUL = 0.85
# A frame and its regions serve sizes down to this share of the one that they were made for.
_REUSE = 0.75


@dataclass
class Climb:
    """Attempts at several sizes, each from the region of the nearest larger one that stalled.

    frame_for: makes a frame that suits a size, if it can.
    safe: no set of this many rows or fewer reaches the target.
    failed: the smallest size given up on.
    stalled: the last few attempts that did not succeed, largest size first.
    trapped: whether the region had at least become narrow at `failed`.
    """

    frame_for: Callable[[int], Frame | None]
    work: Work
    safe: int
    failed: int
    stalled: list[Attempt] = field(default_factory=list)
    trapped: bool = False
    _made_for: int = 0

    def run(self, first: int | None = None, gap: float = 0.0) -> int:
        """Close in until `failed` is next to `safe`, or within the share `gap` of it.

        By default the largest size comes first, since it often succeeds. After a failure the
        search retreats in growing steps, and after a success it bisects.
        """
        k, retreat = first or self.failed - 1, _FIRST_RETREAT
        while self.safe < k and self.work.left:
            attempt = self._attempt(k)
            if attempt is None:
                retreat = max(retreat, _RETREAT_WITHOUT_START)
            else:
                self.safe = max(self.safe, attempt.proven)
            if self.safe < k:
                self.failed, self.trapped = k, attempt is not None and not attempt.wide
            else:
                retreat = 1.0
            if self.failed - self.safe <= gap * self.safe:
                break
            if self.safe < k:
                k = max((self.safe + self.failed) // 2, k - max(1, round(retreat * k)))
            else:
                k = min((self.safe + self.failed) // 2, math.ceil(_ADVANCE * k))
            retreat = max(retreat, min(2 * retreat, _LARGEST_RETREAT))
        if not gap:
            self._resume()
        return self.safe

    def _resume(self) -> None:
        """The heuristics are noisy, so a size that stalled just short may succeed by another path.

        It is tried again from where it stands, and then from the start.
        """
        if not self.stalled:
            return
        last = self.stalled[-1]
        if last.wide and last.k == self.safe + 1 and last.proven >= _HOPEFUL * last.k:
            last.forget()
            last.run(self.work)
            if last.proven < last.k and self.work.left:
                last = Attempt.begin(last.frame, last.k, self.work) or last
                last.run(self.work)
            self.safe = max(self.safe, last.proven)

    def _begin(self, k: int) -> Attempt | None:
        if self.stalled and k >= _REUSE * self._made_for:
            return self.stalled[-1].narrowed(k, self.work)
        frame = self.frame_for(k)
        if frame is None:
            return None
        self.work.spend(2 * cut_cost(frame))
        return Attempt.begin(frame, k, self.work)

    def _attempt(self, k: int) -> Attempt | None:
        attempt = self._begin(k)
        if attempt is None:
            return None
        attempt.run(self.work, hopeful=self.safe >= _HOPEFUL * k)
        if attempt.proven < k:
            if not self.stalled or attempt.frame is not self.stalled[-1].frame:
                self._made_for = k
            self.stalled = [*self.stalled[-2:], attempt]
        return attempt
