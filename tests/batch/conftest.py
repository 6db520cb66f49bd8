"""A small study in a temporary directory, and the command line in this process."""

import json
import textwrap
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from robaudit._cli import main


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def audits(self):
        return json.loads(self.out)["audits"]

    @property
    def results(self):
        """The audits without their time and memory."""
        return [{key: audit[key] for key in audit if key != "usage"} for audit in self.audits]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The working directory, with study.csv in it."""
    rng = np.random.default_rng(1)
    x, w = rng.normal(size=(2, 240))
    y = 0.3 * x + w + rng.normal(size=240)
    frame = pd.DataFrame({"y": y, "x": x, "w": w, "t": np.arange(240) % 4, "g": np.arange(240) % 3})
    frame.to_csv(tmp_path / "study.csv", index=False)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Finished(code, *capsys.readouterr())

    return run


@pytest.fixture
def batch(study, command):
    """Run these audits, with study.csv and a formula as their defaults."""

    def run(audits, *flags):
        defaults = (
            "defaults: {data: study.csv, formula: y ~ x + w + C(g), method: ohare}\naudits:\n"
        )
        (study / "c.yaml").write_text(defaults + textwrap.dedent(audits), encoding="utf-8")
        return command("batch", "c.yaml", *flags)

    return run


@pytest.fixture
def watch(monkeypatch):
    """The options of the audits that run in this process. `before` is called ahead of each."""
    from robaudit._batch import task

    def start(before=lambda options, budget: None):
        seen = []

        def examine(source, options, budget):
            seen.append(options)
            before(options, budget)
            return real(source, options, budget)

        monkeypatch.setattr(task, "examine", examine)
        return seen

    real = task.examine
    return start
