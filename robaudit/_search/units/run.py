"""One goal on one regression, pursued by whole units."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums
from robaudit._core.budget import Budget
from robaudit._core.fit import Fit, fit, fit_cost
from robaudit._core.goals import Goal, Refit, Threshold, goal_sides, refit
from robaudit._core.inference import Vcov, standard_error
from robaudit._core.regression import Regression
from robaudit._search.removal import Removal
from robaudit._search.units.grams import GramFits
from robaudit._search.units.greedy import POWERS, Descent

# Nominal seconds for each greedy search on Gram matrices, for fresh fits, and for a set's path.
_GRAM_WORK, _FRESH_WORK, _PATH_WORK = 1.5, 4.0, 1.0
_NONE = np.empty(0, dtype=np.intp)


@dataclass
class UnitPursuit:
    """Here a `Removal`'s rows are units. unit: (n,) codes from 0, all in use."""

    regression: Regression
    fitted: Fit
    unit: Indices
    grams: GramFits | None
    goal: Goal
    budget: Budget
    vcov: Vcov | None = None
    _verdicts: dict[bytes, Refit] = field(default_factory=dict)

    @cached_property
    def count(self) -> int:
        return int(self.unit.max()) + 1

    @cached_property
    def sides(self) -> tuple[int, ...]:
        return goal_sides(self.fitted, self.goal)

    @cached_property
    def fit_cost(self) -> float:
        return fit_cost(self.regression)

    def search(self, most: int) -> dict[str, Indices | None]:
        """Each search's confirmed set of at most `most` units."""
        sets: dict[str, Indices | None] = {}
        if self.grams is not None:
            sets = self._on_grams(self.grams, most)
        if not isinstance(self.goal, Threshold) or all(found is None for found in sets.values()):
            paths = [self._by_influence(side, most) for side in self.sides]
            sets["influence"] = self._pruned(_smallest(paths))
        best = _smallest(list(sets.values()))
        support = self._support(most if best is None else len(best) - 1)
        return sets if support is None else {**sets, "support": support}

    def verdict(self, units: Indices) -> Refit:
        """The fresh fit without these units."""
        key = np.sort(units).tobytes()
        if key not in self._verdicts:
            rows = np.flatnonzero(np.isin(self.unit, units))
            self._verdicts[key] = refit(self.regression, self.goal, self.sides, rows, self.vcov)
        return self._verdicts[key]

    def _confirmed(self, units: Indices | None) -> Indices | None:
        return units if units is not None and len(units) and self.verdict(units).reached else None

    def _on_grams(self, grams: GramFits, most: int) -> dict[str, Indices | None]:
        goal = self.goal
        value = goal.value if isinstance(goal, Threshold) else 0.0
        if not isinstance(goal, Threshold) and self.sides != (0,):
            return {}
        side, found = self.fitted.side(value) or 1, list[Indices | None]()
        for power in POWERS if grams.scan_cost < 0.1 else POWERS[:1]:
            descent = Descent(grams, value, side, _GRAM_WORK, self.budget)
            found.append(descent.greedy(_NONE, most + most // 4 + 1, power))
            found.append(None if found[-1] is None else descent.shortened(found[-1]))
        if not isinstance(goal, Threshold):
            # On its way to zero, the estimate stops being significant.
            starts = [self._first_prefix(units, most) for units in found[::2] if units is not None]
            return {"greedy": self._pruned(_smallest(starts))}

        def best(sets: list[Indices | None]) -> Indices | None:
            short = sorted((own for own in sets if own is not None and len(own) <= most), key=len)
            return next((own for own in short if self._confirmed(own) is not None), None)

        return {"greedy": best(found[::2]), "swaps": best(found)}

    def _first_prefix(self, units: Indices, most: int, low: int = 0) -> Indices | None:
        """A short start of these units that reaches the goal, by doubling and then by halving."""
        units, step, high = units[:most], 1, None
        while low + 1 != high and low < len(units) and not self.budget.exhausted:
            size = min(low + step, len(units)) if high is None else (low + high) // 2
            low, high = (low, size) if self.verdict(units[:size]).reached else (size, high)
            step *= 2
        return None if high is None else units[:high]

    def _by_influence(self, side: int, most: int) -> Indices | None:
        """Remove the units of most influence on the goal, with a fresh fit after every few."""
        units, steps = _NONE, max(_FRESH_WORK / len(self.sides) / (2 * self.fit_cost), 3)
        while len(units) < most and not self.budget.exhausted:
            order, needed = self._ranked(units, side)
            if not len(order):
                return None
            steps -= 1
            count = max(needed // 8 if needed > steps else 1, 1) if steps > 0 else needed + 1
            count = max(count, len(units) // 4 * (steps < 0))
            before, units = len(units), np.append(units, order[:count])[:most]
            if self.verdict(units).reached:
                found = self._first_prefix(units, most, before) if steps > -4 else None
                return units if found is None else found
        return None

    def _ranked(self, units: Indices, side: int) -> tuple[Indices, int]:
        """The other units by their first-order effect on the goal, and how many it would take."""
        kept, goal = ~np.isin(self.unit, units), self.goal
        fitted = fit(self.regression.select(kept)) if len(units) else self.fitted
        if fitted is None:
            return _NONE, 0
        scores = fitted.loadings * fitted.residuals
        pulls = group_sums(self.unit[kept], scores, self.count)
        if isinstance(goal, Threshold):
            gap, gains = side * (fitted.estimate - goal.value), side * pulls
        else:
            vcov = goal.vcov.select(kept)
            if (error := standard_error(fitted, vcov)) is None:
                return _NONE, 0
            if vcov.clusters:
                parts = scores * np.bincount(vcov.clusters[0], scores)[vcov.clusters[0]]
            elif vcov.kind == "iid":
                parts = fitted.residuals**2 / (fitted.residuals @ fitted.residuals or 1.0)
                parts += 1 / len(parts) - fitted.loadings**2 / (fitted.loadings @ fitted.loadings)
            else:
                parts = scores**2
            shares = group_sums(self.unit[kept], parts, self.count) / (parts.sum() or 1.0)
            width = error.critical_value(goal.alpha) * error.value
            sign, away = side or np.sign(fitted.estimate), -1 if side else 1
            gap = away * (sign * fitted.estimate - width)
            gains = away * (sign * pulls - width * (1 - np.sqrt(np.maximum(1 - shares, 0))))
        order = np.argsort(-gains, kind="stable")
        order = order[~np.isin(order, units)]
        rising = np.cumsum(gains[order][gains[order] > 0])
        return order, int((rising < gap).sum()) + 1

    def _pruned(self, units: Indices | None) -> Indices | None:
        """Without the units that are not needed, as far as fresh fits are cheap."""
        if units is None:
            return None
        for unit in units[::-1][: int(_FRESH_WORK / 4 / self.fit_cost)]:
            if len(units) > 1 and not self.budget.exhausted:
                fewer = self._confirmed(units[units != unit])
                units = units if fewer is None else fewer
        return units

    def _support(self, most: int) -> Indices | None:
        """The units without which the regressor or instrument is constant, or so in each bucket."""
        regression, candidates = self.regression, []
        for column in (regression.regressor, *regression.instruments.T[:1]):
            last = np.zeros(int(regression.bucket.max()) + 2)
            last[regression.bucket] = column
            for usual in (0.0, column.min(), column.max(), last[regression.bucket]):
                candidates.append(np.flatnonzero(np.bincount(self.unit, column != usual)))
        # Removing every unit is an answer only once the searches have found no other.
        most = min(most, self.count - self.budget.exhausted)
        for units in sorted([*candidates, np.arange(self.count)], key=len):
            if len(units) <= most and self._confirmed(units) is not None:
                return self._pruned(units)
        return None

    def by_effect(self, units: Indices) -> Indices:
        """The units, with those first that pull the estimate furthest from a threshold."""
        pulls = np.bincount(self.unit, self.fitted.loadings * self.fitted.residuals)
        return units[np.argsort(-self.sides[0] * pulls[units], kind="stable")]

    def removal(self, units: Indices, *, is_traced: bool = True) -> Removal:
        """A confirmed set, with the estimate after each unit in turn.

        Where refitting after each would take too long, the rest of the path is interpolated.
        """
        verdict, grams = self.verdict(units), self.grams
        assert verdict.reached, "only confirmed sets are reported"
        if len(units) * self.fit_cost <= _PATH_WORK:
            grams = None
        cost = self.fit_cost if grams is None else grams.cost_without(len(units))
        points = min(len(units), max(int(_PATH_WORK / cost) * is_traced, 1))
        sizes = np.unique(np.linspace(0, len(units), points + 1).round().astype(np.intp))
        inner = [
            grams.estimate_of(grams.gram_without(part)) if grams else self.verdict(part).estimate
            for part in (units[:size] for size in sizes[1:-1])
        ]
        known = np.array([self.fitted.estimate, *inner, verdict.estimate], dtype=float)
        path = known if points == len(units) else np.interp(range(len(units) + 1), sizes, known)
        return Removal(units, verdict.estimate, path, verdict.error)

    def left_out(self) -> tuple[Indices, Floats]:
        """Units, and the estimate without each alone; NaN if there is none.

        Where Gram matrices cannot tell, the most influential are refitted and the rest left off.
        """
        estimates, is_known = np.full(self.count, np.nan), np.zeros(self.count, dtype=bool)
        if (grams := self.grams) is not None:
            single = grams.items.first[grams.items.block] + grams.items.bit - 1
            estimates = grams.without_each(grams.summary.total)[0][single]
            is_known = ~np.isnan(estimates) & ~grams.frail()[single]
        pulls = np.abs(np.bincount(self.unit, self.fitted.loadings * self.fitted.residuals))
        order = np.argsort(-pulls, kind="stable")
        for unit in order[~is_known[order]][: max(int(_FRESH_WORK / 2 / self.fit_cost), 3)]:
            if not self.budget.exhausted:
                estimate = self.verdict(np.array([unit])).estimate
                estimates[unit], is_known[unit] = np.nan if estimate is None else estimate, True
        return np.flatnonzero(is_known), estimates[is_known]


def _smallest(sets: list[Indices | None]) -> Indices | None:
    return min((units for units in sets if units is not None), key=len, default=None)
