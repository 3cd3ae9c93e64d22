"""A hop limit as a layered graph (Gouveia, Simonetti and Uchoa, 2011).

Each node has a copy for each time at which it could get the data. Every path there is in time,
and two destinations share an arc only if they use it at the same hop, so bounds are far tighter.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import (
    NONE,
    ROOT,
    Flags,
    Floats,
    Ints,
    Problem,
    frozen,
    group_starts,
    make_problem,
    runs,
)
from edd_agent.solvers.graph.reach import delays_to_go, earliest_arrivals
from edd_agent.solvers.parameters import BOUNDING
from edd_agent.solvers.reduce.shrink import restricted


class Layered(NamedTuple):
    """`node` maps each copy to its original. Originals keep their numbers, and come first.

    A wanted node's copies feed its original over free arcs, whose `origin` is NONE.
    """

    problem: Problem
    node: Ints

    @property
    def has_layers(self) -> bool:
        return bool(self.node[-1] != len(self.node) - 1)


def _unlayered(problem: Problem) -> Layered:
    same_arcs = frozen(problem._replace(origin=np.arange(len(problem.tail))))
    return Layered(same_arcs, np.arange(len(problem.wanted)))


def layered(problem: Problem) -> Layered:
    """Return the layered graph, or the plain one where layers would not help or not fit."""
    most_arcs = min(BOUNDING.most_layer_growth * len(problem.tail), BOUNDING.most_layered_arcs)
    tick = int(np.gcd.reduce(problem.delay))
    if tick == 0 or _instant_links_chain(problem) or problem.budget // tick > most_arcs:
        return _unlayered(problem)
    ticks, delay = problem.budget // tick, problem.delay // tick
    first = np.minimum(earliest_arrivals(problem) // tick, ticks + 1)
    last = np.maximum(ticks - delays_to_go(problem) // tick, -1)
    last[ROOT] = 0
    departure = first[problem.tail]
    departures = np.minimum(last[problem.tail], last[problem.head] - delay) - departure + 1
    departures = np.maximum(departures, 0)
    copies = np.maximum(last - first + 1, 0)
    if max(departures.sum(), copies.sum()) > most_arcs:
        return _unlayered(problem)

    nodes = len(problem.wanted)
    copies[ROOT] = 0
    original, layer = runs(first, copies)
    copy_at_zero = nodes + group_starts(original, nodes)[:-1] - first
    copy_at_zero[ROOT] = ROOT
    arc, leaves = runs(departure, departures)
    ends = np.flatnonzero(problem.wanted[original])
    graph = make_problem(
        np.concatenate([copy_at_zero[problem.tail[arc]] + leaves, nodes + ends]),
        np.concatenate([copy_at_zero[problem.head[arc]] + leaves + delay[arc], original[ends]]),
        np.concatenate([problem.cost[arc], np.zeros(len(ends))]),
        np.concatenate([delay[arc], ticks + 1 - layer[ends]]),
        wanted=np.concatenate([problem.wanted, np.zeros(len(original), np.bool_)]),
        budget=ticks + 1,
    )
    origin = np.concatenate([arc, np.full(len(ends), NONE)])[graph.origin]
    node = np.concatenate([np.arange(nodes), original])
    return Layered(frozen(graph._replace(origin=origin)), node)


def _instant_links_chain(problem: Problem) -> bool:
    """Tell whether one instant link leads to another, so that a layer could hold a cycle."""
    instant = np.flatnonzero((problem.delay == 0) & (problem.tail != ROOT))
    return len(instant) > 0 and bool(np.isin(problem.head[instant], problem.tail[instant]).any())


def restricted_layers(graph: Layered, kept: Flags) -> Layered:
    """Keep only the marked arcs. `origin` still points into the problem that was layered."""
    part = restricted(graph.problem, np.flatnonzero(kept))
    return Layered(frozen(part._replace(origin=graph.problem.origin[part.origin])), graph.node)


def use_of_originals(graph: Layered, usage: Floats, arcs: int) -> Floats:
    """Sum a relaxation's use of the copies of each original arc."""
    return np.bincount(graph.problem.origin + 1, usage, arcs + 1)[1:].astype(np.float64, copy=False)


def discounted(prices: Floats, usage: Floats) -> Floats:
    """Lower each arc's price by its use in a relaxation, never quite to 0."""
    return prices * (1.02 - np.minimum(usage, 1))
