"""Load every kernel before the first real request needs it."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from edd_agent.model.problem import make_problem
from edd_agent.solvers.edd_a import edd_a
from edd_agent.solvers.kernel import CACHE_FOLDER


def warm_up(announce: Callable[[], None] | None = None) -> None:
    """Load the kernels from the cache, or call `announce` and compile them."""
    done = CACHE_FOLDER / "complete" if CACHE_FOLDER else None
    compiled = done is not None and done.exists()
    if announce and not compiled and not _run_every_kernel.cache_info().currsize:
        announce()
    _run_every_kernel()
    if done and not compiled:
        with contextlib.suppress(OSError):
            done.touch()


@functools.cache
def _run_every_kernel() -> None:
    tail, head = np.array([0, 0, 1, 2]), np.array([1, 3, 2, 3])
    cost, delay = np.array([1.0, 9, 1, 1]), np.array([0, 0, 1, 1])
    edd_a(make_problem(tail, head, cost, delay, wanted=np.arange(4) > 0, budget=1))
