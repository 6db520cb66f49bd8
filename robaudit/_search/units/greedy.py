"""Sets of units that take the estimate to a threshold, by refits and swaps on Gram matrices."""

from dataclasses import dataclass

import numpy as np

from robaudit._core.arrays import Floats, Indices
from robaudit._core.budget import Budget
from robaudit._search.units.grams import GramFits

# The weights on the regressor's remaining square: the estimate itself, its numerator, and between.
POWERS = (0.0, 1.0, 0.5)
# A step takes this share of the units that still seem to be needed, if that is more than one.
_STRIDE = 0.1


@dataclass
class Descent:
    """Lowers side·(estimate − threshold), with `work` nominal seconds left."""

    grams: GramFits
    threshold: float
    side: int
    work: float
    budget: Budget

    @property
    def is_spent(self) -> bool:
        return self.work < 0 or self.budget.exhausted

    def gap(self, units: Indices) -> float:
        """−∞ if the coefficient is lost."""
        self.work -= self.grams.cost_without(len(units))
        gap = self.side * (self.grams.estimate_of(self.grams.gram_without(units)) - self.threshold)
        return -np.inf if np.isnan(gap) else gap

    def _scores(self, units: Indices, power: float) -> Floats:
        """(units,) the weighted gap once each goes too; ∞ for those that are gone."""
        grams, items = self.grams, self.grams.items
        self.work -= grams.scan_cost
        estimates, own = grams.without_each(grams.gram_without(units))
        gaps = self.side * (estimates - self.threshold) * np.maximum(own, 0) ** power
        single = items.first[items.block] + items.bit - 1
        scores: Floats = np.where(np.isnan(gaps), -np.inf, gaps)[single]
        scores[np.isin(items.block, items.block[units])] = np.inf
        # The others of a stratum that has lost a unit are refitted one by one.
        for unit in np.setdiff1d(np.flatnonzero(scores == np.inf), units)[:30] if not power else ():
            scores[unit] = self.gap(np.append(units, unit))
        return scores

    def greedy(self, units: Indices, most: int, power: float) -> Indices | None:
        """These units and more, at most `most` in all, that reach the threshold."""
        gap, before = self.gap(units), len(units)
        while gap > 0:
            if len(units) >= most or self.budget.exhausted:
                return None
            scores = self._scores(units, power)
            order = np.argsort(scores, kind="stable")[: int((scores < np.inf).sum())]
            if not len(order):
                return None
            count = 1
            if scores[order[0]] > 0:
                now = np.median(scores[order]) if power else gap
                needed = int((np.cumsum(np.maximum(now - scores[order], 0)) < now).sum())
                is_dear = self.grams.scan_cost * needed > self.work / 4
                count = max(int(needed * (0.5 if self.is_spent else _STRIDE * is_dear)), 1)
                if self.is_spent:
                    # The further the work is overdrawn, the longer the strides.
                    count = max(count, int(len(units) * min(0.05 - self.work / 10, 1.0)))
            before, units = len(units), np.append(units, order[: min(count, most - len(units))])
            gap = self.gap(units)
        return self._bisected(units, before)

    def _bisected(self, units: Indices, low: int) -> Indices:
        """A short start of these units that reaches the threshold too. The first `low` do not."""
        while len(units) - low > 1 and not self.budget.exhausted:
            middle = (low + len(units)) // 2
            if self.gap(units[:middle]) > 0:
                low = middle
            else:
                units = units[:middle]
        return units

    def shortened(self, units: Indices) -> Indices:
        """Put back the unit that is missed least, and swap others, while that reaches the goal."""
        while len(units) > 1 and not self.is_spent:
            fewer = self._swapped(np.delete(units, self._by_need(units)[0]))
            if fewer is None:
                break
            units = fewer
        return units

    def _by_need(self, units: Indices) -> Indices:
        """Places of the (at most 60 last) units, by the gap with each put back."""
        places = np.arange(len(units))[-60:]
        gaps = [self.gap(np.delete(units, place)) for place in places]
        return places[np.argsort(gaps, kind="stable")]

    def _swapped(self, units: Indices) -> Indices | None:
        gap = self.gap(units)
        while gap > 0:
            for place in self._by_need(units)[:12]:
                if self.is_spent:
                    return None
                others = np.delete(units, place)
                trial = np.append(others, np.argmin(self._scores(others, 0.0)))
                if trial[-1] not in units and (new := self.gap(trial)) < gap:
                    units, gap = trial, new
                    break
            else:
                return None
        return units
