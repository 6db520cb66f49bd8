"""Arguments on Windows, where no shell has expanded them."""

import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from robaudit._cli import main, windows


@pytest.fixture
def typed(cli, monkeypatch, capsys, tmp_path):
    """Runs a command line as if on Windows, and gives its exit code and output."""
    monkeypatch.setattr(windows, "IS_WINDOWS", True)
    monkeypatch.setattr("typer.core.os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path / "cache"))
    pd.DataFrame({"y": [1, 3, 2, 5, 4, 9, 7, 8], "x": range(8)}).to_csv("a.csv", index=False)

    def typed(*arguments):
        monkeypatch.setattr(sys, "argv", ["robaudit", *arguments])
        return main(), capsys.readouterr().out

    return typed


def test_formulas_and_filters_arrive_as_typed(typed):
    Path("y ~ I(x+2)").touch()
    code, out = typed("run", "a.csv", "y ~ I(x*2)", "--if", "x %% 2 == 0", "--json", "-")
    assert (code, json.loads(out)["estimate"]) == (0, pytest.approx(0.5))
    assert json.loads(out)["options"]["where"] == "x %% 2 == 0"


def test_wildcards_among_configs_and_the_home_directory(typed, monkeypatch, tmp_path):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in "ba":
        Path(f"[{name}].yaml").write_text(f"audits: [{{name: {name}, data: a.csv, formula: y~x}}]")
    assert typed("batch", "[*].yaml", "--json", "~/out.json")[0] == 0
    audits = json.loads((tmp_path / "out.json").read_text())["audits"]
    assert [audit["name"] for audit in audits] == ["a", "b"]
