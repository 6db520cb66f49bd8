"""The README and the manual, run as a reader would: each page from top to bottom.

docs/architecture.md says what is done with each kind of fenced block.
"""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from robaudit import audit
from robaudit._batch.config import read_configs
from robaudit._cli import app, main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
STUDIES = re.compile(r"martinez|angelucci|Eubank|microcredit/|ohie|--data-dir|configs/")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def read(page):
    return page.read_text(encoding="utf-8")


def squeezed(text):
    return " ".join(text.split())


def assert_shown(block, actual):
    lines = [squeezed(line) for line in block.splitlines() if line.strip() != "..."]
    assert [line for line in lines if line not in squeezed(actual)] == [], actual


class Reader:
    """Follows one page. `output` is what the last commands printed, if the page may quote it."""

    def __init__(self, capsys):
        self.capsys, self.names = capsys, {}
        self.output, self.abridged = None, False

    def follow(self, language, block):
        if language == "text":
            if self.output is not None:
                assert_shown(block.split("\n\n")[0] if self.abridged else block, self.output)
            return
        self.output, self.abridged = None, False
        if language == "sh":
            for line in block.replace("\\\n", " ").splitlines():
                self.command(line)
        elif language == "python":
            code = compile(block, "example", "exec")
            if "dask_jobqueue" not in block and not STUDIES.search(block):
                exec(code, self.names)
                self.output = self.capsys.readouterr().out
        elif language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", block)):
            Path(name[1]).write_text(block, encoding="utf-8")
        elif language == "latex" and (name := re.match(r"% (\S+\.tex)\n", block)):
            assert_shown(block[name.end() :], read(Path(name[1])))
        elif language in ("r", "make") and "robaudit" in block:
            self.script(language, block)

    def command(self, line):
        words = shlex.split(line, comments=True) or [""]
        if Path(words[0]).name != "robaudit":
            return
        if STUDIES.search(line):
            self.abridged = True
            if words[1] == "batch":
                assert read_configs([Path(word) for word in words if word.endswith(".yaml")])
            if words[1] != "run":
                return
            words += ["--max-k", "1"]
        code = main(words[1:])
        printed = "".join(self.capsys.readouterr())
        expected = re.search(r"# exit code (\d+)", line)
        allowed = (0, 3) if self.abridged else (int(expected[1]) if expected else 0,)
        assert code in allowed, f"{line}\n{printed}"
        self.output = (self.output or "") + printed

    def script(self, language, block):
        command = {"r": ["Rscript"], "make": ["make", "--always-make", "--file"]}[language]
        if shutil.which(command[0]):
            Path("example").write_text(block, encoding="utf-8")
            subprocess.run([*command, "example"], check=True)


@each_page
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys, request):
    blocks = FENCE.findall(read(page))
    for folder in ("datasets", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    if any(language == "sh" and STUDIES.search(block) for language, block in blocks):
        data_dir = request.getfixturevalue("data_dir")
        for path in (data_dir, *data_dir.iterdir()):
            (tmp_path / ("data" if path == data_dir else path.name)).symlink_to(path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("ROBAUDIT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    reader = Reader(capsys)
    for language, block in blocks:
        reader.follow(language, block)


@each_page
def test_the_make_targets_and_modules_that_are_named_exist(page):
    targets = re.findall(r"^([a-z]+):", read(ROOT / "Makefile"), re.MULTILINE)
    shell = "\n".join(block for language, block in FENCE.findall(read(page)) if language == "sh")
    named = re.findall(r"`make ([a-z]+)", read(page)) + re.findall(r"\bmake ([a-z]+)", shell)
    assert set(named) <= set(targets)
    for module in re.findall(r"python -m ([\w.]+)", read(page)):
        assert importlib.util.find_spec(module), module


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", read(page)))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs


@pytest.mark.parametrize(
    ("command", "page"),
    [
        ("run", "command-line"),
        ("report", "report"),
        ("verify", "command-line"),
        ("batch", "batch-and-ci"),
    ],
)
def test_every_flag_is_documented(command, page):
    parameters = typer.main.get_command(app).commands[command].params
    flags = {name for parameter in parameters for name in parameter.opts if name.startswith("--")}
    assert flags
    assert flags <= set(re.findall(r"--[a-z-]+", read(ROOT / "docs" / f"{page}.md")))


def test_every_key_of_the_json_is_documented():
    content = audit(ROOT / "datasets" / "demo.dta", "growth ~ grant", method="acre").to_dict()
    documented = re.findall(r"`(\w+)`", read(ROOT / "docs" / "command-line.md"))
    assert {*content, *content["data"], *content["witness"]} <= set(documented)
