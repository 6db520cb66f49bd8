"""Where the files of earlier releases are. fixtures/README.md describes them."""

from pathlib import Path

TESTS = Path(__file__).parent
RELEASE_0_1_0 = TESTS / "fixtures" / "0.1.0"
RELEASE_0_2_0 = TESTS / "fixtures" / "0.2.0"


def data_file(name):
    """The tests' data file of that name, in whichever folder holds it."""
    return min(TESTS.rglob(name))
