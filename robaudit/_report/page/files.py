"""The page and the folder beside it: checked before the work, and written after all of it."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from robaudit._errors import InputError
from robaudit._report.certificates import certificate_file
from robaudit._report.files import check_outputs, json_text, write_whole
from robaudit._report.page.render import Checking, render_page
from robaudit._report.page.sections import Section
from robaudit._report.plot import require_matplotlib
from robaudit._result.records import SCHEMA
from robaudit._review.records import Missing


@dataclass(frozen=True)
class PageFiles:
    """inputs: the files that must not be written over."""

    page: Path
    inputs: tuple[Path, ...]

    @property
    def folder(self) -> Path:
        return self.page.with_name(f"{self.page.stem}-proofs")

    @property
    def results(self) -> Path:
        return self.folder / "results.json"

    def check(self, others: Sequence[Path] = ()) -> None:
        """others: the run's other outputs."""
        if self.page.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A page's name must end in .html, which {self.page} does not.")
        require_matplotlib()
        check_outputs([*others, self.page], self.inputs)
        if os.path.isdir(self.folder):  # noqa: PTH112 (Path's raises on a long name)
            check_outputs([*others, self.results], self.inputs)
        elif os.path.lexists(self.folder):
            raise InputError(
                f"The page's proofs go into the directory {self.folder}, which is a file. "
                "Choose another name for the page."
            )
        else:
            check_outputs([*others, self.folder], self.inputs)

    def write(self, sections: Sequence[Section]) -> list[Missing]:
        """The page comes last, so that it never names proofs that are not there.

        Gives the parts that it lacks.
        """
        answers = [named for section in sections for named in section.named_answers()]
        paths = {own.result.data.path: _located(own.result.data.path or "") for _, own in answers}
        home = _common_folder(list(paths.values()))
        names = {path: _relative(located, home) for path, located in paths.items()}
        hashes = {names[own.result.data.path]: own.result.data.sha256 for _, own in answers}
        checking = Checking(self._command(home), self.folder.name, hashes) if answers else None
        content, undrawn = render_page(sections, checking)

        audits: dict[str, object] = {}
        for name, answer in answers:
            while name in audits:
                name += "'"
            data = replace(answer.result.data, path=names[answer.result.data.path])
            audits[name] = {"name": name, **replace(answer.result, data=data).to_dict()}
            self._save(certificate_file(self.folder, name), answer.certificate)
        if audits:
            self._save(self.results, json_text({"schema": SCHEMA, "audits": [*audits.values()]}))
        write_whole(self.page, content, self.inputs)
        return [*(part for section in sections for part in section.missing()), *undrawn]

    def _save(self, path: Path, content: str | bytes) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make {self.folder}: {error.strerror}.") from None
        write_whole(path, content, self.inputs)

    def _command(self, home: Path | None) -> str:
        """To be run in the page's directory."""
        folder = f"{'./' * self.folder.name.startswith('-')}{self.folder.name}"
        words = ["robaudit", "verify", f"{folder}/{self.results.name}", "--certificate", folder]
        if home is not None:
            words += ["--data-dir", _relative(home, self.page.parent.resolve())]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _located(path: str) -> Path:
    """A link to a data file keeps its own name."""
    return Path(path).parent.resolve() / Path(path).name


def _common_folder(files: list[Path]) -> Path | None:
    try:
        return Path(os.path.commonpath([file.parent for file in files]))
    except ValueError:  # There are none, or they lie on several drives.
        return None


def _relative(path: Path, start: Path | None) -> str:
    if start is None or path.drive != start.drive:
        return path.as_posix()
    return Path(os.path.relpath(path, start)).as_posix()
