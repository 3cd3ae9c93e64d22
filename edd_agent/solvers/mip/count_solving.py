"""EDD-IP under caps: the count program in whole numbers."""

from collections.abc import Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree, is_plain, route_delays, sizes
from edd_agent.model.problem import ROOT, Floats, Ints, make_problem, runs
from edd_agent.solvers.fleet.ancestry import is_feasible, path_sums
from edd_agent.solvers.fleet.disaggregation import disaggregated
from edd_agent.solvers.fleet.states import States, as_problem, find_states
from edd_agent.solvers.mip.arc_model import add_timing
from edd_agent.solvers.mip.count_model import count_program
from edd_agent.solvers.mip.solving import solve_until_proven
from edd_agent.solvers.parameters import PROGRAMS
from edd_agent.solvers.search.capped.incumbent import CappedIncumbent


def solve_counts(best: CappedIncumbent, deadline: float) -> Iterator[None]:
    """Solve the count program, pausing whenever the incumbent has improved.

    Untimed states are exact only for single nodes, with arrival times as in the paper. Where the
    nodes have too many pairs for that, the program gives a bound and no plan.
    """
    fleet = best.fleet
    states = find_states(fleet, PROGRAMS.most_moves)
    if not states.timed and not is_plain(fleet) and (single := _node_by_node(fleet)):
        fleet, states = single, find_states(single, PROGRAMS.most_moves)
    program = count_program(fleet, states, feasibility_phase=best.feasibility_phase)
    gives_plans = states.timed or is_plain(fleet)
    if gives_plans and not states.timed:
        add_timing(program.model, as_problem(fleet, states), np.arange(len(states.arc)))

    def adopt(values: Floats) -> tuple[Ints, int] | None:
        if not gives_plans:
            return None
        best.offer_mended(tree := disaggregated(fleet, states, values))
        return None if is_feasible(fleet, tree) else _faulty_path(fleet, states, tree)

    yield from solve_until_proven(best, program.model, program.prices, adopt, deadline)


def _node_by_node(fleet: Fleet) -> Fleet | None:
    """Return the fleet with every node a class of its own and no hubs, if that is small."""
    graph, size = fleet.graph, sizes(fleet)
    arcs = np.flatnonzero(size[graph.head] > 0)
    by_hub = size[graph.tail[arcs]] == 0
    widths = np.where(by_hub, np.diff(graph.in_start)[graph.tail[arcs]], 1)
    if widths.sum() > PROGRAMS.most_pairs:
        return None
    owner, first_leg = runs(np.where(by_hub, graph.in_start[graph.tail[arcs]], arcs), widths)
    last_leg = arcs[owner]
    tails, heads = graph.tail[first_leg], graph.head[last_leg]
    if (size[tails] * size[heads]).sum() > PROGRAMS.most_pairs:
        return None
    way, tail = runs(fleet.first[tails], size[tails])
    row, head = runs(fleet.first[heads[way]], size[heads[way]])
    apart = tail[row] != head
    way, tail, head = way[row][apart], tail[row][apart], head[apart]
    price = np.where(tail == ROOT, fleet.entry_price[head], graph.cost[last_leg[way]])
    wanted, nodes = graph.wanted[fleet.group], np.arange(len(fleet.group) + 1)
    delay = route_delays(graph, first_leg, last_leg)[way]
    pairs = make_problem(tail, head, price, delay, wanted=wanted, budget=graph.budget)
    cap, holder = fleet.cap[fleet.group], fleet.holder[fleet.group]
    return Fleet(pairs, nodes, cap, holder, nodes[:-1], fleet.entry_price)


def _faulty_path(fleet: Fleet, states: States, tree: Tree) -> tuple[Ints, int]:
    graph = fleet.graph
    node = int(np.argmax(path_sums(tree.parent, tree.delay)))
    path: set[int] = set()
    while node > ROOT and node not in path:
        path.add(node)
        node = int(tree.parent[node])
    taken = (tree.parent[states.head] == states.tail) & np.isin(states.head, list(path))
    moves: Ints = np.flatnonzero(taken & (graph.delay[states.arc] >= tree.delay[states.head]))
    return moves, len(path)
