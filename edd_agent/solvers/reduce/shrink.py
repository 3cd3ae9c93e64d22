"""Smaller problems with the same optimum. Each one's `origin` points into the larger."""

import numpy as np

from edd_agent.model.problem import ROOT, Ints, Problem, frozen, make_problem, unlimited
from edd_agent.solvers.graph.reach import useful_arcs


def restricted(problem: Problem, arcs: Ints) -> Problem:
    """Keep all nodes and only the given arcs."""
    tail, head, cost, delay = problem[:4]
    terms = tail[arcs], head[arcs], cost[arcs], delay[arcs]
    part = make_problem(*terms, wanted=problem.wanted, budget=problem.budget)
    return frozen(part._replace(origin=arcs[part.origin]))


def shrunk(problem: Problem, keep: Ints) -> Problem:
    """Drop the arcs that no best plan needs, except `keep`, and a limit that cannot bind.

    The root's arc comes first among a node's arcs in, so a search that is cut short still sees it.
    """
    useful = useful_arcs(problem, problem.cost[problem.tail == ROOT])
    useful &= problem.tail != problem.head
    useful[keep] = True
    from_root = problem.tail == ROOT
    order = [np.flatnonzero(useful & from_root), np.flatnonzero(useful & ~from_root)]
    small = restricted(problem, np.concatenate(order))
    slowest_in = np.zeros(len(small.wanted), np.int64)
    np.maximum.at(slowest_in, small.head, small.delay)
    if slowest_in.sum(dtype=float) < small.budget:
        return unlimited(small)
    return small
