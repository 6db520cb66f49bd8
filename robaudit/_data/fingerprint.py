"""Tying whatever is read from a file to one SHA-256."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from robaudit._errors import InputError

_CHANGED = "it changed while it was being read. Run again once nothing is writing to it"


class Fingerprint:
    """sha256: of the bytes that every pass over the file has seen; None before the first."""

    def __init__(self, path: Path) -> None:
        self.sha256: str | None = None
        self._path = path

    @contextmanager
    def checked(self) -> Iterator[None]:
        """One pass over the file, which fails unless it saw the same bytes as all the others.

        The hash shows a change between passes, and the file system's stamps one during a pass.
        """
        before = self._stamps()
        try:
            yield
        except Exception:
            # A reader that meets a changed file takes it for a damaged one.
            if self._stamps() != before or (self.sha256 and self.sha256 != self._hash()):
                raise InputError(_CHANGED) from None
            raise
        sha256 = self._hash()
        if self._stamps() != before or self.sha256 not in (None, sha256):
            raise InputError(_CHANGED)
        self.sha256 = sha256

    def _hash(self) -> str:
        with self._path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    def _stamps(self) -> tuple[int, ...]:
        status = self._path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
