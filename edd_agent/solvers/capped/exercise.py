"""Call this package's kernels on a tiny input, so that they are loaded."""

from collections import deque

import numpy as np

from edd_agent.solvers.capped.skeleton_search import search_skeletons
from edd_agent.solvers.capped.states import find_states
from edd_agent.solvers.fleet.exercise import tiny_zone
from edd_agent.solvers.search.chance import make_dice


def skeleton_kernels() -> None:
    fleet, _ = tiny_zone()
    states = find_states(fleet, most_moves=100)
    deque(search_skeletons(fleet, states, np.ones(len(states.arc)), 0, make_dice(0)), maxlen=0)
