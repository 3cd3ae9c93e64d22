"""EDD-IP: the exact integer program, started from the best plan so far."""

import time
from collections.abc import Iterator

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Floats, Ints, Problem
from edd_agent.solvers.formulation import formulate
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.layers import Layered
from edd_agent.solvers.linear_model import LinearModel, Solution
from edd_agent.solvers.reach import earliest_arrivals
from edd_agent.solvers.trees import arcs_of, arrivals_of, is_plan, parents_of


def edd_ip(best: Incumbent, graph: Layered, deadline: float) -> Iterator[None]:
    """Solve on a graph that holds the incumbent's plan, pausing when the incumbent has news."""
    if not best.unproven.any():
        return
    model, shares = formulate(graph)
    best.offer_bounds(best.by_component(shares[: len(best.parents)]))
    yield
    while best.unproven.any() and time.monotonic() < deadline:
        # Whole numbers let the solver round its bound up. Otherwise, its absolute tolerances
        # should be far below anything that tells two plans apart.
        whole = best.cost <= 1e9 * best.price_step
        unit = best.price_step if whole else best.cost / 1e7
        prices = np.minimum(graph.problem.cost, 2 * best.cost) / unit
        solution = model.solve(np.rint(prices) if whole else prices, _start(best, graph), deadline)
        total = _safe_bound(solution, whole) * unit
        best.offer_total_bound(total)
        if solution.values is None:
            break
        chosen = np.flatnonzero(solution.values > 0.5)
        parents = parents_of(best.problem, arcs_of(graph.problem.origin[chosen]))
        if is_plan(best.problem, parents):
            best.offer_plan(parents)
            best.offer_total_bound(total)
            break
        _forbid_a_faulty_path(model, graph.problem, parents_of(graph.problem, chosen))
    yield


def _safe_bound(solution: Solution, whole: bool) -> float:
    if whole:
        return float(np.ceil(solution.bound - 0.01))
    return solution.bound - (1e-6 if solution.optimal else 1.0)


def _start(best: Incumbent, graph: Layered) -> Floats:
    """Mark the copy of each of the plan's arcs that leaves when the data arrives."""
    problem = graph.problem
    used = best.uses()[problem.origin]
    if graph.has_layers:
        leaves = earliest_arrivals(problem)[problem.tail]
        arrival = arrivals_of(best.problem, best.parents)[graph.node[problem.tail]]
        tick = np.gcd.reduce(best.problem.delay)
        used &= (arrival < NEVER) & (leaves == arrival // tick)
    return used.astype(np.float64)


def _forbid_a_faulty_path(model: LinearModel, problem: Problem, parents: Ints) -> None:
    """Within its tolerances, the solver can accept a path that is a microsecond late."""
    node = np.flatnonzero(problem.wanted & (arrivals_of(problem, parents) > problem.budget))[0]
    path: set[int] = set()
    while node != ROOT and parents[node] != NONE and parents[node] not in path:
        path.add(parents[node])
        node = problem.tail[parents[node]]
    model.add_rows(1, (np.zeros(len(path), np.int64), np.array(list(path)), 1), most=len(path) - 1)
