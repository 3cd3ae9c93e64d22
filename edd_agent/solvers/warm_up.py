"""Load kernels before a request needs them.

A group of kernels is a function that calls each of them on a tiny input. To add one, write that
function and list it in `ALL_KERNELS`.
"""

import itertools
import threading
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from edd_agent.model.problem import ROOT, make_problem
from edd_agent.solvers.capped.exercise import skeleton_kernels
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.editing.exercise import editing_kernels
from edd_agent.solvers.fast_path import FastPath
from edd_agent.solvers.fleet.exercise import spreading_kernels, standby_kernels
from edd_agent.solvers.graph.locality import renumbered
from edd_agent.solvers.graph.trees import parents_of
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.kernel.loading import Exercise, OnProgress, load
from edd_agent.solvers.search.chance import make_dice
from edd_agent.solvers.search.guidance import Guidance
from edd_agent.solvers.search.improvement import Improver


def basic_kernels() -> None:
    """Those that any request may need."""
    tail, head = np.array([0, 0, 0, 1, 2, 3]), np.array([1, 2, 3, 2, 3, 1])
    cost, delay = np.array([8.0, 9, 9, 1, 1, 1]), np.array([0, 0, 0, 1, 1, 1])
    problem = renumbered(make_problem(tail, head, cost, delay, wanted=np.arange(4) > 0, budget=1))
    best = Incumbent(problem, parents_of(problem, np.flatnonzero(problem.tail == ROOT)))
    best.offer_plan(edd_a(problem))
    fast = FastPath(best, 50_000, seed=0)
    deque(itertools.chain(fast.bound(), fast.improve()), maxlen=0)
    dear = Incumbent(problem, parents_of(problem, np.flatnonzero(problem.tail == ROOT)))
    deque(Improver(dear, Guidance(dear), make_dice(0)).rebuild(20_000), maxlen=0)


ALL_KERNELS = (basic_kernels, spreading_kernels, standby_kernels, editing_kernels, skeleton_kernels)

_loading = threading.Lock()
_loaded: set[Exercise] = set()


def warm_up(
    announce: Callable[[], None] = lambda: None,
    *,
    groups: Sequence[Exercise] = ALL_KERNELS,
    on_progress: OnProgress = lambda done, total: None,
) -> None:
    """Load these groups of kernels. If any must be compiled, call `announce` first."""
    if _loaded.issuperset(groups):  # Without waiting for a thread that compiles other groups.
        return
    with _loading:
        load([group for group in groups if group not in _loaded], announce, on_progress)
        _loaded.update(groups)
