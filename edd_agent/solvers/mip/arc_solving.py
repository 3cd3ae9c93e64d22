"""EDD-IP: the exact integer program, started from the best plan so far."""

from collections.abc import Iterator

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Floats, Ints, Problem, repriced
from edd_agent.solvers.bounds.layers import Layered, discounted, use_of_originals
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.graph.reach import earliest_arrivals
from edd_agent.solvers.graph.trees import arcs_of, arrivals_of, parents_of
from edd_agent.solvers.incumbent import UncappedIncumbent
from edd_agent.solvers.mip.arc_model import formulate
from edd_agent.solvers.mip.solving import solve_below, solve_until_proven
from edd_agent.solvers.search.uncapped.construction import greedy_plan


def edd_ip(
    best: UncappedIncumbent, graph: Layered, deadline: float, *, rounding: bool
) -> Iterator[object]:
    """Solve on a graph that holds the incumbent's plan, pausing whenever that has improved.

    With `rounding`, first make a plan from the relaxation: HiGHS is slow to better a poor start.
    """
    if best.optimal:
        return
    problem, (model, shares) = best.problem, formulate(graph)
    shares = shares[: len(best.plan)]
    best.offer_bounds(best.by_component(shares))
    yield None
    if rounding and not best.optimal:
        values, bound = solve_below(best, model, graph.problem.cost, None, deadline, relaxed=True)
        best.offer_total_bound(bound)
        if values is not None:
            prices = discounted(problem.cost, use_of_originals(graph, values, len(problem.cost)))
            best.offer_plan(edd_a(repriced(problem, prices)))
            best.offer_plan((yield from greedy_plan(problem, prices, shares)))
        yield None

    def adopt(values: Floats) -> tuple[Ints, int] | None:
        chosen = np.flatnonzero(np.rint(values))
        plan = parents_of(problem, arcs_of(graph.problem.origin[chosen]))
        if not best.is_valid(plan):
            return _faulty_path(graph.problem, parents_of(graph.problem, chosen))
        best.offer_plan(plan)
        return None

    prices = graph.problem.cost
    yield from solve_until_proven(best, model, prices, adopt, deadline, lambda: _start(best, graph))


def _start(best: UncappedIncumbent, graph: Layered) -> Floats:
    """Mark the copy of each of the plan's arcs that leaves when the data arrives."""
    problem = graph.problem
    used = best.uses()[problem.origin]
    if graph.has_layers:
        leaves = earliest_arrivals(problem)[problem.tail]
        arrival = arrivals_of(best.problem, best.plan)[graph.node[problem.tail]]
        tick = np.gcd.reduce(best.problem.delay)
        used &= (arrival < NEVER) & (leaves == arrival // tick)
    return used.astype(np.float64)


def _faulty_path(problem: Problem, parents: Ints) -> tuple[Ints, int]:
    node = np.flatnonzero(problem.wanted & (arrivals_of(problem, parents) > problem.budget))[0]
    path: set[int] = set()
    while node != ROOT and parents[node] != NONE and parents[node] not in path:
        path.add(parents[node])
        node = problem.tail[parents[node]]
    return np.array(list(path)), len(path)
