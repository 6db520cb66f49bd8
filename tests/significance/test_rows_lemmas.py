"""Each step of the proof by rows alone against brute force, under a search for its worst case.

ROBAUDIT_EXHAUSTIVE=1 (`make exhaustive`) searches thirty times as long.
"""

import pytest

from tests.kernel.climbing import EXHAUSTIVE, TOLERANCE, worst_case
from tests.significance import joint_lemmas, row_lemmas, row_walks

LEMMAS = row_lemmas.LEMMAS | joint_lemmas.LEMMAS | row_walks.LEMMAS
# These run the prover too.
_DEAR = ("proposed cuts", *row_walks.LEMMAS)


@pytest.mark.parametrize("name", LEMMAS)
def test_no_violation_is_found(name):
    """A search that never comes near the bound would show nothing."""
    trials = (25 if name in _DEAR else 75) * (30 if EXHAUSTIVE else 1)
    assert -0.9 < worst_case(LEMMAS[name], trials) <= TOLERANCE
