"""The best of two plans, region by region (partition crossover)."""

import numpy as np

from edd_agent.model.problem import NONE, Ints, Problem, frozen
from edd_agent.solvers.graph.trees import arrivals_of, pruned
from edd_agent.solvers.kernel import kernel, step


def merged(problem: Problem, one: Ints, other: Ints) -> Ints:
    """Return a plan that costs no more than either. Ties go to `other`.

    Nodes with the same path from the root in both plans stay. The rest fall into regions that no
    transfer of either plan connects, so each region can follow whichever plan is cheaper there.
    """
    # With a delay of 1 on each arc that differs, the nodes below such an arc arrive after time 0.
    differs, marks = one != other, np.zeros(len(problem.tail) + 1, np.int64)
    marks[one[differs]] = 1
    differs |= (arrivals_of(frozen(problem._replace(delay=marks)), one) > 0) & (one != NONE)
    arcs = np.concatenate([one[differs], other[differs]])
    arcs = arcs[arcs != NONE]
    region = components(problem, arcs[differs[problem.tail[arcs]]])
    cost = np.append(problem.cost, 0.0)
    saving = np.bincount(region, cost[one] - cost[other])
    return pruned(problem, np.where(saving[region] >= 0, other, one))


def components(problem: Problem, arcs: Ints) -> Ints:
    """Label each node with the lowest node that these arcs, taken both ways, connect it to."""
    return connected(problem.tail[arcs], problem.head[arcs], len(problem.wanted))


def connected(tails: Ints, heads: Ints, nodes: int) -> Ints:
    leader = np.arange(nodes)
    _unite(tails, heads, leader)
    return leader


@kernel
def _unite(tails: Ints, heads: Ints, leader: Ints) -> None:
    for index in range(len(tails)):
        one, other = _leader_of(leader, tails[index]), _leader_of(leader, heads[index])
        leader[max(one, other)] = min(one, other)
    for node in range(len(leader)):
        leader[node] = leader[leader[node]]


@step
def _leader_of(leader: Ints, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
