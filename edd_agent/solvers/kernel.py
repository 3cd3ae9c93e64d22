"""How kernels are compiled, and where the machine code is kept.

Kernels never allocate: their callers hand them every array. That lets Numba drop reference
counting, which would otherwise cost more than the work in small functions.
"""

import contextlib
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import UserProvidedCacheLocator

Function = TypeVar("Function", bound=Callable[..., Any])
# The file that says that every kernel is in the cache.
COMPLETE = "complete"

Records = np.ndarray[tuple[int], np.dtype[np.void]]


def _fingerprint() -> str:
    """Numba misses changes in a kernel's callees, so any change gets a new cache folder."""
    package = Path(__file__).parent
    machine = (sys.version, numba.__version__, os.environ.get("NUMBA_CPU_NAME"), str(package))
    digest = hashlib.sha256(repr(machine).encode())
    for source in [*sorted(package.rglob("*.py")), package.parent / "model" / "problem.py"]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _users_cache() -> Path:
    if chosen := os.environ.get("EDD_AGENT_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edd-agent"


def _temporary_cache() -> Path:
    folder = Path(tempfile.gettempdir()) / f"edd-agent-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(f"{folder} is another user's, and a cache holds code")
    return folder


def _cache_folder() -> Path | None:
    """Return the first folder that can be written, or was filled before."""
    for cache in (_users_cache, _temporary_cache):
        with contextlib.suppress(OSError, RuntimeError):
            folder = cache() / _fingerprint()
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK) or (folder / COMPLETE).exists():
                return folder
    return None


CACHE_FOLDER = _cache_folder()
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _Locator(UserProvidedCacheLocator):  # type: ignore[misc]
    """Numba's own locators pass over a read-only folder, such as one baked into an image."""

    def get_cache_path(self) -> str:
        return str(CACHE_FOLDER)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    host_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_Locator.__name__}"
    try:
        compile_ = numba.njit(nogil=True, cache=CACHE_FOLDER is not None, **_OPTIONS)
        return cast(Function, compile_(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = host_locators


def record_type(*, ints: str = "", floats: str = "", flags: str = "") -> np.dtype[np.void]:
    """Make a record of the named fields. What a kernel reads together then shares a cache line."""
    kinds = {"i8": ints, "f8": floats, "?": flags}
    return np.dtype([(name, kind) for kind in kinds for name in kinds[kind].split()], align=True)


def step(function: Function) -> Function:
    """Compile a function that only kernels call.

    Numba compiles it afresh for each constant argument, unless that is passed as `int(CONSTANT)`.
    """
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
