"""What a new user gets: the built files, installed with pip into an empty environment.

These tests download the dependencies, so they run only under `make installs`.
"""

import json
import os
import re
import shutil
import stat
import subprocess
import sys
import tarfile
import venv
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from robaudit import audit
from tests.report.pages import Page

pytestmark = pytest.mark.skipif(
    not os.environ.get("ROBAUDIT_INSTALLS"), reason="needs a package index: run make installs"
)

ROOT = Path(__file__).parents[2]
FORMULA = "growth ~ grant + rainfall | district + year"


def pip_install(environment, *arguments):
    command = [environment / "bin" / "python", "-m", "pip", "install", "--quiet", *arguments]
    subprocess.run(command, check=True)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.tar.gz")), next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def environment(tmp_path_factory, built):
    """The wheel without extras, and no compiler's help for its dependencies."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True, symlinks=True)
    pip_install(folder, "--only-binary", ":all:", built[1])
    return folder


@pytest.fixture
def robaudit(environment, tmp_path):
    """Runs the installed command outside the checkout, beside the demo panel in four formats."""
    shutil.copy(ROOT / "datasets" / "demo.dta", tmp_path)
    frame = pd.read_stata(tmp_path / "demo.dta", convert_categoricals=False).astype(float)
    frame.to_csv(tmp_path / "demo.csv", index=False)
    frame.to_excel(tmp_path / "demo.xlsx", index=False)
    frame.to_parquet(tmp_path / "demo.parquet")
    (tmp_path / "demo.yaml").write_text(f"audits: [{{data: demo.dta, formula: {FORMULA}}}]")

    def run(*arguments, **settings):
        return subprocess.run(
            [environment / "bin" / "robaudit", *arguments],
            cwd=tmp_path,
            env={"HOME": str(tmp_path), "LC_ALL": "C.UTF-8", **settings},
            capture_output=True,
            text=True,
        )

    return run


def check_audit(robaudit, name):
    ran = robaudit("run", name, FORMULA, "--json", "-")
    assert ran.returncode == 0, ran.stderr
    result, expected = json.loads(ran.stdout), audit(ROOT / "datasets" / "demo.dta", FORMULA)
    assert result["estimate"] == pytest.approx(expected.estimate)
    assert 1 < result["lower"] <= expected.upper
    assert expected.lower <= result["upper"]


def check_page(robaudit, folder):
    """The page is written, and the command that it gives accepts its certificates."""
    flags = "--cluster", "district", "--effort", "0.1", "--out", "page.html"
    ran = robaudit("report", "demo.dta", FORMULA, *flags)
    assert ran.returncode == 0, ran.stderr
    page = Page(folder / "page.html")
    assert len(page.figures) == 12
    checked = robaudit(*page.command[1:])
    assert (checked.returncode, checked.stdout.count("Verified")) == (0, 4), checked.stdout
    assert "The kernel accepted" in checked.stdout


@pytest.fixture
def with_plot(environment, built):
    """The extra, for this test alone."""
    pip_install(environment, "--only-binary", ":all:", f"{built[1]}[plot]")
    yield
    pip = [environment / "bin" / "python", "-m", "pip"]
    subprocess.run([*pip, "uninstall", "--quiet", "--yes", "matplotlib"], check=True)


def test_the_wheel_holds_the_package_and_nothing_else(built):
    names = {name for name in zipfile.ZipFile(built[1]).namelist() if ".dist-info/" not in name}
    modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("robaudit/**/*.py")}
    templates = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("robaudit/**/templates/*")}
    assert templates
    assert names == {*modules, *templates, "robaudit/py.typed"}


def test_the_sdist_can_be_tested_and_holds_only_simulated_data(built):
    with tarfile.open(built[0]) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert {"Makefile", "README.md", "docs/tutorial.md", "tests/conftest.py"} <= names
    data = {name for name in names if name.endswith((".dta", ".csv", ".parquet", ".xlsx"))}
    assert "datasets/demo.dta" in data
    assert all(name == "datasets/demo.dta" or name.startswith("tests/") for name in data)


@pytest.mark.parametrize("name", ["demo.dta", "demo.csv"])
def test_the_wheel_audits_a_file(robaudit, name):
    check_audit(robaudit, name)


def test_the_wheel_writes_a_page_and_checks_its_proofs(robaudit, with_plot, tmp_path):
    check_page(robaudit, tmp_path)


@pytest.mark.parametrize(
    ("arguments", "library"),
    [
        (("run", "demo.dta", FORMULA, "--plot", "figure.png"), "matplotlib"),
        (("report", "demo.dta", FORMULA, "--out", "page.html"), "matplotlib"),
        (("run", "demo.xlsx", FORMULA), "openpyxl"),
        (("run", "demo.parquet", FORMULA), "pyarrow"),
        (("batch", "demo.yaml", "--scheduler", "tcp://127.0.0.1:1"), "distributed"),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(robaudit, arguments, library):
    ran = robaudit(*arguments)
    assert (ran.returncode, ran.stdout) == (2, "")
    assert re.search(f"pip install {library}[`\n]", ran.stderr)


def test_a_read_only_install_works_and_is_left_as_it_was(robaudit, environment):
    """The superuser may write whatever the modes say, so the files are compared as well."""

    def files():
        return {path: path.lstat().st_mtime_ns for path in environment.rglob("*")}

    modes = {path: path.stat().st_mode for path in files() if not path.is_symlink()}
    try:
        for path, mode in modes.items():
            path.chmod(mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        before = files()
        check_audit(robaudit, "demo.dta")
        assert robaudit("batch", "demo.yaml", "--jobs", "2", HOME=os.devnull).returncode == 0
        assert files() == before
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git clone")
def test_an_install_from_a_git_url_works_too(robaudit, environment, with_plot, tmp_path):
    pip_install(environment, "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    (origin,) = environment.glob("lib/*/site-packages/robaudit-*.dist-info/direct_url.json")
    assert "vcs_info" in json.loads(origin.read_text())
    for name in ("demo.dta", "demo.csv"):
        check_audit(robaudit, name)
    check_page(robaudit, tmp_path)
