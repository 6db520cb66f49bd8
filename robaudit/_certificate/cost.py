"""What checking some steps would take, from their shapes alone, so that absurd ones are refused.

Time is in nominal seconds of one core, and memory in numbers. Both are rough: the limits are far
above what the prover spends on finding the steps.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from math import comb

import numpy as np

from robaudit._core.regression import Regression
from robaudit._kernel import Step, steps
from robaudit._kernel.instruments import Cover
from robaudit._kernel.instruments.either import Tree
from robaudit._kernel.significance.rows import VerdictProof
from robaudit._kernel.significance.rows import steps as verdict
from robaudit._kernel.units.either import UnitLeaf, UnitTree

# A proof may take the first many seconds or the second many rounds, at an effort of 1.
_SECONDS, _ROUNDS = 600.0, 2000
# It may hold the first many numbers at once, or the second many copies of the design.
_NUMBERS, _COPIES = 2**29, 64
_PER_NUMBER = 2e-8
# The kernel makes no more columns than this out of absorbed effects.
_MOST_EXPANDED = 2000


def excess(regression: Regression, proof: Sequence[Step], effort: float) -> str | None:
    """Which of "time" and "memory" these steps would need too much of, if either."""
    rows, local = regression.rows, 1 + regression.slopes.shape[1]
    levels = sum(effect.levels for effect in regression.effects)
    plain = regression.controls.shape[1] + local + min(levels, _MOST_EXPANDED)
    seconds = max(effort, 1.0) * max(_SECONDS, _ROUNDS * _round(rows, plain))
    most = max(_NUMBERS, _COPIES * rows * plain)

    width = plain
    # For each open fork: the width at its start, the numbers held, and its branches still open.
    forks: list[tuple[int, int, int]] = []
    for step in proof:
        held = forks[-1][1] if forks else 0
        if isinstance(step, steps.Layout):
            width = plain + local * np.size(step.promoted)
        elif isinstance(step, steps.Branch):
            forks.append((width, held + 2 * (rows + width) * (width + 10), 2))
        elif isinstance(step, steps.End) and forks:
            width, numbers, branches = forks.pop()
            forks += [(width, numbers, 1)] if branches == 2 else []
        work = list(_work(step, width))
        if held + 4 * (rows + width) * width + 4 * max(work, default=0) > most:
            return "memory"
        seconds -= _round(rows, width) + _PER_NUMBER * sum(work)
        if isinstance(step, steps.Box | steps.Tighten):
            seconds -= rows**2 * (5e-9 + 8e-11 * width)
        if seconds < 0:
            return "time"
    return None


def verdict_excess(regression: Regression, proof: VerdictProof, effort: float) -> str | None:
    """`excess` for a proof about significance, of which each step counts as some rounds."""
    rows, local = regression.rows, 1 + regression.slopes.shape[1]
    levels = sum(effect.levels for effect in regression.effects)
    levels += (local - 1) * len(np.unique(regression.bucket))
    width = regression.controls.shape[1] + min(levels, _MOST_EXPANDED) + 1
    seconds, depth = max(effort, 1.0) * max(_SECONDS, _ROUNDS * _round(rows, width)), 0
    signs = [
        step
        for own in proof.steps
        if isinstance(own, verdict.Lengthen)
        for step in (steps.Narrow(0), *own.proof)
    ]
    for step in proof.steps:
        if isinstance(step, verdict.Promote):
            width += np.size(step.buckets)
        depth += isinstance(step, verdict.Drop | verdict.Cap) - isinstance(step, steps.End)
        if (depth + 8) * 4 * (rows + width) * (width + 10) > max(
            _NUMBERS, 16 * _COPIES * rows * width
        ):
            return "memory"
        rounds = len(step.slices) if isinstance(step, verdict.Weigh) else 1
        seconds -= _round(rows, width) * rounds * (6 if isinstance(step, verdict.Press) else 0.3)
        # Most passes over the hat matrix come after screening, and are cheap.
        seconds -= (
            rows**2 * 1e-8 * (isinstance(step, verdict.Pass) and step.kind == "hat" and not depth)
        )
    return "time" if seconds < 0 else excess(regression, signs, effort)


def cover_steps(cover: Cover) -> list[Step]:
    """All the steps of a cover, end to end. A node counts as one more for each of its problems."""
    trees = (tree for tree in _trees(cover) if not isinstance(tree, UnitTree))
    runs = (run for tree in trees for node in tree for run in node.steps)
    return [step for run in runs for step in (steps.Narrow(0), *run)]


def cover_moves(cover: Cover) -> int:
    """How many moves a cover by units has. A node counts as one more."""
    nodes = [node for tree in _trees(cover) if isinstance(tree, UnitTree) for node in tree.nodes]
    return len(nodes) + sum(len(node.moves) for node in nodes if isinstance(node, UnitLeaf))


def _trees(cover: Cover) -> Iterator[Tree | UnitTree]:
    return (tree for part in cover.parts for cone in part.cones for tree in cone.trees)


def cover_excess(regression: Regression, cover: Cover, effort: float) -> str | None:
    """`excess` for a cover, whose problems may have the instruments among their controls."""
    if not (proof := cover_steps(cover)):
        return None
    controls = np.column_stack([regression.controls, regression.instruments])
    return excess(dataclasses.replace(regression, controls=controls), proof, effort)


def _round(rows: int, width: int) -> float:
    return 1e-3 + rows * (2e-7 + 1e-8 * width + 1e-10 * width**2) + 1e-9 * width**3


def _work(record: object, width: int) -> Iterator[int]:
    """The sizes of the arrays that a record holds, and of the large ones that its rule makes."""
    if isinstance(record, np.ndarray):
        yield record.size
    elif isinstance(record, tuple):
        for item in record:
            yield from _work(item, width)
    elif dataclasses.is_dataclass(record):
        yield from _work(tuple(vars(record).values()), width)
    if isinstance(record, steps.Nodes | steps.Lists):
        yield 50_000 + np.size(getattr(record, "curvature", record.gradient)) * width
    if isinstance(record, steps.Nodes):
        yield np.size(record.means) * width
    if isinstance(record, steps.Lists):
        size, most = min((0, *np.shape(record.gradient))[-1], 64), min(max(record.most, 0), 24)
        for row in range(size):
            sets = sum(comb(row, count) for count in range(most + 1))
            yield (size - row) ** 2 * sets * np.size(record.multipliers)
