"""Fixtures shared by all tests."""

import os
import signal
from pathlib import Path

import pytest

# Set before numpy loads. On the oracles' small matrices, BLAS threads mostly wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data_dir():
    """The directory of the studies' data files, which the repository does not hold."""
    setting = os.environ.get("ROBAUDIT_DATA")
    if not setting or not (Path(setting) / "martinez.csv").exists():
        pytest.skip("set ROBAUDIT_DATA to a directory that holds the studies' data (make data)")
    return Path(setting).resolve()


@pytest.fixture(scope="session")
def cases_dir():
    """The directory of awkward inputs, some of them other projects' files."""
    setting = os.environ.get("ROBAUDIT_CASES")
    if not setting or not (Path(setting) / "files").is_dir():
        pytest.skip("set ROBAUDIT_CASES to the directory of awkward inputs")
    return Path(setting).resolve()


@pytest.fixture(scope="session")
def corpus_dir():
    """The directory of regressions from published studies, with their data."""
    setting = os.environ.get("ROBAUDIT_CORPUS")
    if not setting or not (Path(setting) / "corpus.json").exists():
        pytest.skip("set ROBAUDIT_CORPUS to the directory that holds corpus.json")
    return Path(setting).resolve()


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_is_heard():
    """A test run in the background starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)
