"""The public classes, pickled by this release and by earlier ones."""

import dataclasses
import pickle

import robaudit
from tests.released import RELEASE_0_1_0

ADDED_SINCE = {"Rerun", "Verification"}


def test_the_pickles_of_0_1_0_open_and_show_as_they_did():
    pairs = pickle.loads((RELEASE_0_1_0 / "classes.pickle").read_bytes())
    public = (getattr(robaudit, name) for name in set(robaudit.__all__) - ADDED_SINCE)
    assert {type(value) for value, _ in pairs} >= set(filter(dataclasses.is_dataclass, public))
    for value, shown in pairs:
        # Fields may have been added among the others.
        parts = iter(repr(value).removesuffix(")").split(", "))
        assert all(part in parts for part in shown.removesuffix(")").split(", ")), shown
        assert pickle.loads(pickle.dumps(value)) == value
