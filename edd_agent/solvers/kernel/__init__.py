"""Kernels: hot loops that Numba compiles, and whose machine code is kept on disk.

Kernels never allocate: their callers hand them every array. That lets Numba drop reference
counting, which would otherwise cost more than the work in small functions.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from edd_agent.solvers.kernel.dispatchers import Kernel, Step

Function = TypeVar("Function", bound=Callable[..., Any])

Records = np.ndarray[tuple[int], np.dtype[np.void]]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    return cast(Function, Kernel(function))


def step(function: Function) -> Function:
    """Compile a function that only kernels call.

    Numba compiles it afresh for each constant argument, unless that is passed as `int(CONSTANT)`.
    """
    return cast(Function, Step(function))


def inlined(function: Function) -> Function:
    """Compile a step into each of its callers, which makes them slower to compile.

    A call copies every field of every array in its arguments. That can cost more than a short step.
    """
    return cast(Function, Step(function, inlined=True))


def record_type(*, ints: str = "", floats: str = "", flags: str = "") -> np.dtype[np.void]:
    """Make a record of the named fields. What a kernel reads together then shares a cache line."""
    kinds = {"i8": ints, "f8": floats, "?": flags}
    return np.dtype([(name, kind) for kind in kinds for name in kinds[kind].split()], align=True)
