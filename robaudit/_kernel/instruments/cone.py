"""The conditions under which π·v is positive: a cone around π (section 3)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.problem import SignProblem
from robaudit._kernel.instruments.system import Mixture, System

# A box of more dimensions has too many corners, and a cross-polytope around it takes their place.
_MOST_AXES = 5

Vertex: TypeAlias = tuple[int, ...]


class Face(NamedTuple):
    """side · t[axis] < level · width, where t is the first stage over its first coefficient."""

    axis: int
    side: int
    level: float


class Edge(NamedTuple):
    """The instrument whose t is level · vertex · widths has a positive product with b."""

    vertex: Vertex
    level: float


Clause: TypeAlias = tuple[Edge] | tuple[Face] | tuple[Edge, Face]


def sides(axes: int) -> list[tuple[int, int]]:
    return list(product(range(axes), (-1, 1)))


def vertices(axes: int) -> list[Vertex]:
    """Points whose convex hull holds the box [−1, 1]^axes."""
    if axes <= _MOST_AXES:
        return list(product((-1, 1), repeat=axes))
    return [tuple(axes * side * (j == axis) for j in range(axes)) for axis, side in sides(axes)]


def links(vertex: Vertex, inner: float, outer: float) -> list[Clause]:
    """The edge holds at the outer level, unless t is short of each of its faces at the inner."""
    faces = list(enumerate(vertex)) if all(vertex) else sides(len(vertex))
    return [(Edge(vertex, outer), Face(axis, side, inner)) for axis, side in faces]


def clauses(axes: int, levels: Sequence[Sequence[float]]) -> Iterator[Clause]:
    """If one condition of each clause holds on S, π·v > 0 there.

    levels: for each vertex, increasing numbers between 0 and 1. There may be none.
    """
    for axis, side in sides(axes):
        yield (Face(axis, side, 1.0),)
    for vertex, below in zip(vertices(axes), levels, strict=True):
        chain = [*below, 1.0]
        yield (Edge(vertex, chain[0]),)
        for inner, outer in pairwise(chain):
            yield from links(vertex, inner, outer)


@dataclass(frozen=True)
class Product:
    """x′P_Z·b, in coordinates.

    basis: r combinations of the instruments, of which x's first stage is mostly the first.
    widths: (r − 1, 2) positive: the box's extent along each axis, downwards and upwards.
    """

    system: System
    x: Mixture
    b: Mixture
    basis: Mixture
    widths: Floats

    def problem(self, condition: Face | Edge) -> SignProblem:
        return self._face(condition) if isinstance(condition, Face) else self._edge(condition)

    def _edge(self, edge: Edge) -> SignProblem:
        vertex = np.array(edge.vertex)
        point = edge.level * vertex * np.where(vertex > 0, self.widths[:, 1], self.widths[:, 0])
        return self.system.problem(self.basis.along(np.append(1.0, point)), self.b)

    def _face(self, face: Face) -> SignProblem:
        """Beside z₀ + c·z_j and the others, z_j has the coefficient π_j − c·π₀.

        If the instruments are collinear to the rank tolerance, then some face's a is collinear
        with its controls to `stretch` times that tolerance.
        """
        place, lengths = face.axis + 1, self.basis.lengths
        change = np.eye(len(lengths))
        change[place, 0] = face.side * face.level * self.widths[face.axis, int(face.side > 0)]
        stretch = 3 * len(self.widths) + 2 * lengths[0] / (self.widths[0].sum() * lengths[1])
        a = self.basis.along(-face.side * change[:, place])
        controls = self.basis @ np.delete(change, place, axis=1)
        return self.system.problem(replace(a, lengths=stretch * a.lengths), self.x, controls)


@dataclass(frozen=True)
class Minor:
    """The determinant of a 2 × 2 matrix M, as π·v for π = (M₁₁, −M₁₀) and v = (M₀₀, M₀₁).

    M is the products of `rows` with `columns`. widths: (1, 2), as for a `Product`.
    """

    system: System
    rows: Mixture
    columns: Mixture
    widths: Floats

    def problem(self, condition: Face | Edge) -> SignProblem:
        is_face = isinstance(condition, Face)
        side = condition.side if isinstance(condition, Face) else condition.vertex[0]
        extent = condition.level * self.widths[0, int(side > 0)]
        a = self.rows.along(np.eye(2)[int(is_face)])
        b = self.columns.along(np.array([side, extent] if is_face else [1.0, side * extent]))
        return self.system.problem(a, b)
