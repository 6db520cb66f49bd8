"""What the rules by rows do with steps that no prover would propose. The data are simulated."""

import dataclasses
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from robaudit._certify.significance.branching import weigh
from robaudit._certify.significance.presser import Presser
from robaudit._core.budget import Budget
from robaudit._core.fit import fit
from robaudit._core.inference import Vcov
from robaudit._kernel import InvalidStep
from robaudit._kernel.significance.rows import VerdictProblem, steps
from robaudit._kernel.significance.rows.verdict import Verdict
from robaudit._kernel.steps import Shrink
from tests.audit.samples import as_regression, panel
from tests.oracles import significance as oracle
from tests.significance.row_walks import finished

pytestmark = pytest.mark.filterwarnings("error")
FRAME = panel(60, slope=0.2).assign(g=0)


@pytest.fixture(scope="module")
def claim():
    """Weighed, at a size at which the oracle has a set."""
    x, z = FRAME[["x"]].to_numpy(), FRAME[["z"]].to_numpy()
    sample = oracle.Sample(FRAME.y.to_numpy(), x, z, z[:, :0], np.ones(60), errors="hc3")
    start = oracle.full(sample)
    y = sample.outcome + (2.8 * start.error - start.estimate) * x[:, 0]
    sample = replace(sample, outcome=y)
    regression = as_regression(FRAME.assign(y=y))
    problem = VerdictProblem(regression, fit(regression), Vcov("hc3"), 0.05, 0)
    start = Verdict.about(problem, oracle.fewest(sample, 3), Budget())
    return finished(weigh(start.then(steps.Promote(np.zeros(1, int))), 1.0)).claim


def test_a_span_follows_the_weights_of_hc3(claim):
    """They fall as rows are ruled out. A span that stayed put would lose the sets below it."""
    capped, stage = claim.branch(steps.Cap(0, 0.01, True, True)), claim.setting.stage
    row = claim.scene.free[
        np.argmax((stage.lengths**2 + stage.vectors[0] ** 2 / 60)[claim.scene.free])
    ]
    later = capped.beside(replace(capped.branch(steps.Drop(int(row))), proven=60))
    fall = later.joint.weights[0] / capped.joint.weights[0]
    assert fall < 1 - 1e-4
    assert later.joint.span(0)[0] == pytest.approx(0.01 * fall, rel=1e-12)


def absurd(value):
    """Values to put in a field's place."""
    if isinstance(value, tuple):
        yield from ((), value * 200)
        yield from ((own, *value[1:]) for own in absurd_steps(value[0]))
    elif isinstance(value, np.ndarray):
        yield from (value[None], value[..., :-1], np.array(["a"]))
        fills = (
            (-1, 0, 2**62) if value.dtype.kind == "i" else (np.nan, 0, 1e-99, 1e29, -1e29, 1e300)
        )
        yield from (np.full(value.shape if value.size else 1, fill) for fill in fills)
    else:
        yield from (-1, 0, 10**40, 1e-99, 1e29, -1e29, np.nan, np.inf, "a")


def absurd_steps(step):
    for field in dataclasses.fields(step):
        for value in absurd(getattr(step, field.name)):
            yield replace(step, **{field.name: value})


def test_no_absurd_step_closes_a_claim_that_has_a_set_or_raises_another_error(claim):
    with np.errstate(all="ignore"):
        press = Presser(claim.joint).propose(claim.joint)
    start, tried = claim.then(press), 0
    others = [
        replace(press, searched=claim.scene.free[:1], handed=np.zeros(1)),
        steps.Pass("ellipsoid", np.ones(3)),
        steps.Blend(np.arange(2), np.ones(2)),
        Shrink(1e29, np.ones(2), 0.1),
        steps.Lengthen(1.0, (steps.Drop(0),)),
        steps.Cap(0, 0.0, True, True),
        steps.Cap(0, 0.0, False, False),
    ]
    for step in [*{type(own): own for own in claim.path}.values(), *others]:
        for changed in absurd_steps(step):
            with suppress(InvalidStep):
                if isinstance(changed, steps.Cap):
                    assert not start.branch(changed).closed
                else:
                    assert not start.then(changed).closed, changed
                tried += 1
    assert tried > 50
