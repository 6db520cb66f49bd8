"""The t statistic as an objective, with the standard error estimated afresh after each toggle."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums, largest
from robaudit._core.inference import StandardError, Vcov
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
        variance = self._variances(loadings[None], residuals[None])
        estimate = state.removable.estimates(state.system())
        state.work.charge(60, 25 * state.removable.rows)
        return float(self._gaps(estimate, variance, *self._scale_and_critical(state))[0])

    def toggled(self, state: State) -> Floats:
        """Approximate for most rows, and exact for the most promising, kept and removed."""
        systems = state.toggled_systems()
        estimates = state.removable.estimates(systems)
        variances = self._approximate_variances(state)
        gaps = self._gaps(estimates, variances, *self._scale_and_critical(state))
        count = _EXACT_ELEMENTS // state.removable.rows
        if count > 1:
            kept, removed = np.flatnonzero(state.sign > 0), state.removed
            rows = np.concatenate(
                [kept[largest(-gaps[kept], count)], removed[largest(-gaps[removed], count // 2)]]
            )
            variances = self._exact_variances(state, rows, systems[:, :, rows])
            scale, critical = self._scale_and_critical(state, rows)
            gaps[rows] = self._gaps(estimates[rows], variances, scale, critical)
            state.work.charge(120, len(rows) * len(gaps) * (20 + state.removable.width / 4))
        state.work.charge(150, len(gaps) * (100 + 3 * state.removable.width))
        return gaps

    def _gaps(
        self, estimates: Floats, variances: Floats, scale: Floats, critical: Floats
    ) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.clip(estimates / np.sqrt(np.maximum(variances, 0) * scale), -_FAR, _FAR)
        gaps = critical - self.side * t if self.side else np.abs(t) - critical
        return np.where(np.isnan(gaps), _FAR if self.side else -1.0, gaps)

    def _variances(self, loadings: Floats, residuals: Floats) -> Floats:
        """(c,) variances before the small-sample correction, from (c, n) arrays of c fits."""
        if self.vcov.kind == "iid":
            variances: Floats = (loadings**2).sum(axis=1) * (residuals**2).sum(axis=1)
        else:
            scores = loadings * residuals
            if (cluster := self.vcov.cluster) is not None:
                scores = group_sums(cluster, scores.T, int(cluster.max()) + 1).T
            variances = (scores**2).sum(axis=1)
        return variances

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
        return self._variances(loadings * kept, residuals * kept)

    def _approximate_variances(self, state: State) -> Floats:
        """(n,) exact in the toggled row's own term, and to first order in the other rows' terms.

        With K the hat matrix of the whole model, oblique for IV, toggling row j adds a multiple
        of its column j to the residuals and of its row j to the loadings.
        """
        sign, kept = state.sign, state.sign > 0
        loadings, residuals = _loadings_and_residuals(state)
        controls = state.layers[0]
        regressors, predicted = controls.values[1:], _predicted(state)[1:]
        lengths = np.sqrt(np.diag(state.removable.layers[0].cross)[1:, None]) + np.finfo(float).tiny
        inverse = np.linalg.pinv(state.system()[1:] / lengths / lengths.T, hermitian=True)
        solved = inverse @ (predicted / lengths) / lengths
        leverage = controls.leverage + (regressors * solved).sum(axis=0)
        pivot = 1 - sign * leverage
        factors = sign / np.where(np.abs(pivot) > 1e-9, pivot, np.inf)
        # A row that is put back enters with its in-sample values.
        shrink = np.where(kept, 1.0, factors**2)

        if self.vcov.kind == "iid":
            spread, precision = (kept * residuals) @ residuals, (kept * loadings) @ loadings
            slopes = 2 * kept * np.stack([precision * residuals, spread * loadings])
            own = (spread - sign * shrink * residuals**2) * (
                precision - sign * shrink * loadings**2
            )
        else:
            terms = loadings * residuals
            scores = kept * terms
            total = scores @ scores
            if (cluster := self.vcov.cluster) is not None:
                sums = np.bincount(cluster, scores)
                scores, total = sums[cluster], sums @ sums
            slopes = 2 * kept * scores * np.stack([loadings, residuals])
            own = total - scores**2 + (scores - sign * shrink * terms) ** 2

        spill = controls.project(slopes) - np.where(kept, leverage, 0.0) * slopes
        spill[0] += (regressors @ slopes[0]) @ solved
        spill[1] += (solved @ slopes[1]) @ regressors
        variances: Floats = own + factors * (residuals * spill[0] + loadings * spill[1])
        np.maximum(variances, own / 4, out=variances)
        return variances

    def _scale_and_critical(
        self, state: State, toggled: Indices | None = None
    ) -> tuple[Floats, Floats]:
        """The small-sample correction and critical value, now or after each of some toggles."""
        rows = np.array([state.removable.rows - state.size], dtype=float)
        rank = np.array([self.rank - state.layers[0].lost], dtype=float)
        if toggled is not None:
            rows = rows - state.sign[toggled]
            rank = rank - state.sign[toggled] * (state.factors(state.layers[0])[toggled] == 0)

        def levels(codes: Indices) -> Floats:
            counts = np.bincount(codes, state.sign > 0)
            present = np.full(len(rows), float(np.count_nonzero(counts)))
            if toggled is not None:
                sign = state.sign[toggled]
                present -= sign * (counts[codes[toggled]] == (sign > 0))
            return present

        degrees = np.where(rows > rank, rows - rank, np.nan)
        scale = (rows if self.vcov.kind == "hc1" else 1) / degrees
        if self.vcov.cluster is not None:
            clusters = levels(self.vcov.cluster)
            counted = degrees + self.vcov.uncounted_given(map(levels, self.vcov.nested))
            degrees = np.where(clusters > 1, clusters - 1, np.nan)
            scale = clusters / degrees * (rows - 1) / counted
        critical = [_critical_value(int(d), self.alpha) for d in np.fmax(degrees, 1)]
        return scale, np.array(critical)


@lru_cache(maxsize=256)
def _critical_value(degrees: int, alpha: float) -> float:
    return StandardError(1.0, degrees).critical_value(alpha)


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
