"""Plans as solvers hold them: `parents[v]` is the arc that feeds node `v`, or NONE."""

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Ints, Problem
from edd_agent.solvers.kernel import kernel


def arcs_of(parents: Ints) -> Ints:
    return np.compress(parents != NONE, parents)


def parents_of(problem: Problem, arcs: Ints) -> Ints:
    parents = np.full(len(problem.wanted), NONE)
    parents[problem.head[arcs]] = arcs
    return parents


def carried_over(problem: Problem, arcs: Ints) -> Ints:
    """Return the plan that has these arcs of the problem from which this one was made."""
    used = np.zeros(max(problem.origin.max(initial=0), arcs.max(initial=0)) + 2, np.bool_)
    used[arcs] = True
    return parents_of(problem, np.flatnonzero(used[problem.origin]))


def arrivals_of(problem: Problem, parents: Ints) -> Ints:
    """Return when each node on the way to a wanted one has the data; NEVER for all others."""
    arrival = np.full(len(parents), NEVER)
    _trace_arrivals(problem, parents, arrival, np.empty_like(parents))
    return arrival


def pruned(problem: Problem, parents: Ints) -> Ints:
    """Drop the transfers that lead to no wanted node."""
    return np.where(arrivals_of(problem, parents) < NEVER, parents, NONE)


def is_plan(problem: Problem, parents: Ints) -> bool:
    return bool((arrivals_of(problem, parents)[problem.wanted] <= problem.budget).all())


@kernel
def _trace_arrivals(problem: Problem, parents: Ints, arrival: Ints, trail: Ints) -> None:
    arrival[ROOT] = 0
    for destination in range(len(parents)):
        if not problem.wanted[destination]:
            continue
        node, length = destination, 0
        while arrival[node] == NEVER:
            if parents[node] == NONE or length == len(trail):
                return  # Cut off, or a cycle: no plan.
            trail[length] = node
            node, length = problem.tail[parents[node]], length + 1
        for index in range(length - 1, -1, -1):
            arc = parents[trail[index]]
            arrival[trail[index]] = min(arrival[problem.tail[arc]] + problem.delay[arc], NEVER - 1)
