"""Numba's compiled functions, with a cache that cannot fail a run."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.serialize import dumps

from edd_agent.solvers.kernel import store
from edd_agent.solvers.kernel.fingerprint import Signature, file_name

Call = Callable[..., Any]
# Given a kernel that is not in the cache, returns what to call in its place, or None to compile.
OnMiss = Callable[["Kernel", Signature], Call | None]

_OPTIONS = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_on_miss: ContextVar[OnMiss | None] = ContextVar("on_miss", default=None)


@contextlib.contextmanager
def handling_misses(on_miss: OnMiss) -> Iterator[None]:
    """Other threads are not affected."""
    token = _on_miss.set(on_miss)
    try:
        yield
    finally:
        _on_miss.reset(token)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """What `@kernel` makes."""

    def __init__(self, function: Call) -> None:
        super().__init__(function, targetoptions=_OPTIONS | {"nogil": True})
        self._cache = _Cache(self)

    def is_stored(self, signature: Signature) -> bool:
        return store.read(file_name(self, signature)) is not None

    def _compile_for_args(self, *args: object) -> Any:
        """Numba calls this when it meets new argument types, and then calls the result."""
        if on_miss := _on_miss.get():
            signature = tuple(map(self.typeof_pyval, args))
            if not self.is_stored(signature) and (stand_in := on_miss(self, signature)):
                return stand_in
        return super()._compile_for_args(*args)


class Step(CPUDispatcher):  # type: ignore[misc]
    """What `@step` and `@inlined` make. Its machine code is stored inside its callers."""

    def __init__(self, function: Call, *, inlined: bool = False) -> None:
        options = {"no_cpython_wrapper": True} | ({"forceinline": True} if inlined else {})
        super().__init__(function, targetoptions=_OPTIONS | options)

    def __call__(self, *args: object, **named: object) -> Any:
        """Python cannot enter a step's machine code, so it runs the source."""
        return self.py_func(*args, **named)


class _Cache(NullCache):  # type: ignore[misc]
    """One file for each kernel and signature. With no index, processes have nothing to race for."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Signature, context: Any) -> CompileResult | None:
        if stored := store.read(file_name(self._kernel, signature)):
            if b"NRT_" in stored:  # Numba's runtime is slow to set up, and seldom called.
                context.refresh()
            with contextlib.suppress(Exception):  # Such as a class that has moved.
                return CompileResult._rebuild(context, *pickle.loads(stored))
        return None

    def save_overload(self, signature: Signature, compiled: CompileResult) -> None:
        if not compiled.library.has_dynamic_globals:  # Addresses hold for this process only.
            store.write(file_name(self._kernel, signature), dumps(compiled._reduce()))
