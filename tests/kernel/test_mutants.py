"""The searches catch each step made slightly too strong.

A mutant is a function of the kernel with a piece of its source replaced. No case is planted: each
search starts from the same random draws as in test_lemmas.py.
"""

import inspect
import textwrap
from functools import partial
from types import CodeType

import pytest

from robaudit._kernel import box, case, claim, cut, frame, lists, nodes, parabolas, region, view
from tests.kernel.climbing import TOLERANCE, worst_case
from tests.kernel.lemmas import LEMMAS
from tests.kernel.proofs import random_walk

SEARCHES = {name: partial(worst_case, check, 2000) for name, check in LEMMAS.items()}
SEARCHES["proofs"] = partial(worst_case, lambda g: random_walk(g).worst, 1000, climbs=0)

# The function, the search that must catch it, what its source holds, and what takes that place.
MUTANTS = [
    (frame.build_frame, "frame", "np.sqrt(real(layout.trust, -1))", "real(layout.trust, -1)"),
    (frame.build_frame, "frame", " * model.sign", ""),
    (frame.build_frame, "frame", "np.bincount(user.cell, apart) == 0", "user.sizes > 0"),
    (frame.build_frame, "proofs", "problem.margin /", "0 /"),
    (frame.anchored, "frame", "columns * sign[:, None]", "columns * 1"),
    (frame._require_vanished, "frame", "(low <= high).all()", "True"),
    (view._savings, "savings", "share * squares[:, None]", "0.9 * share * squares[:, None]"),
    (view._savings, "savings", "pull / rest", "0.99 * pull / rest"),
    (view._savings, "savings", "np.sqrt(pull) / rest", "0.99 * np.sqrt(pull) / rest"),
    (view._savings, "savings", "keepdims=True) - 2", "keepdims=True) - 3"),
    (view._savings, "savings", "axis=1) > left", "axis=1) >= left"),
    (view._savings, "savings", "np.abs(middle) + half", "np.abs(middle) + 0.9 * half"),
    (view._squares_on_ball, "savings", "2 * pull", "1.9 * pull"),
    (view._squares_on_ball, "savings", "+ norm", "+ 0.99 * norm"),
    (view.View.of, "squeeze", "(1 + INFLATE)", "0.99"),
    (view.View.halved, "steady", "residual / 2", "residual / 1.98"),
    (parabolas.lowest, "parabolas", "-0.5 /", "-0.45 /"),
    (parabolas._loss_by_charge, "rows", "return loss", "return 0.9 * loss"),
    (parabolas._loss_by_count, "rows", "return loss", "return 0.99 * loss"),
    (parabolas._loss_by_count, "rows", "forgone[:, 1:]", "forgone[:, :-1]"),
    (nodes.gap_penalties, "nodes", "return penalty", "return 0.9 * penalty"),
    (nodes.node_constants, "nodes", "residual[0] < rows.high", "False"),
    (nodes.node_constants, "nodes", "residual[-1] > rows.low", "False"),
    (nodes.noded_bound, "node lines", "loss = np.linalg", "loss = 0.9 * np.linalg"),
    (nodes.noded_bound, "node lines", "+ (anchors**2)", "+ 0.9 * (anchors**2)"),
    (nodes.noded_bound, "node lines", "- spread.T", "- 0.9 * spread.T"),
    (lists.subset_minima, "lists", "pivot, -np.inf)", "pivot, minima[short])"),
    (lists.q_side, "lists", "most + 1]", "most + 2]"),
    (lists.q_side, "lists", "charged - squares", "charged - 0.99 * squares"),
    (lists.p_side, "lists", "- response -", "- 0.9 * response -"),
    (lists.p_side, "lists", "+ multipliers\n", "+ 0.9 * multipliers\n"),
    (lists.p_side, "lists", "least() - row", "least() - 0.99 * row"),
    (cut.bound, "rows", "-price * view", "-0.99 * price * view"),
    (cut._q_side, "rows", "frame.margin +", "0.99 * frame.margin +"),
    (cut._q_side, "blurred cut", "3 * frame.error * (p_size", "0 * frame.error * (p_size"),
    (cut._q_side, "steady", "residual / 2", "residual / 2.02"),
    (box.CellTerm.of, "cell term", "max(axis=1) / 2", "max(axis=1) / 2.02"),
    (box.CellTerm.of, "cell term", "shifts, largest", "shifts, 0.9 * largest"),
    (box.CellTerm.scores, "cell term", "* self.length", "* 0.9 * self.length"),
    (box.Choices.most, "choices", "most:]", "most - 1 :]"),
    (
        box.Choices.most,
        "choices",
        "= np.maximum(score[:, self",
        "= 0.99 * np.maximum(score[:, self",
    ),
    (box.Choices.of, "image", "cls(case.left,", "cls(max(case.left - 1, 1),"),
    (box.image, "image", "rises[own] += scores", "rises[own] += 0.9 * scores"),
    (box.image, "image", "falls[own] += scores", "falls[own] += 0.9 * scores"),
    (box.image, "blurred image", "rounding = 3 *", "rounding = 0 *"),
    (region.Pencil.completed, "least", "constant - dip", "constant - 0.99 * dip"),
    (region.Pencil.ladder, "least", "0.0 if inside else np.inf", "np.inf"),
    (region.shrink, "shrink", "half = np.sqrt", "half = 0.99 * np.sqrt"),
    (region.shrink, "shrink", "lengths * (1 + INFLATE)", "lengths * 0.99"),
    (case.Case.split, "branching", "spent + most + 1", "spent + most + 2"),
    (case.Case.split, "branching", "most + 1 >= len", "most + 2 >= len"),
    (case.Case.split, "branching", "self.quotas, most)", "self.quotas, most - 1)"),
    (claim.Claim.split, "branching", "beyond.spent - 1", "beyond.spent"),
    (claim.Claim.split, "proofs", "Quadratic(offset, -direction", "Quadratic(-offset, -direction"),
    (claim.Fork.join, "proofs", "min(first.proven", "max(first.proven"),
    (claim._advance, "sphere", "least(inside=False) > 0", "least(inside=False) > -np.inf"),
    (claim._advance, "box", "view.region.high)).all()", "view.region.high)).any()"),
    (claim._advance, "box", "step.k, 0, case.k", "step.k, 0, case.k + 1"),
    (claim._advance, "box", "frame=frame, region=None, cut=None", "frame=frame"),
    (region.size_ruled_out, "proofs", "price) - 1", "price)"),
    (claim._squeezed, "squeeze", "(rows.low * rows.high)", "(0.99 * rows.low * rows.high)"),
    (claim._squeezed, "squeeze", "(weights >= 0).all()", "True"),
]


def mutate(monkeypatch, function, old, new):
    function = getattr(function, "func", getattr(function, "__func__", function))
    source = textwrap.dedent(inspect.getsource(function))
    assert source.count(old) == 1, "the mutant no longer fits the source"
    constants = compile(source.replace(old, new), "mutant", "exec").co_consts
    (code,) = (c for c in constants if isinstance(c, CodeType) and c.co_name == function.__name__)
    monkeypatch.setattr(function, "__code__", code)


@pytest.mark.parametrize(
    ("function", "search", "old", "new"), MUTANTS, ids=[mutant[2] for mutant in MUTANTS]
)
def test_a_step_that_is_too_strong_is_caught(monkeypatch, function, search, old, new):
    mutate(monkeypatch, function, old, new)
    assert SEARCHES[search]() > TOLERANCE


def smaller_row_by_row(term, hat):
    """Release 0.1.0 scored each row by the smaller of the two bounds for its bucket."""
    size = abs(hat).reshape(len(hat), *term.unit.shape)
    scores = ((size**2).sum(axis=2) ** 0.5 * term.length)[..., None] * term.unit**2
    if term.shift is not None:
        scores = scores.clip(max=((size * term.unit).sum(axis=2) * term.shift)[..., None])
    return scores.reshape(hat.shape)


def test_the_search_finds_the_fault_of_the_first_release(monkeypatch):
    monkeypatch.setattr(box.CellTerm, "scores", smaller_row_by_row)
    assert SEARCHES["cell term"]() > TOLERANCE
