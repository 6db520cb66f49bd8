"""One layer's regression after removals: many rows at once, or one by a rank-one update."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robaudit._core.arrays import Floats, Indices, group_sums, row_squares
from robaudit._search.removable import VANISHED, Layer

_BLOCK_ROWS = 4096


@dataclass(frozen=True)
class Moments:
    """Sums over the kept rows, of the d basis columns beside the q variables.

    gram: (d + q, d + q) cross-product within buckets.
    share: (buckets,) share of each bucket's weight that is kept; infinite once it is empty.
    means: (buckets, d + q) coefficients on the buckets' unit vectors.
    """

    gram: Floats
    share: Floats
    means: Floats

    @classmethod
    def full(cls, layer: Layer) -> Self:
        width = layer.basis.shape[1]
        gram = np.eye(width + len(layer.cross))
        gram[width:, width:] = layer.cross
        return cls(gram, np.ones(layer.buckets), np.zeros((layer.buckets, len(gram))))

    def without(self, gone: Layer) -> Self:
        """The sums once these kept rows are removed as well."""
        touched, code = np.unique(gone.bucket, return_inverse=True)
        centred = np.column_stack([gone.basis, gone.variables.T])
        centred -= gone.unit[:, None] * self.means[gone.bucket]
        sums = group_sums(code, gone.unit[:, None] * centred, len(touched))
        left = self.share[touched] - group_sums(code, gone.unit**2, len(touched))
        left[left < VANISHED] = np.inf
        shift = sums / left[:, None]
        share, means = self.share.copy(), self.means.copy()
        share[touched] = left
        means[touched] -= shift
        return type(self)(self.gram - centred.T @ centred - shift.T @ sums, share, means)


class Residuals:
    """The fit on the kept rows, evaluated at each of a layer's n rows, kept or not.

    values: (q, n) residuals; out of sample for a removed row.
    leverage: (n,) likewise; infinite for a removed row that would bring a lost column back.
    cross: (q, q) cross-product of the residuals over all kept rows.
    lost: how many buckets and basis directions have no rows left.
    """

    # Updates change the fit in place, so there is room for any number of them.
    is_full = False

    def __init__(self, layer: Layer, moments: Moments, removed: Indices) -> None:
        width = layer.basis.shape[1]
        spread, axes = np.linalg.eigh(moments.gram[:width, :width])
        alive = spread > VANISHED
        whiten = axes[:, alive] / np.sqrt(spread[alive])
        self._layer = layer
        self._inverse = whiten @ whiten.T
        self._share = moments.share.copy()
        self._means = moments.means[:, :width].copy()

        explained = whiten.T @ moments.gram[:width, width:]
        slopes = whiten @ explained
        levels = moments.means[:, width:] - self._means @ slopes
        self.cross: Floats = moments.gram[width:, width:] - explained.T @ explained
        self.values: Floats = layer.variables - self._evaluate(slopes.T, levels.T)
        self.leverage: Floats = layer.unit**2 / self._share[layer.bucket]
        for start in range(0, len(layer.unit) if width else 0, _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            whitened = self._centred(block) @ whiten
            self.leverage[block] += row_squares(whitened)

        self.lost = int(np.isinf(self._share).sum() + (~alive).sum())
        if self.lost:
            outside = ((self._centred(removed) @ axes[:, ~alive]) ** 2).sum(axis=1) > VANISHED
            self.leverage[removed[outside | np.isinf(self._share[layer.bucket[removed]])]] = np.inf

    def hat(self, rows: Indices) -> Floats:
        """(c, n) the given rows of the hat matrix."""
        bucket = self._layer.bucket[rows]
        slopes = self._centred(rows) @ self._inverse
        levels = -slopes @ self._means.T
        levels[np.arange(len(rows)), bucket] += self._layer.unit[rows] / self._share[bucket]
        return self._evaluate(slopes, levels)

    def project(self, vectors: Floats) -> Floats:
        """(c, n) fitted values of c vectors that are zero on the removed rows."""
        layer = self._layer
        sums = group_sums(layer.bucket, (layer.unit * vectors).T, layer.buckets).T
        slopes = (vectors @ layer.basis - sums @ self._means) @ self._inverse
        return self._evaluate(slopes, sums / self._share - slopes @ self._means.T)

    def update(self, row: int, sign: float) -> None:
        """Remove a row (sign +1) or put it back (−1). 1 − sign · leverage must be moderate."""
        layer = self._layer
        bucket, unit = layer.bucket[row], layer.unit[row]
        centred = layer.basis[row] - unit * self._means[bucket]
        slopes = self._inverse @ centred
        levels = -(self._means @ slopes)
        levels[bucket] += unit / self._share[bucket]
        hat = self._evaluate(slopes, levels)

        factor = sign / (1 - sign * self.leverage[row])
        own = self.values[:, row].copy()
        scaled = factor * own[:, None]
        self.cross -= scaled * own
        self.values += scaled * hat
        self.leverage += factor * hat * hat
        self._inverse += factor * slopes[:, None] * slopes
        self._share[bucket] -= sign * unit**2
        self._means[bucket] -= sign * unit / self._share[bucket] * centred

    def _centred(self, rows: Indices | slice) -> Floats:
        layer = self._layer
        means = self._means.take(layer.bucket[rows], axis=0)
        centred: Floats = layer.basis[rows] - layer.unit[rows, None] * means
        return centred

    def _evaluate(self, slopes: Floats, levels: Floats) -> Floats:
        """(…, n) values of coefficients on the basis, (…, d), and on the buckets, (…, buckets)."""
        layer = self._layer
        values: Floats = levels.take(layer.bucket, axis=-1) * layer.unit
        if slopes.shape[-1]:
            values += slopes @ layer.basis.T
        return values
