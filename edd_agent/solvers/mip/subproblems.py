"""Parts of a plan as problems of their own: whole components, or neighbouring subtrees."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Flags, Floats, Ints, make_problem
from edd_agent.solvers.graph.trees import arrivals_of, carried_over
from edd_agent.solvers.incumbent import UncappedIncumbent
from edd_agent.solvers.parameters import PROGRAMS
from edd_agent.solvers.reduce.shrink import shrunk


class Part:
    """The marked nodes, with all that they feed. The rest of the plan stays, and acts as root."""

    def __init__(self, whole: UncappedIncumbent, inside: Flags) -> None:
        problem = whole.problem
        self._whole, self._nodes = whole, np.flatnonzero(inside)
        arrival = arrivals_of(problem, whole.plan)
        arcs = np.flatnonzero(inside[problem.head] & (inside | (arrival < NEVER))[problem.tail])
        number, tail = np.where(inside, np.cumsum(inside), ROOT), problem.tail[arcs]
        cut_out = make_problem(
            number[tail],
            number[problem.head[arcs]],
            problem.cost[arcs],
            problem.delay[arcs] + np.where(inside[tail], 0, arrival[tail]),
            wanted=np.append(False, problem.wanted[inside]),
            budget=problem.budget,
        )
        used = np.flatnonzero(whole.uses()[arcs])
        small = shrunk(cut_out, used)
        self._arcs = np.append(arcs[small.origin], NONE)
        self.best = UncappedIncumbent(small, carried_over(small, used))

    def hand_back_plan(self) -> None:
        parents = self._whole.plan.copy()
        parents[self._nodes] = self._arcs[self.best.plan[1:]]
        self._whole.offer_plan(parents)

    def hand_back_bounds(self) -> None:
        """Call this only if the part is made of whole components, or its bounds do not hold."""
        shares = np.zeros(len(self._whole.plan))
        shares[self._nodes] = self.best.bounds[1:]
        self._whole.offer_bounds(self._whole.by_component(shares))


def batches(best: UncappedIncumbent, size: Floats) -> Iterator[tuple[Flags, float]]:
    """Yield the unproven components' nodes and size, smallest first. Small ones go together."""
    waiting = np.flatnonzero(best.unproven)
    waiting = waiting[np.argsort(size[waiting], kind="stable")]
    batch = np.cumsum(size[waiting]) // PROGRAMS.batch_arcs
    for number in np.unique(batch):
        members = waiting[batch == number]
        yield np.isin(best.component, members), float(size[members].sum())


def neighbourhood(best: UncappedIncumbent, seed: int, size: int) -> Flags:
    """Mark about `size` nodes around the seed, each with all that it feeds."""
    problem = best.problem
    inside, seen = np.zeros(len(best.plan), np.bool_), {seed, ROOT}
    queue, count = deque([seed]), 0
    while queue and count < size and len(seen) < PROGRAMS.most_nodes_seen * size:
        node = queue.popleft()
        subtree = [] if inside[node] else _subtree(best, node, size // 2)
        count += len(subtree) - int(inside[subtree].sum())
        inside[subtree] = True
        senders = problem.tail[problem.in_start[node] : problem.in_start[node + 1]]
        fresh = [other for other in senders[:size].tolist() + subtree if other not in seen]
        seen.update(fresh)
        queue.extend(fresh)
    return inside


def _subtree(best: UncappedIncumbent, top: int, most: int) -> list[int]:
    """List the node and all that it feeds, or nothing if they are too many."""
    problem, nodes = best.problem, [top]
    for node in nodes:
        arcs: Ints = problem.out_arcs[problem.out_start[node] : problem.out_start[node + 1]]
        nodes += problem.head[arcs[best.plan[problem.head[arcs]] == arcs]].tolist()
        if len(nodes) > most:
            return []
    return nodes
