"""Load every kernel before the first real request needs it."""

import contextlib
import functools
import itertools
from collections import deque
from collections.abc import Callable

import numpy as np

from edd_agent.model.problem import ROOT, make_problem
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.fast_path import FastPath
from edd_agent.solvers.graph.locality import renumbered
from edd_agent.solvers.graph.trees import parents_of
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.kernel import CACHE_FOLDER, COMPLETE


def warm_up(announce: Callable[[], None] | None = None) -> None:
    """Load the kernels from the cache, or call `announce` and compile them."""
    done = CACHE_FOLDER / COMPLETE if CACHE_FOLDER else None
    compiled = done is not None and done.exists()
    if announce and not compiled and not _run_every_kernel.cache_info().currsize:
        announce()
    _run_every_kernel()
    if done and not compiled:
        with contextlib.suppress(OSError):
            done.touch()


@functools.cache
def _run_every_kernel() -> None:
    tail, head = np.array([0, 0, 0, 1, 2, 3]), np.array([1, 2, 3, 2, 3, 1])
    cost, delay = np.array([8.0, 9, 9, 1, 1, 1]), np.array([0, 0, 0, 1, 1, 1])
    problem = renumbered(make_problem(tail, head, cost, delay, wanted=np.arange(4) > 0, budget=1))
    best = Incumbent(problem, parents_of(problem, np.flatnonzero(problem.tail == ROOT)))
    best.offer_plan(edd_a(problem))
    fast = FastPath(best, 50_000, seed=0)
    deque(itertools.chain(fast.bound(), fast.improve()), maxlen=0)
