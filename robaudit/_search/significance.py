"""The t statistic as an objective, with the standard error estimated afresh after each toggle."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums, largest
from robaudit._core.inference import Counts, StandardError, Vcov
from robaudit._search.state import State

# Toggles that are evaluated exactly, times the rows of the regression.
_EXACT_ELEMENTS = 40_000
# Stands for an infinite t statistic or gap, so that differences stay finite.
_FAR = 1e9


@dataclass(frozen=True)
class TStatistic:
    """How far t is from the critical value.

    side: +1 or −1 to become significant with that sign; 0 to stop being significant.
    rank: identified parameters on all rows.
    """

    alpha: float
    vcov: Vcov
    side: int
    rank: int
    needs_all_rows: ClassVar[bool] = True

    def gap(self, state: State) -> float:
        loadings, residuals = (state.sign > 0) * _loadings_and_residuals(state)
        if self.vcov.uses_leverage:
            residuals *= self.vcov.inflation(_leverage(state))
        terms = self._variances(loadings[None], residuals[None])
        estimate = state.removable.estimates(state.system())
        state.work.charge(60, 25 * state.removable.rows)
        return float(self._gaps(estimate, terms, self._counts(state))[0])

    def toggled(self, state: State) -> Floats:
        """Approximate for most rows, and exact for the most promising, kept and removed."""
        systems = state.toggled_systems()
        estimates = state.removable.estimates(systems)
        counts = self._counts(state)
        gaps = self._gaps(estimates, self._approximate_variances(state), counts)
        count = _EXACT_ELEMENTS // state.removable.rows
        if count > 1:
            kept, removed = np.flatnonzero(state.sign > 0), state.removed
            rows = np.concatenate(
                [kept[largest(-gaps[kept], count)], removed[largest(-gaps[removed], count // 2)]]
            )
            terms = self._exact_variances(state, rows, systems[:, :, rows])
            gaps[rows] = self._gaps(estimates[rows], terms, self._toggled(counts, state, rows))
            state.work.charge(120, len(rows) * len(gaps) * (20 + state.removable.width / 4))
        state.work.charge(150, len(gaps) * (100 + 3 * state.removable.width))
        return gaps

    def _gaps(self, estimates: Floats, terms: Floats, counts: Counts) -> Floats:
        """(c,) from the (terms, c) parts of the variances. A negative one leaves no t."""
        degrees = np.fmax(self.vcov.degrees(counts), 1)
        critical = np.array([_critical_value(each, self.alpha) for each in degrees.tolist()])
        with np.errstate(divide="ignore", invalid="ignore"):
            variances = (np.maximum(terms, 0) * self.vcov.scales(counts)).sum(axis=0)
            if self.vcov.kind == "iid":
                variances /= counts.rows
            t = np.clip(estimates / np.sqrt(variances), -_FAR, _FAR)
        gaps = critical - self.side * t if self.side else np.abs(t) - critical
        return np.where(np.isnan(gaps), _FAR if self.side else -1.0, gaps)

    def _variances(self, loadings: Floats, residuals: Floats) -> Floats:
        """(terms, c) the V_t of `Vcov`, times N if iid, from (c, n) arrays of c fits."""
        if self.vcov.kind == "iid":
            return np.array([(loadings**2).sum(axis=1) * (residuals**2).sum(axis=1)])
        scores = loadings * residuals
        sums = [
            group_sums(codes, scores.T, int(codes.max()) + 1).T for codes in self.vcov.groupings
        ]
        return np.array([(part**2).sum(axis=1) for part in sums or [scores]])

    def _exact_variances(self, state: State, rows: Indices, systems: Floats) -> Floats:
        loading_mix, residual_mix = _mixes(state, systems)
        updates = [state.factors(layer)[rows, None] * layer.hat(rows) for layer in state.layers]

        def mixed(index: int, mix: Floats) -> Floats:
            values = state.layers[index].values
            own = (mix * values[:, rows]).sum(axis=0)
            columns: Floats = mix.T @ values + own[:, None] * updates[index]
            return columns

        loadings, residuals = mixed(0, loading_mix), mixed(0, residual_mix)
        if len(state.layers) > 1:
            loadings -= mixed(1, loading_mix)
        kept = np.tile(state.sign > 0, (len(rows), 1))
        kept[np.arange(len(rows)), rows] ^= True
        if self.vcov.uses_leverage:
            residuals *= self.vcov.inflation(_toggled_leverage(state, rows))
        return self._variances(loadings * kept, residuals * kept)

    def _approximate_variances(self, state: State) -> Floats:
        """(terms, n) exact in the toggled row's own part, and to first order in the other rows'.

        With K the hat matrix of the whole model, oblique for IV, toggling row j adds a multiple
        of its column j to the residuals and of its row j to the loadings.
        """
        sign, kept = state.sign, state.sign > 0
        loadings, residuals = _loadings_and_residuals(state)
        controls = state.layers[0]
        regressors, solved = controls.values[1:], _solved(state)
        leverage = controls.leverage + (regressors * solved).sum(axis=0)
        pivot = 1 - sign * leverage
        factors = sign / np.where(np.abs(pivot) > 1e-9, pivot, np.inf)
        # A row that is put back enters with its in-sample values.
        shrink = np.where(kept, 1.0, factors**2)

        def with_spill(own: Floats, slopes: Floats) -> Floats:
            spill = controls.project(slopes) - np.where(kept, leverage, 0.0) * slopes
            spill[0] += (regressors @ slopes[0]) @ solved
            spill[1] += (solved @ slopes[1]) @ regressors
            own += np.maximum(factors * (residuals * spill[0] + loadings * spill[1]), -0.75 * own)
            return own

        if self.vcov.kind == "iid":
            spread, precision = (kept * residuals) @ residuals, (kept * loadings) @ loadings
            slopes = 2 * kept * np.stack([precision * residuals, spread * loadings])
            own = (spread - sign * shrink * residuals**2) * (
                precision - sign * shrink * loadings**2
            )
            return with_spill(own, slopes)[None]
        stretch = np.ones(1)
        if self.vcov.uses_leverage:
            stretch = self.vcov.inflation(np.where(kept, leverage, 1 - np.abs(factors)))
        terms = stretch * loadings * residuals
        variances = []
        for codes in self.vcov.groupings or [None]:
            sums = kept * terms if codes is None else np.bincount(codes, kept * terms)
            scores = sums if codes is None else sums[codes]
            slopes = 2 * kept * stretch * scores * np.stack([loadings, residuals])
            own = sums @ sums - scores**2 + (scores - sign * shrink * terms) ** 2
            variances.append(with_spill(own, slopes))
        return np.array(variances)

    def _counts(self, state: State) -> Counts:
        return self.vcov.counts(state.sign > 0, self.rank - state.layers[0].lost)

    def _toggled(self, counts: Counts, state: State, rows: Indices) -> Counts:
        """The counts after each of some toggles, but for the singletons that it makes or ends."""
        sign = state.sign[rows]

        def after(present: Floats, codes: Indices) -> Floats:
            sizes = np.bincount(codes, state.sign > 0)
            return np.asarray(present - sign * (sizes[codes[rows]] == (sign > 0)))

        return Counts(
            counts.rows - sign,
            counts.rank - sign * (state.factors(state.layers[0])[rows] == 0),
            tuple(map(after, counts.groups, self.vcov.groupings)),
            tuple(map(after, counts.levels, self.vcov.nested)),
        )


@lru_cache(maxsize=256)
def _critical_value(degrees: float, alpha: float) -> float:
    return StandardError(1.0, degrees).critical_value(alpha)


def _solved(state: State) -> Floats:
    """(q − 1, n) the predicted regressors times the inverse of their cross-product."""
    lengths = np.sqrt(np.diag(state.removable.layers[0].cross)[1:, None]) + np.finfo(float).tiny
    inverse = np.linalg.pinv(state.system()[1:] / lengths / lengths.T, hermitian=True)
    return np.asarray(inverse @ (_predicted(state)[1:] / lengths) / lengths)


def _leverage(state: State) -> Floats:
    """(n,) in the whole model, whose regressors are the predicted ones."""
    own = (_predicted(state)[1:] * _solved(state)).sum(axis=0)
    return np.asarray(state.layers[0].leverage + own)


def _toggled_leverage(state: State, rows: Indices) -> Floats:
    """(c, n) the same after each toggle. For IV, the first stage is taken to stay as it is."""
    leverage, sign = _leverage(state), state.sign[rows]
    hat = state.layers[0].hat(rows) + _solved(state)[:, rows].T @ _predicted(state)[1:]
    pivot = 1 - sign * leverage[rows]
    return np.asarray(leverage + (sign / np.where(pivot > 1e-9, pivot, np.inf))[:, None] * hat**2)


def _mixes(state: State, systems: Floats) -> tuple[Floats, Floats]:
    """(q, c) each: the mixes of the variables that are the loadings and residuals of c fits."""
    width, _, count = systems.shape
    identity = np.broadcast_to(np.eye(width)[:, :, None], (width, width, count))
    outcome, regressor = state.removable.eliminate(np.concatenate([systems, identity], axis=1))
    estimates = state.removable.estimates(systems)
    variation = np.where(np.isnan(estimates), np.inf, regressor[0])
    residual_mix = outcome[-width:] - np.nan_to_num(estimates) * regressor[-width:]
    return regressor[-width:] / variation, residual_mix


def _predicted(state: State) -> Floats:
    """(q, n) the variables as the instruments predict them; for OLS, as they are."""
    values = state.layers[0].values
    return values - state.layers[1].values if len(state.layers) > 1 else values


def _loadings_and_residuals(state: State) -> Floats:
    """(2, n) as in `Fit`, and out of sample for the removed rows."""
    loading_mix, residual_mix = _mixes(state, state.system()[:, :, None])
    return np.vstack([loading_mix.T @ _predicted(state), residual_mix.T @ state.layers[0].values])
