"""Call this package's kernels on a tiny input, so that they are loaded."""

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, Tree
from edd_agent.model.problem import NONE, ROOT, make_problem
from edd_agent.solvers.fleet.spreading import EASY_FAN_OUT, spread
from edd_agent.solvers.fleet.standbys import find_standbys


def tiny_zone() -> tuple[Fleet, Tree]:
    """Return one class, and a plan in which its first node feeds too many."""
    count = EASY_FAN_OUT + 3
    ends, prices = np.array([ROOT, 1]), np.array([9.0, 1.0])
    graph = make_problem(ends, np.ones_like(ends), prices, ends, wanted=ends > 0, budget=3)
    group = np.sign(np.arange(count))
    first, cap = np.array([0, 1, count]), np.full(2, UNCAPPED)
    parent = np.minimum(np.arange(count) + NONE, 1)
    tree = Tree(parent, prices[parent] * group, ends[parent] * group)
    return Fleet(graph, first, cap, ends < 0, group, 9.0 * group), tree


def spreading_kernels() -> None:
    spread(*tiny_zone())


def standby_kernels() -> None:
    find_standbys(*tiny_zone(), count=1)
