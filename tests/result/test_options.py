import numpy as np
import pytest

from robaudit import InputError, Options
from robaudit._result.gate import judge


def test_options_settle_into_one_form():
    assert Options(formula="y ~ x").target == "sign"
    assert Options(formula="y ~ x", threshold="1e-3").threshold == 0.001
    assert Options(formula="y ~ x", threshold=0).target == "threshold"
    assert Options(formula="y ~ x", target="significance").alpha == 0.05
    assert Options(formula="y ~ x", require=np.int64(7), id="a", vcov="HC1") == Options(
        formula="y ~ x", require="7", id=["a", "a"], vcov="hc1"
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"formula": " "}, "formula is empty"),
        ({"weights": np.ones(3)}, "must be text"),
        ({"method": "ohara"}, "Did you mean 'ohare'"),
        ({"method": None}, "must be one of"),
        ({"vcov": "robust"}, "robust is hc1"),
        ({"target": "threshold"}, "needs a value"),
        ({"target": "2sigma", "threshold": 1}, "not both"),
        ({"threshold": float("nan")}, "finite"),
        ({"threshold": True}, "finite"),
        ({"alpha": 0.1}, "applies only"),
        ({"target": "significance", "alpha": 5}, "between 0 and 1"),
        ({"max_k": 0}, "at least 1"),
        ({"max_k": 2.5}, "whole number"),
        ({"time_limit": 0}, "above 0"),
        ({"require": 0.01}, "percentage"),
        ({"require": -1}, "percentage"),
        ({"require": True}, "percentage"),
        ({"require": "101%"}, "cannot exceed"),
        ({"id": 3}, "list of names"),
        ({"explain": "no"}, "true or false"),
    ],
)
def test_unusable_options_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Options(**{"formula": "y ~ x", **options})


@pytest.mark.parametrize(
    ("require", "rows_used", "rows"),
    [("29%", 100, 29), ("0.57%", 10_000, 57), ("1%", 199, 1), (".5%", 199, 0), ("12", 5, 12)],
)
def test_a_percentage_is_rounded_down_exactly(require, rows_used, rows):
    assert judge(require, rows_used, 1, None).rows == rows


def test_the_gate_turns_exactly_at_each_bound():
    statuses = [judge(str(rows), 100, 5, 7).status for rows in (4, 5, 6, 7)]
    assert statuses == ["certified", "undecided", "undecided", "refuted"]
    assert judge("50", 100, 5, None).status == "undecided"
