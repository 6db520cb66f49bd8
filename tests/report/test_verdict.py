"""The opening sentences claim as proven only what is, in every state of a bracket."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from robaudit import audit
from robaudit._report.page import verdict_of
from robaudit._report.page.words import decimal, share
from robaudit._review.records import Answer, Question
from robaudit._review.yardstick import Yardstick
from tests.audit.samples import FORMULA, panel


@pytest.fixture(scope="module")
def results():
    units = None, "village"
    return [audit(panel(), FORMULA, cluster="village", unit=own, effort=0.01) for own in units]


def verdict(results, brackets, reals=(None, None)):
    questions = []
    for result, (lower, upper), real in zip(results, brackets, reals, strict=False):
        changed = replace(result, lower=lower, upper=upper, exact=lower == upper)
        yardstick = real and Yardstick(real, tuple(range(10, 29)))
        questions.append(Question(result.options, Answer(changed, b"", yardstick=yardstick)))
    reading = SimpleNamespace(coef="x", alpha=0.05)
    return verdict_of(SimpleNamespace(questions=questions, reading=reading))


@pytest.mark.parametrize(
    ("brackets", "start", "end"),
    [
        ([(9, 9), (3, 3)], "Dropping 9 of the 150 rows (6%) or 3 of", "proven that fewer cannot."),
        ([(7, 9), (3, 3)], "Dropping 9 of", "takes at least 7 rows or 3 clusters."),
        (
            [(7, 9), (1, 3)],
            "Dropping 9 of",
            "takes at least 7 rows (for clusters there is no proof).",
        ),
        ([(7, None), (3, 4)], "Dropping 4 of the 25 clusters", "at least 7 rows or 3 clusters."),
        ([(1, 9)], "Dropping 9 of", "nothing is proven, so fewer may do."),
        ([(1, 1)], "Dropping 1 of", "can flip the sign of the coefficient on x."),
        ([(5, None)], "No set was found", "takes at least 5 rows."),
        ([(1, None)], "No set was found", "nothing is proven, so one may exist."),
    ],
)
def test_found_and_proven_are_kept_apart(results, brackets, start, end):
    (sentence,) = verdict(results, brackets)
    assert sentence.startswith(start)
    assert sentence.endswith(end)


@pytest.mark.parametrize(
    ("reals", "end"),
    [
        ((10, 28), "these data take 10 rows or 28 clusters, which is within both ranges."),
        ((9, None), "these data fall below that range."),
        ((29, 9), "above the range for rows and below the range for clusters."),
    ],
)
def test_the_yardstick_is_called_a_simulation(results, reals, end):
    sentence = verdict(results, [(9, 9), (3, 3)], reals)[-1]
    assert sentence.startswith("In simulations")
    assert "10 to 28 rows" in sentence
    assert sentence.endswith(end)


def test_numbers_read_as_in_a_table():
    values = -0.25, 999.96, 123456.7, 0.0, None
    assert list(map(decimal, values)) == ["−0.2500", "1,000", "123,457", "0.000", "not identified"]
    shares = 0, 1e-7, 0.0354, 0.996, 1
    assert list(map(share, shares)) == ["0%", "under 0.001%", "3.5%", "over 99%", "100%"]
