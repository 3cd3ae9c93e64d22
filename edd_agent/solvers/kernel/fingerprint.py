"""A name for a kernel's machine code that changes with all that goes into it.

Numba's own cache misses changes in the steps and constants that a kernel uses. Here they are
followed, so an edit recompiles the kernels that it affects, and no others.
"""

import functools
import hashlib
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from types import BuiltinFunctionType, CodeType, ModuleType
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

Signature = tuple[numba.types.Type, ...]

_PACKAGE = Path(__file__).parents[2]
_LIBRARIES = {"builtins", "math", "numba", "numpy"}  # Their versions stand for their contents.
_PLAIN = (type(None), int, float, str, bytes, np.generic, np.dtype)
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")


def file_name(kernel: Dispatcher, signature: Signature) -> str:
    """There is a folder for each toolchain and kind of CPU."""
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    machine = _digest(versions, settings, kernel.targetctx.codegen().magic_tuple())
    code = _digest(*_parts(kernel), *map(_layout, signature))
    return f"{machine}/{kernel.py_func.__name__.strip('_')}-{code}.nbc"


def code_sizes(kernel: Dispatcher) -> dict[Dispatcher, int]:
    """Measure the bytecode of a kernel and of each step that it reaches."""
    reached: dict[Dispatcher, int] = {}
    deque(_describe(kernel, reached), maxlen=0)
    return {each: len(each.py_func.__code__.co_code) for each in reached}


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _layout(kind: numba.types.Type) -> object:
    """A type's name leaves out what its fields are called."""
    if isinstance(kind, numba.types.BaseTuple):
        owner = getattr(kind, "instance_class", tuple)
        return owner.__module__, str(kind), getattr(kind, "fields", ()), list(map(_layout, kind))
    return str(kind)


@functools.cache
def _parts(kernel: Dispatcher) -> tuple[object, ...]:
    return tuple(_describe(kernel, {}))


def _describe(value: Any, seen: dict[Dispatcher, int]) -> Iterator[object]:
    if isinstance(value, Dispatcher):
        yield from [seen[value]] if value in seen else _describe_compiled(value, seen)
    elif isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr(value.dtype), value.shape, value.strides, value.tobytes()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield value.co_names, value.co_varnames, value.co_argcount, value.co_exceptiontable
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, type) and hasattr(value, "_fields"):
        yield value.__module__, value.__qualname__, value._fields
        yield from _describe(value.__new__.__defaults__, seen)
    elif name := _library_name(value):
        yield name
    else:
        yield _all_sources()


def _describe_compiled(compiled: Dispatcher, seen: dict[Dispatcher, int]) -> Iterator[object]:
    seen[compiled] = len(seen)
    function = compiled.py_func
    yield function.__module__, function.__qualname__, compiled.targetoptions, compiled.locals
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__code__, function.__defaults__, cells), seen)
    for name in _names(function.__code__):
        if name in function.__globals__:
            yield name
            yield from _describe(function.__globals__[name], seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _library_name(value: object) -> str | None:
    if isinstance(value, ModuleType):
        name = value.__name__
    elif isinstance(value, type | BuiltinFunctionType):
        name = f"{value.__module__}.{value.__name__}"
    else:
        return None
    return name if name.partition(".")[0] in _LIBRARIES else None


@functools.cache
def _all_sources() -> str:
    """What cannot be followed, such as an intrinsic, might change with any file."""
    files = [path for part in ("model", "solvers") for path in (_PACKAGE / part).rglob("*.py")]
    return _digest(*(path.read_bytes() for path in sorted(files)))
