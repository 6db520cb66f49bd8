"""An honest result holds whatever effort it was given."""

import robaudit
from tests.significance_problems import simulate


def test_a_brief_proof_is_found_again_under_a_small_effort():
    """A small problem's first attempt has a fixed allowance, here 50 times the one asked for."""
    problem = simulate(50, "several instruments", aim="flip")
    options = {**problem.options, "target": "sign", "alpha": None}
    result = robaudit.audit(problem.frame, problem.formula, **options, effort=0.02)
    assert result.certificates["enclosure"] > 1
    assert result.verify()


def test_a_bound_by_units_gets_more_work_than_was_recorded():
    """Under other rounding, or in another release, the same proof can take longer."""
    problem = simulate(0, "gaussian", aim="lose", rows=60, by_units=True)
    options = {**problem.options, "target": "sign", "alpha": None, "method": "enclosure"}
    record = robaudit.audit(problem.frame, problem.formula, **options, max_k=2).to_dict()
    assert record["lower"] > 1
    record["options"]["effort"] = 1e-6
    assert robaudit.Result.from_dict(record).verify(problem.frame)
