"""Each lemma alone against brute force, under a search for its worst case.

ROBAUDIT_EXHAUSTIVE=1 (`make exhaustive`) searches forty times as long.
"""

import pytest

from tests.kernel.climbing import EXHAUSTIVE, TOLERANCE, worst_case
from tests.kernel.lemmas import LEMMAS


@pytest.mark.parametrize("name", LEMMAS)
def test_no_violation_is_found(name):
    assert -1 < worst_case(LEMMAS[name], 8000 if EXHAUSTIVE else 200) <= TOLERANCE
