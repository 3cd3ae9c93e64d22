"""Build a plan by joining one destination after another along its cheapest path."""

import numpy as np

from edd_agent.model.problem import NEVER, NONE, Floats, Ints, Problem
from edd_agent.solvers.forest import Forest, join, plant, prune_touched
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.paths import PathSearch, cheapest_path

_SEARCH_EFFORT = 3000


def greedy_plan(
    problem: Problem, prices: Floats, priority: Floats, start: Ints | None = None
) -> Ints | None:
    """Extend `start`, destinations of highest priority first. None if a search gives up."""
    forest, search = plant(problem, np.full(len(priority), NONE) if start is None else start)
    wanted = np.flatnonzero(problem.wanted)
    order = wanted[np.argsort(-priority[wanted], kind="stable")]
    served = _feed_all(problem, forest, search, prices, order)
    return forest.links["arc"].copy() if served else None


@kernel
def _feed_all(
    problem: Problem, forest: Forest, search: PathSearch, prices: Floats, order: Ints
) -> bool:
    for node in order:
        hungry = forest.nodes[node]["arrival"] == NEVER
        if hungry and not feed(problem, forest, search, prices, node, np.inf):
            return False
    prune_touched(forest)
    return True


@step
def feed(
    problem: Problem, forest: Forest, search: PathSearch, prices: Floats, node: int, ceiling: float
) -> bool:
    """Join the node by its cheapest path, if one costs less than `ceiling`."""
    label = cheapest_path(problem, prices, search, node, ceiling, int(_SEARCH_EFFORT))
    found = label != NONE
    while label > 0:
        join(problem, forest, search.labels[label]["arc"])
        label = search.labels[label]["onward"]
    return found
