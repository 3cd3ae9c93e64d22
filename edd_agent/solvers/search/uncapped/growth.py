"""Grow a plan from a choice of entries, for the annealer to start from."""

from collections.abc import Generator

import numpy as np

from edd_agent.model.problem import ROOT, Flags, Ints, Problem, frozen
from edd_agent.solvers.graph.reach import Quickest, quickest_tree
from edd_agent.solvers.graph.trees import arcs_of, parents_of, pruned
from edd_agent.solvers.parameters import FACILITY_SEARCH
from edd_agent.solvers.search.uncapped.construction import greedy_plan
from edd_agent.solvers.search.uncapped.guidance import Guidance


def shareable(problem: Problem, quickest: Quickest) -> Flags:
    """Mark the links that leave their heads the time and the links to pass the data on."""
    time_left = problem.budget - quickest.time[problem.tail] - problem.delay
    sends = np.diff(problem.out_start) > 0
    least_delay = problem.delay[problem.tail != ROOT].min(initial=problem.budget)
    marks: Flags = (time_left >= least_delay) & sends[problem.head] & (problem.tail != ROOT)
    return marks


def grown_from(problem: Problem, guidance: Guidance, entries: Ints) -> Generator[int, None, Ints]:
    """Join the latest destinations first, by paths that favour passing through other ones."""
    confined, quickest = _confined(problem, entries, guidance.quickest)
    prices, shared = problem.cost, shareable(problem, quickest)
    if shared.any():
        prices = (prices + guidance.prices) * np.where(shared, FACILITY_SEARCH.share_of_a_link, 1)
        prices *= np.where(problem.wanted, 0.5, 1)[problem.head]
    start, lateness = parents_of(problem, entries), quickest.time.astype(np.float64)
    return greedy_plan(confined, prices, lateness, start, quickest)


def _confined(problem: Problem, entries: Ints, quickest: Quickest) -> tuple[Problem, Quickest]:
    """Make the root's other arcs too slow to use, but for those that some destination needs."""
    closed, helped = problem.tail == ROOT, 1
    closed[entries] = False
    while True:
        delay = np.where(closed, problem.budget + 1, problem.delay)
        confined = frozen(problem._replace(delay=delay))
        tree = quickest_tree(confined)
        late = np.flatnonzero(problem.wanted & (tree.time > problem.budget))
        if not len(late):
            return confined, tree
        latest = np.zeros_like(problem.wanted)
        latest[late[np.argsort(-tree.time[late], kind="stable")[:helped]]] = True
        closed[arcs_of(pruned(frozen(problem._replace(wanted=latest)), quickest.arc))] = False
        helped *= 2
