"""Finished audits, kept so that a batch can resume.

They lie in the user's own cache and never beside a config, where a replication package could
bring along results that nobody computed.
"""

import functools
import hashlib
import json
import os
import time
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import platformdirs

from robaudit._batch.entry import Entry
from robaudit._batch.outcome import Success
from robaudit._errors import InputError
from robaudit._report.files import write_whole
from robaudit._result.codec import decode, encode
from robaudit._version import __version__

KEPT_DAYS = 30

_LIBRARIES = ("formulaic", "numpy", "pandas", "pyreadstat", "rdata", "scipy")


def default_folder() -> Path:
    """Under ROBAUDIT_CACHE, else under the system's place for caches."""
    return (
        Path(os.environ.get("ROBAUDIT_CACHE") or platformdirs.user_cache_dir("robaudit")) / "audits"
    )


@functools.cache
def program_identity() -> str:
    """The version and a digest of the source, which can change in a clone under one version."""
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for path in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__}+{digest.hexdigest()[:16]}"


class Journal:
    """One file an audit, named by a digest of all that decides its result.

    trouble: why an audit could not be kept, if that has happened. It never stops a batch.
    """

    def __init__(self, folder: Path, *, reuse: bool = True) -> None:
        self.folder = folder
        self.trouble: str | None = None
        self._reuse = reuse
        self._kept: set[str] = set()
        self._program = [program_identity(), *map(metadata.version, _LIBRARIES)]

    def key(self, entry: Entry, sha256: str | None) -> str:
        """The file's extensions count too, since they decide how its bytes are read."""
        parts = [self._program, sha256, entry.data.suffixes, entry.options, entry.compare]
        return hashlib.sha256(json.dumps(encode(parts)).encode()).hexdigest()

    def find(self, key: str, *, with_certificate: bool = False) -> Success | None:
        """The audit, if an earlier run of this release finished it and its files are whole."""
        if self._reuse and key not in self._kept:
            with suppress(OSError, ValueError, InputError):
                content = json.loads(self._path(key).read_bytes())
                success = decode(Success, content)
                if with_certificate:
                    success = success.holding(self._path(key, ".cert").read_bytes())
                    if content.get("certificate") != _digest(success.certificate):
                        return None
                return success if success.result.version == __version__ else None
        return None

    def keep(self, key: str, success: Success) -> None:
        self._kept.add(key)
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if success.certificate is not None:
                write_whole(self._path(key, ".cert"), success.certificate, ())
            content = {**encode(success), "certificate": _digest(success.certificate)}
            write_whole(self._path(key), json.dumps(content), ())
        except (OSError, InputError) as error:
            self.trouble = str(error)

    def forget_old(self) -> None:
        oldest = time.time() - KEPT_DAYS * 24 * 3600
        with suppress(OSError):
            for path in self.folder.glob(self._path("[0-9a-f]" * 64, ".*").name):
                if path.suffix in (".json", ".cert") and path.stat().st_mtime < oldest:
                    path.unlink()

    def _path(self, key: str, suffix: str = ".json") -> Path:
        return self.folder / f"{key}{suffix}"


def _digest(certificate: bytes | None) -> str | None:
    return None if certificate is None else hashlib.sha256(certificate).hexdigest()
