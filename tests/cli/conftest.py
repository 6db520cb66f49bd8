from types import SimpleNamespace

import pytest

from robaudit._cli import main
from tests.audit.samples import panel


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in this process, in a directory that holds the simulated panel.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "ROBAUDIT_DEBUG"):
        monkeypatch.delenv(name, raising=False)
    panel().to_csv("panel.csv", index=False)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err, words=" ".join(out.split()))

    return run
