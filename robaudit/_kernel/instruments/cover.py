"""A cover: sign problems that, while they stay positive, keep a 2SLS estimate from a threshold."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from robaudit._core.arrays import Floats
from robaudit._core.budget import Budget
from robaudit._core.problem import SignProblem
from robaudit._kernel.instruments.cone import Minor, Product, clauses, vertices
from robaudit._kernel.instruments.either import Tree, check_either
from robaudit._kernel.instruments.system import Mixture, System
from robaudit._kernel.steps import Array, InvalidStep, real, require, whole
from robaudit._kernel.units.agenda import UnitProblem
from robaudit._kernel.units.either import UnitTree, check_either_by_units

# The conditions for p endogenous regressors number p·2^(p − 1).
MOST_REGRESSORS = 6


@dataclass(frozen=True)
class Cone:
    """A proof that one product is positive.

    basis: (r, r) combinations of the instruments. widths: (r − 1, 2). levels: for each vertex.
    trees: one for each of `clauses`. A `Minor` needs no basis. Any other product without spare
        instruments is one sign problem: it has one tree, and the other fields are not read.
    """

    basis: Array
    widths: Array
    levels: tuple[Array, ...]
    trees: tuple[Tree | UnitTree, ...]


@dataclass(frozen=True)
class Dominance:
    """A proof that left′·M(S)·right has a positive determinant (section 2).

    left, right: (p, p). cones: one for each of `patterns`, or one for a `Minor`.
    """

    left: Array
    right: Array
    cones: tuple[Cone, ...]


@dataclass(frozen=True)
class Cover:
    """A proof for all sets of at most k rows or units, with one part for each of `matrices`."""

    k: int
    parts: tuple[Dominance, ...]


def matrices(system: System) -> list[tuple[Mixture, Mixture]]:
    """The rows and columns of each M whose determinant must keep its sign (section 1)."""
    if system.spare:
        return [(system.regressors, system.targets)]
    return [(system.instruments, system.targets), (system.instruments, system.regressors)]


def patterns(count: int) -> Iterator[tuple[int, Floats]]:
    """Each row of a matrix, with each vector of signs that is +1 on its diagonal."""
    for row in range(count):
        for signs in product((-1.0, 1.0), repeat=count - 1):
            yield row, np.insert(np.array(signs), row, 1.0)


def check_cover(system: System, cover: Cover, budget: Budget) -> int:
    """The size up to which no set reaches the threshold. Raises `InvalidStep` if it is no proof.

    The empty set is one of those covered, so a determinant that is positive on all of them has the
    sign of the full sample's, whatever the signs of `left` and `right`.
    """
    k, count = int(whole(cover.k, 0, system.regression.rows)), system.count
    require(system.spare >= 0 and count <= MOST_REGRESSORS, "the model has no cover")
    require(len(cover.parts) == len(matrices(system)), "a determinant is left out")
    for (rows, columns), part in zip(matrices(system), cover.parts, strict=True):
        left, right = real(part.left, count, count), real(part.right, count, count)
        try:
            with np.errstate(all="ignore"):
                _check_part(system, rows @ left, columns @ right, part.cones, k, budget)
        except np.linalg.LinAlgError as error:
            raise InvalidStep("a matrix could not be factored") from error
    return k


def _check_part(
    system: System, rows: Mixture, columns: Mixture, cones: tuple[Cone, ...], k: int, budget: Budget
) -> None:
    count = system.count
    if system.is_two_by_two:
        require(len(cones) == 1, "a determinant needs one cone")
        _check_cone(Minor(system, rows, columns, real(cones[0].widths, 1, 2)), cones[0], k, budget)
        return
    require(len(cones) == count * 2 ** (count - 1), "a product is left out")
    for (row, signs), cone in zip(patterns(count), cones, strict=True):
        x, b = rows.along(np.eye(count)[row]), columns.along(signs)
        if system.spare:
            size = count + system.spare
            basis = system.instruments @ real(cone.basis, size, size)
            _check_cone(
                Product(system, x, b, basis, real(cone.widths, size - 1, 2)), cone, k, budget
            )
        else:
            require(len(cone.trees) == 1, "a product needs one tree")
            _check_clause(system, [system.problem(x, b)], k, cone.trees[0], budget)


def _check_cone(conditions: Product | Minor, cone: Cone, k: int, budget: Budget) -> None:
    axes = len(conditions.widths)
    require((conditions.widths > 1e-30).all(), "a width is not positive")
    require(len(cone.levels) == len(vertices(axes)), "a vertex is left out")
    levels = [real(chain, -1).tolist() for chain in cone.levels]
    is_rising = all((np.diff([1e-30, *chain, 1.0]) > 0).all() for chain in levels)
    require(is_rising, "the levels do not rise from 0 to 1")
    needed = list(clauses(axes, levels))
    require(len(cone.trees) == len(needed), "a clause is left out")
    for clause, tree in zip(needed, cone.trees, strict=True):
        problems = [conditions.problem(condition) for condition in clause]
        _check_clause(conditions.system, problems, k, tree, budget)


def _check_clause(
    system: System, problems: list[SignProblem], k: int, tree: Tree | UnitTree, budget: Budget
) -> None:
    if system.unit is None and not isinstance(tree, UnitTree):
        check_either(problems, k, tree, budget)
    elif system.unit is not None and isinstance(tree, UnitTree):
        check_either_by_units([UnitProblem(own, system.unit) for own in problems], k, tree, budget)
    else:
        raise InvalidStep("a proof about rows is mixed up with one about units")
