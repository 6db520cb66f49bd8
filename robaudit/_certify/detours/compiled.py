"""The inner loops under numba, with nothing written into the installation."""

import importlib.util
import os
import tempfile
import threading
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import platformdirs

from robaudit._certify.detours import loops

_LOCK = threading.Lock()


@cache
def compiled_loops() -> ModuleType:
    """A copy of `loops` whose functions compile when first called, or load from the cache."""
    numba: Any = importlib.import_module("numba")
    assert loops.__spec__ is not None and loops.__spec__.loader is not None
    copy, folder = importlib.util.module_from_spec(loops.__spec__), _writable_cache()
    loops.__spec__.loader.exec_module(copy)
    # The loops allocate nothing, and counting references to their arrays would slow them.
    jit = numba.njit(cache=bool(folder), nogil=True, error_model="numpy", _nrt=False)
    with _LOCK:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            for name, value in list(vars(copy).items()):
                if isinstance(value, FunctionType) and value.__module__ == loops.__name__:
                    setattr(copy, name, jit(value))
        finally:
            numba.config.CACHE_DIR = before
    return copy


def _writable_cache() -> str:
    """The cache's path, or "". Left to itself, numba would fall back on the installation."""
    home = os.environ.get("ROBAUDIT_CACHE") or platformdirs.user_cache_dir("robaudit")
    folder = Path(home) / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return ""
    return str(folder)
