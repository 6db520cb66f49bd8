"""Proposing bases in which a matrix of products keeps a dominant diagonal."""

from dataclasses import dataclass, field

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.instruments.cones import ConeFinder
from robaudit._certify.instruments.widths import narrowest, reach
from robaudit._core.arrays import Floats
from robaudit._kernel.instruments import Cone, Cover, Dominance
from robaudit._kernel.instruments.cone import Minor
from robaudit._kernel.instruments.cover import matrices, patterns
from robaudit._kernel.instruments.system import Mixture


@dataclass
class CoverFinder:
    """factors: for each matrix, its last cell's size over the first-order guess."""

    cones: ConeFinder
    factors: dict[int, float] = field(default_factory=dict)

    def find(self) -> work.Paced[Cover | None]:
        """A cover for the prover's present size."""
        parts = []
        for place, (rows, columns) in enumerate(matrices(self.cones.system)):
            part = yield from self._dominance(place, rows, columns)
            if part is None:
                return None
            parts.append(part)
        return Cover(self.cones.prover.k, tuple(parts))

    def _dominance(
        self, place: int, rows: Mixture, columns: Mixture
    ) -> work.Paced[Dominance | None]:
        """The later rows hold the other coefficients in a cell; the first checks its corners."""
        system, (left, right, widths) = self.cones.system, self._bases(columns)
        count = len(left)
        if system.is_two_by_two:
            right = right * np.append(1.0, widths)
            minor = Minor(system, rows @ left, columns @ right, np.ones((1, 2)))
            whole = yield from self.cones.around(minor, place)
            return None if whole is None else Dominance(left, right, (whole,))

        def stretched(factor: float) -> Floats:
            result: Floats = right * np.append(1.0, factor * widths)
            return result

        def prove(factor: float, *, first: bool = False) -> work.Paced[list[Cone] | None]:
            cones = []
            for row, signs in patterns(count):
                if (row == 0) == first:
                    x = (rows @ left).along(np.eye(count)[row])
                    b = (columns @ stretched(factor)).along(signs)
                    if (cone := (yield from self.cones.prove(x, b, (place, row)))) is None:
                        return None
                    cones.append(cone)
            return cones

        later: tuple[float, list[Cone]] | None = (1.0, [])
        if count > 1:
            start, is_dear = self.factors.get(place, 1.3), self.cones.prover.is_thorough
            later = yield from narrowest(prove, start, is_dear=is_dear)
        if later is None or (corners := (yield from prove(later[0], first=True))) is None:
            return None
        self.factors[place] = later[0]
        return Dominance(left, stretched(later[0]), (*corners, *later[1]))

    def _bases(self, columns: Mixture) -> tuple[Floats, Floats, Floats]:
        """Bases that make the matrix diagonal on all rows, and the cell's first-order half-widths.

        The first column becomes its residual on the other regressors, by 2SLS.
        """
        finder, system = self.cones, self.cones.system
        instruments, factor = np.linalg.qr(finder.partialled(system.instruments))
        fits = instruments.T @ finder.partialled(system.regressors)
        values = finder.partialled(columns)
        left, right = np.eye(system.count), np.eye(system.count)
        left[1:, 1:] = np.linalg.inv(fits[:, 1:].T @ fits[:, 1:])
        left[1:, 0] = -left[1:, 1:] @ fits[:, 1:].T @ fits[:, 0]
        loadings = instruments @ fits @ left
        right[1:, 0] = -loadings[:, 1:].T @ values[:, 0]
        right[:, 0] *= np.copysign(1.0, loadings[:, 0] @ values[:, 0])
        effects = -loadings[:, 1:] * (values @ right[:, :1]) / finder.room(instruments[:, :0])
        down, up = reach(effects, finder.prover.k, system.unit).T
        right[1:, 0] -= (up - down) / 2
        return (
            left if system.spare else np.linalg.solve(factor, fits @ left),
            right,
            (up + down) / 2,
        )
