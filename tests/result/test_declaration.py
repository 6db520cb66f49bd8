"""All that follows from an option's one declaration."""

import inspect
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import robaudit

PACKAGE = Path(robaudit.__file__).parent

USES_A_NEW_OPTION = """
import inspect, json, pathlib
import robaudit
from robaudit._cli import main

pathlib.Path("d.csv").write_text("y,x\\n1,1\\n3,2\\n2,3\\n5,4\\n")
pathlib.Path("c.yaml").write_text("audits: [{data: d.csv, formula: y ~ x, new-one: 2}]")
recorded = lambda: json.loads(pathlib.Path("out.json").read_text())
assert main(["batch", "c.yaml", "--json", "out.json"]) == 0
assert recorded()["audits"][0]["options"]["new_one"] == 2
assert main(["run", "d.csv", "y ~ x", "--new-one", "3", "--json", "out.json"]) == 0
assert robaudit.Result.from_dict(recorded()).options.new_one == 3
assert robaudit.audit("d.csv", "y ~ x", new_one=4).options.new_one == 4
assert robaudit.audit_arrays([[1], [2], [3]], [1, 3, 2], 0, new_one=5).options.new_one == 5
assert inspect.signature(robaudit.audit).parameters["new_one"].annotation is int
assert main(["run", "d.csv", "y ~ x", "--new-one", "0"]) == 2
assert main(["run", "--help"]) == 0
"""


def test_one_line_adds_an_option_everywhere(tmp_path, monkeypatch):
    options = shutil.copytree(PACKAGE, tmp_path / "robaudit") / "_result" / "options.py"
    line = '    new_one: int = option(1, count, "N", "Just added.")\n'
    text = options.read_text(encoding="utf-8").replace("    max_k: ", line + "    max_k: ")
    options.write_text(text, encoding="utf-8")
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    command = [sys.executable, "-c", USES_A_NEW_OPTION]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stderr
    assert "--new-one N Just added." in " ".join(ran.stdout.split())
    assert "new-one must be a whole number" in ran.stderr


@pytest.mark.parametrize(
    ("function", "by_position"),
    [(robaudit.audit, ["data", "formula"]), (robaudit.audit_arrays, ["X", "y", "direction"])],
)
def test_the_signatures_can_be_inspected(function, by_position):
    parameters = inspect.signature(function).parameters
    kinds = {name: entry.kind for name, entry in parameters.items()}
    assert [
        name for name in kinds if kinds[name] is not inspect.Parameter.KEYWORD_ONLY
    ] == by_position
    hints = typing.get_type_hints(function)
    assert (hints["max_k"], hints["return"]) == (int | None, robaudit.Result)
    assert parameters["method"].default == "auto"


def test_a_wrong_keyword_names_the_function():
    with pytest.raises(TypeError, match=r"^audit\(\) got an unexpected keyword argument 'maxk'"):
        robaudit.audit("d.csv", "y ~ x", maxk=3)


def test_the_help_loads_no_numerical_library():
    script = (
        "import sys; from robaudit._cli import main; main(['run', '--help']); print(*sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8").split()
    assert "--max-k" in printed
    assert not {"numpy", "pandas", "scipy"} & set(printed)
