"""Proposing one cut on the joint ellipsoid after another, each from what the last one learned."""

import math
from dataclasses import replace

import numpy as np

from robaudit._certify.significance.handing import hand_out
from robaudit._certify.significance.market import clear
from robaudit._certify.significance.outlook import Outlook
from robaudit._certify.significance.sharing import share_out
from robaudit._certify.significance.slopes import better_slopes
from robaudit._core.arrays import Floats, Mask, largest
from robaudit._kernel.region import Quadratic
from robaudit._kernel.significance.rows.joint import Joint
from robaudit._kernel.significance.rows.objective import Lagrangian
from robaudit._kernel.significance.rows.reference import Reference
from robaudit._kernel.significance.rows.steps import Press

_NONE = np.empty(0, dtype=np.intp)
# The spread moves this far towards one with these shares on the cut's weakest directions, and on
# the region's longest. The rest is even.
_LEARNING, _WEAKEST, _LONGEST = 0.4, 0.3, 0.4
# A chord tilts by this share of how far the reference's score is outside its span.
_TILTING = 0.8


class Presser:
    """It replaces its arrays and never changes one, so a shallow copy can serve another branch.

    order: rows, most suspect first. searched: how many rows the last cut searched at nodes.
    scores, doubts: (cells,) the last reference's scores, and about the square of their doubt.
    """

    def __init__(self, joint: Joint) -> None:
        scene, width = joint.scene, joint.scene.stage.columns.shape[1]
        gains = (joint.design.a * joint.design.y)[scene.free] * (1 if joint.is_loss else -1)
        chosen = largest(gains, scene.left)
        price = float(max(gains[chosen[-1]], 0.05 * np.abs(gains[chosen]).mean(), 1e-30))
        self.scores = Reference.of(joint, gains >= price, np.zeros(0, bool), price).scores
        root = 1.2 * math.sqrt(joint.factor * (self.scores @ self.scores)) + 1e-60
        shares = np.array([0.7, 0.15, 0.15, 0.3 if joint.cells.is_split.any() else 1e-6])
        of_a, of_f = np.zeros((width, 2 * width + 2)), np.zeros((width + 1, 2 * width + 2))
        self._step = Press(
            scene.free[chosen], root, shares, 1.5 * price, 0.0, of_a, of_f, *[_NONE] * 8
        )
        # The multipliers' slopes in θ, which outlive the region's own coordinates.
        self._slopes: Floats = -np.eye(2 * width + 1)
        self._spread: Floats = np.eye(2 * width + 1) / (2 * width + 1)
        self._options: list[Mask] = []
        self._tilts: dict[int, float] = {}
        self._reserves, self._urges = np.ones(joint.cells.count), np.zeros(joint.cells.count)
        self.doubts, self._losses = self._urges, list[tuple[Floats, Floats]]()
        self.order, self.searched = scene.stage.rows[scene.free[chosen]], 0

    def propose(self, joint: Joint) -> Press:
        self._tilt_chords(joint)
        self._set_slopes(self._slopes @ joint.region.axes)
        self._retune(self._outlook(joint))
        return self._finished(self._outlook(joint))

    def follow(self, cut: Quadratic, before: Floats, after: Floats) -> None:
        """Lean the spread towards where the next cut must gain, given the old and new axes."""
        turn = np.linalg.solve(before, after)
        values, axes = np.linalg.eigh(-turn.T @ cut.matrix @ turn)
        weights = 1 / (values[-1] - values + 0.3 * np.abs(values).mean() + 1e-300)
        weights = _WEAKEST * weights / weights.sum() + (1 - _WEAKEST - _LONGEST) / len(weights)
        wanted = (axes * weights) @ axes.T + _LONGEST * after.T @ after / (after**2).sum()
        self._spread = self._spread + _LEARNING * (wanted - self._spread)

    def _outlook(self, joint: Joint) -> Outlook:
        objective = Lagrangian.of(joint, self._step)
        goes = objective.reference.goes
        tempting = np.any([own != goes for own in (goes, *self._options)], axis=0)
        return Outlook(objective, self._step.price, self._spread, tempting)

    def _tilt_chords(self, joint: Joint) -> None:
        """A chord's tilt is a multiplier on its span."""
        tilts = {}
        for cell, (low, high) in joint.spans.items():
            score, tilt = float(self.scores[cell]), self._tilts.get(cell, 0.0)
            is_raised = tilt > 0 or (score < low and not tilt)
            tilt += _TILTING * ((low if is_raised else high) - score)
            tilts[cell] = max(tilt, 0.0) if is_raised else min(tilt, 0.0)
        chords = np.array([sum(span) / 2 + tilts[cell] for cell, span in joint.spans.items()])
        self._tilts, self._step = tilts, replace(self._step, chords=chords)

    def _set_slopes(self, slopes: Floats) -> None:
        step, width = self._step, len(self._step.of_a)
        of_a = np.column_stack([step.of_a[:, 0], slopes[:width]])
        self._step = replace(
            step, of_a=of_a, of_f=np.column_stack([step.of_f[:, 0], slopes[width:]])
        )

    def _retune(self, outlook: Outlook) -> None:
        joint, step, width = outlook.objective.joint, self._step, len(self._step.of_a)
        cleared, scene = clear(outlook, self._options), joint.scene
        slopes, shared = better_slopes(outlook, cleared), share_out(outlook, cleared, self._urges)
        of_a, of_f = step.of_a.copy(), step.of_f.copy()
        of_a[:, 0] += cleared.change[:width]
        of_f[:-1, 0] += cleared.change[width:-2]
        self._step = replace(
            step,
            reference=scene.free[cleared.goes],
            root=math.sqrt(step.root * shared.root) + 1e-60,
            shares=np.sqrt(np.append(shared.shares, step.shares[-1]) * step.shares),
            price=step.price + float(cleared.change[-1]),
            multiplier=step.multiplier + float(cleared.change[-2]),
            of_a=of_a,
            of_f=of_f,
            whole=joint.cells.firsts[shared.is_whole],
            leans=shared.leans[shared.is_whole],
        )
        self._set_slopes(slopes)
        self._slopes = np.asarray(
            np.linalg.solve(joint.region.axes.T, slopes.T).T, dtype=np.float64
        )
        reference = outlook.objective.reference
        self._options, self._urges = [reference.goes, *self._options[-1:]], shared.urges
        self.scores, self.doubts = reference.scores, shared.doubts
        self.order = scene.stage.rows[scene.free[largest(cleared.bare_gains, 2 * scene.left + 10)]]

    def _finished(self, outlook: Outlook) -> Press:
        objective, joint, handed = (
            outlook.objective,
            outlook.objective.joint,
            hand_out(outlook, self._reserves),
        )
        self._options, self._reserves = [self._options[0], handed.option], handed.reserves
        curvature, slope = outlook.hinges.parabolas(handed.gains)
        squares = zip((joint.a, joint.f), objective.on_moves, strict=True)
        self._losses = [
            (objective.lines, curvature),
            *((line.moves, own[joint.cells.code]) for line, own in squares),
        ]
        self.searched = handed.rows
        return replace(
            self._step,
            of_a=self._step.of_a.astype(np.float32),
            of_f=self._step.of_f.astype(np.float32),
            bent=joint.scene.free[outlook.is_bent].astype(np.int32),
            searched=joint.cells.firsts[handed.searched],
            handed=handed.gains[handed.searched[joint.cell]].astype(np.float32),
            curvature=curvature.astype(np.float32),
            slope=slope.astype(np.float32),
        )

    def losses(self) -> Floats:
        """(D, D) the curvature that the last cut's parabolas and squares added."""
        return np.asarray(
            sum((lines * weights[:, None]).T @ lines for lines, weights in self._losses)
        )
