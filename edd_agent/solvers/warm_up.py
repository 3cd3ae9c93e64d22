"""Load kernels before a request needs them.

A group of kernels is a function that calls each of them on a tiny input. To add one, write that
function and list it in `ALL_KERNELS`.
"""

import importlib
import itertools
import threading
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, Tree
from edd_agent.model.problem import NONE, ROOT, make_problem
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.fleet.states import find_states
from edd_agent.solvers.graph.trees import parents_of
from edd_agent.solvers.incumbent import UncappedIncumbent
from edd_agent.solvers.kernel.loading import Exercise, OnProgress, load
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.parameters import POLISHING, REWIRING
from edd_agent.solvers.pipeline.uncapped import UncappedSteps
from edd_agent.solvers.polish.packing.packer import Bounds
from edd_agent.solvers.polish.spreading import spread
from edd_agent.solvers.polish.standbys import find_standbys
from edd_agent.solvers.polish.ties import spared
from edd_agent.solvers.reduce.locality import renumbered
from edd_agent.solvers.search.capped.mending import Mender
from edd_agent.solvers.search.capped.ruin import anneal, make_moves
from edd_agent.solvers.search.capped.scheduling import scheduled
from edd_agent.solvers.search.rewiring.annealing import rewired
from edd_agent.solvers.search.skeleton.annealing import search_skeletons
from edd_agent.solvers.search.uncapped.guidance import Guidance
from edd_agent.solvers.search.uncapped.improvement import Improver


def basic_kernels() -> None:
    """Those that any request may need."""
    tail, head = np.array([0, 0, 0, 1, 2, 3]), np.array([1, 2, 3, 2, 3, 1])
    cost, delay = np.array([8.0, 9, 9, 1, 1, 1]), np.array([0, 0, 0, 1, 1, 1])
    problem = renumbered(make_problem(tail, head, cost, delay, wanted=np.arange(4) > 0, budget=1))
    best = UncappedIncumbent(problem, parents_of(problem, np.flatnonzero(problem.tail == ROOT)))
    best.offer_plan(edd_a(problem))
    fast = UncappedSteps(best, seed=0, work=50_000)
    deque(itertools.chain(fast.bound(), fast.improve()), maxlen=0)
    dear = UncappedIncumbent(problem, parents_of(problem, np.flatnonzero(problem.tail == ROOT)))
    deque(Improver(dear, Guidance(dear), make_rng(0)).rebuild(20_000), maxlen=0)


def spreading_kernels() -> None:
    spread(*_tiny_zone())


def packing_kernels() -> None:
    fleet, tree = _tiny_zone()
    size, times = np.ones(len(tree.parent)), (fleet.graph.delay, tree.delay)
    spared(fleet, tree, tree.parent == ROOT, Bounds(), times, size)


def standby_kernels() -> None:
    find_standbys(*_tiny_zone(), count=1)


def capped_kernels() -> None:
    fleet, tree = _tiny_zone()
    scheduled(fleet, tree)
    mender = Mender(fleet)
    moves = make_moves(fleet, np.arange(1, len(fleet.group)), make_rng(0), tree)
    anneal(fleet, mender.forest_with(tree), mender.search, moves, 1, 0.0, -np.inf)


def rewiring_kernels() -> None:
    fleet, tree = _tiny_zone()
    deque(rewired(fleet, tree, tree, 0, make_rng(0), REWIRING.rounds[0]), maxlen=0)


def skeleton_kernels() -> None:
    fleet, _ = _tiny_zone()
    states = find_states(fleet, most_moves=100)
    deque(search_skeletons(fleet, states, 0, make_rng(0)), maxlen=0)


def _tiny_zone() -> tuple[Fleet, Tree]:
    """Return one class, and a plan in which its first node feeds too many."""
    count = POLISHING.easy_fan_out + 3
    ends, prices = np.array([ROOT, 1]), np.array([9.0, 1.0])
    graph = make_problem(ends, np.ones_like(ends), prices, ends, wanted=ends > 0, budget=3)
    group = np.sign(np.arange(count))
    first, cap = np.array([0, 1, count]), np.full(2, UNCAPPED)
    parent = np.minimum(np.arange(count) + NONE, 1)
    tree = Tree(parent, prices[parent] * group, ends[parent] * group)
    return Fleet(graph, first, cap, ends < 0, group, 9.0 * group), tree


ALL_KERNELS = (
    basic_kernels,
    spreading_kernels,
    packing_kernels,
    standby_kernels,
    capped_kernels,
    rewiring_kernels,
    skeleton_kernels,
)

_loading = threading.Lock()
_loaded: set[Exercise] = set()


def load_or_tools() -> None:
    """Import it now. Otherwise the first step that needs it does, so that others need not wait."""
    for module in ("count_solving", "decomposition", "diving"):
        importlib.import_module(f"edd_agent.solvers.mip.{module}")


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
