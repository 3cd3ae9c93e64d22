"""Build a plan by joining one destination after another along its cheapest path."""

from collections.abc import Generator

import numpy as np

from edd_agent.model.problem import NEVER, NONE, Floats, Ints, Problem
from edd_agent.solvers.graph.forest import Forest, join, plant
from edd_agent.solvers.graph.paths import PathSearch, cheapest_path
from edd_agent.solvers.graph.trees import pruned
from edd_agent.solvers.kernel import kernel, step

WORK_PER_SEARCH_STEP = 9
_SEARCH_EFFORT = 3000
_NODES_BETWEEN_PAUSES = 4096


def greedy_plan(
    problem: Problem, prices: Floats, priority: Floats, start: Ints | None = None
) -> Generator[int, None, Ints | None]:
    """Extend `start`, destinations of highest priority first, yielding the work done.

    Return the plan, or None if a search gives up.
    """
    forest, search = plant(problem, np.full(len(priority), NONE) if start is None else start)
    wanted = np.flatnonzero(problem.wanted)
    order = wanted[np.argsort(-priority[wanted], kind="stable")]
    for first in range(0, len(order), _NODES_BETWEEN_PAUSES):
        before, batch = int(search.work[0]), order[first : first + _NODES_BETWEEN_PAUSES]
        if not _feed_all(problem, forest, search, prices, batch):
            return None
        yield WORK_PER_SEARCH_STEP * (int(search.work[0]) - before)
    return pruned(problem, forest.links["arc"].copy())


@kernel
def _feed_all(
    problem: Problem, forest: Forest, search: PathSearch, prices: Floats, order: Ints
) -> bool:
    for node in order:
        hungry = forest.nodes[node]["arrival"] == NEVER
        if hungry and not feed(problem, forest, search, prices, node, np.inf):
            return False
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
