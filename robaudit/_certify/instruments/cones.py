"""Proposing a cone around a first stage, and proving its clauses."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from robaudit._certify.enclosure import work
from robaudit._certify.instruments.trees import Prover
from robaudit._certify.instruments.widths import narrowest, reach
from robaudit._certify.units.clauses import UnitProver
from robaudit._core.arrays import Floats, row_squares
from robaudit._kernel.instruments import Cone, System
from robaudit._kernel.instruments.cone import (
    Clause,
    Edge,
    Face,
    Minor,
    Product,
    Vertex,
    clauses,
    links,
    sides,
    vertices,
)
from robaudit._kernel.instruments.either import Tree
from robaudit._kernel.instruments.system import Mixture
from robaudit._kernel.units.either import UnitTree

AnyTree: TypeAlias = Tree | UnitTree

# A narrower cone gains nothing, and its faces come nearer to their margins.
_LEAST_WIDTH = 2e-3
# The levels at which an edge is tried by itself, and how often a link that fails is halved.
_LEVELS = (0.85, 0.7, 0.55, 0.4, 0.25, 0.1)
_HALVINGS = 2
# A link whose ends are further apart than this ratio is halved untried.
_LONGEST_LINK = 3.5
_NO_BASIS = np.empty((0, 0))


@dataclass
class ConeFinder:
    """Proves products of one system.

    factors: for each face of each product, its last width over the first-order guess.
    """

    system: System
    prover: Prover | UnitProver
    factors: dict[Hashable, float] = field(default_factory=dict)

    def partialled(self, mixture: Mixture) -> Floats:
        scaled = mixture.values * np.sqrt(self.system.regression.weights)[:, None]
        return self.system.fitted.projection.residualise(scaled)

    def room(self, columns: Floats) -> Floats:
        """(n, 1) about one less the leverage, with these orthonormal columns among the controls."""
        projection = self.system.fitted.projection
        leverage = row_squares(projection.basis) + projection.unit**2 + row_squares(columns)
        return np.maximum(1 - leverage, 0.05)[:, None]

    def prove(self, x: Mixture, b: Mixture, name: Hashable) -> work.Paced[Cone | None]:
        system, prover = self.system, self.prover
        if not system.spare:
            tree = yield from prover.alone(partial(system.problem, x, b), insist=True)
            return None if tree is None else Cone(_NO_BASIS, np.empty((0, 2)), (), (tree,))
        basis, guess = self._coordinates(x, b)
        cone = yield from self.around(
            Product(system, x, b, system.instruments @ basis, guess), name
        )
        return None if cone is None else replace(cone, basis=basis)

    def around(self, product: Product | Minor, name: Hashable) -> work.Paced[Cone | None]:
        """A cone without its basis. The product's widths are first-order guesses."""
        prover, guess = self.prover, np.clip(product.widths, _LEAST_WIDTH, 1 / _LEAST_WIDTH)
        product = replace(product, widths=guess)
        centre = partial(product.problem, Edge((0,) * len(guess), 0.0))
        if (yield from prover.alone(centre, insist=True)) is None:
            return None
        trees: dict[Clause, AnyTree] = {}
        widths = guess.copy()
        for axis, side in sides(len(guess)):
            face, place = Face(axis, side, 1.0), (axis, int(side > 0))
            attempt = partial(self._face, product, face)
            start = self.factors.get((name, face), 1.15)
            found = yield from narrowest(attempt, start, is_dear=prover.is_thorough)
            if found is None:
                return None
            self.factors[name, face], trees[face,] = found
            widths[place] = found[0] * guess[place]
        product, levels = replace(product, widths=widths), []
        for vertex in vertices(len(widths)):
            chain = yield from self._chain(product, vertex, trees)
            if chain is None:
                return None
            levels.append(chain)
        proofs = tuple(trees[clause] for clause in clauses(len(widths), levels))
        return Cone(_NO_BASIS, widths, tuple(np.array(chain) for chain in levels), proofs)

    def _coordinates(self, x: Mixture, b: Mixture) -> tuple[Floats, Floats]:
        """Orthonormal instruments, along x's fit and then b's, and first-order widths."""
        columns, factor = np.linalg.qr(self.partialled(self.system.instruments))
        pair = np.column_stack([self.partialled(x), self.partialled(b)])
        turn, fits = np.linalg.qr(columns.T @ pair, mode="complete")
        turn *= np.copysign(1.0, fits[0, 0])
        columns, strength = columns @ turn, abs(fits[0, 0]) + 1e-300
        residual = pair[:, :1] - strength * columns[:, :1]
        effects = -columns[:, 1:] * residual / self.room(columns) / strength
        return np.linalg.solve(factor, turn), reach(effects, self.prover.k, self.system.unit)

    def _face(
        self, product: Product | Minor, face: Face, factor: float
    ) -> work.Paced[AnyTree | None]:
        """Only the face's own width enters its problem, but for a trace in the margin."""
        wider = replace(product, widths=factor * product.widths)
        return (
            yield from self.prover.alone(
                partial(wider.problem, face), insist=self.prover.is_thorough
            )
        )

    def _chain(
        self, product: Product | Minor, vertex: Vertex, trees: dict[Clause, AnyTree]
    ) -> work.Paced[list[float] | None]:
        """The vertex's levels below 1. The proofs of their clauses are added to `trees`."""
        for level in (1.0, *_LEVELS) if self.prover.is_thorough else (1.0,):
            edge = Edge(vertex, level)
            insist = level == _LEVELS[-1] or not self.prover.is_thorough
            tree = yield from self.prover.alone(partial(product.problem, edge), insist=insist)
            if tree is not None:
                trees[edge,] = tree
                if level == 1:
                    return []
                return (yield from self._link(product, vertex, (level, 1.0), trees, _HALVINGS))
        return None

    def _link(
        self,
        product: Product | Minor,
        vertex: Vertex,
        ends: tuple[float, float],
        trees: dict[Clause, AnyTree],
        halvings: int,
    ) -> work.Paced[list[float] | None]:
        """Levels that lead from the inner end, which is one of them, to the outer."""
        inner, outer = ends
        if outer < _LONGEST_LINK * inner:
            for clause in links(vertex, inner, outer):
                tree = yield from self.prover.either(*(partial(product.problem, c) for c in clause))
                if tree is None:
                    break
                trees[clause] = tree
            else:
                return [inner]
        chain: list[float] = []
        middle = (inner * outer) ** 0.5
        for half in ((inner, middle), (middle, outer)) if halvings else ():
            levels = yield from self._link(product, vertex, half, trees, halvings - 1)
            if levels is None:
                return None
            chain += levels
        return chain or None
