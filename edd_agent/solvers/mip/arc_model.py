"""The integer program: the paper's constraints 9-18, and rows that tighten its relaxation.

The first variables say which arcs of the graph are used, in the graph's order.
"""

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Floats, Ints, Problem, repriced
from edd_agent.solvers.bounds.dual_ascent import DualAscent
from edd_agent.solvers.bounds.layers import Layered
from edd_agent.solvers.bounds.route_graphs import DESTINATION, SOURCE, Routes, find_routes
from edd_agent.solvers.mip.linear_model import LinearModel
from edd_agent.solvers.parameters import PROGRAMS

# A delay under this share of the limit is lost in the solver's tolerances.
_NEGLIGIBLE_DELAY = 1e-4


def formulate(graph: Layered) -> tuple[LinearModel, Floats]:
    """Return the model, and each node's share of a bound that its rows are known to give."""
    problem, model = graph.problem, LinearModel()
    used = model.add_variables(len(problem.tail), integer=True)
    _add_tree_rules(model, graph, used)
    if graph.has_layers:
        routes = find_routes(graph, 4 * PROGRAMS.most_cut_terms, resolution=1)
        if routes:
            _add_cover_cuts(model, routes, used)
    else:
        most_flows = min(PROGRAMS.flows_per_arc * len(used), PROGRAMS.most_flows)
        resolution = 1 + problem.budget // 40
        routes = find_routes(graph, most_flows, resolution) if problem.budget else None
        if routes:
            _add_flows(model, routes, used)
    add_timing(model, problem, used, layered=graph.has_layers)
    return model, _add_ascent_cuts(model, problem, used, ascents=1 if routes else 8)


def add_timing(model: LinearModel, problem: Problem, used: Ints, *, layered: bool = False) -> None:
    """Keep the used arcs in time, unless layers do that, and free of cycles."""
    if problem.budget and not layered:
        # HiGHS can contradict itself on a row that misses by about its tolerance, so delays are
        # rounded down to a coarser grid. A late path that gets through is forbidden afterwards.
        _add_order(model, problem, used, np.floor(problem.delay / problem.budget * 2**16) / 2**16)
    timeless = (problem.delay <= _NEGLIGIBLE_DELAY * problem.budget) & (problem.tail != ROOT)
    if timeless.any():  # Arrival times alone would allow a cycle of instant links.
        _add_order(model, problem, used, timeless / len(problem.wanted))


def _add_tree_rules(model: LinearModel, graph: Layered, used: Ints) -> None:
    """A node is fed at most once, and if wanted then once. Only a node that is fed sends."""
    problem, nodes = graph.problem, len(graph.node)
    fed, each_node = model.add_variables(nodes), np.arange(nodes)
    model.add_rows(nodes, (problem.head, used, 1), (each_node, fed, -1), least=0, most=0)
    wanted = np.flatnonzero(problem.wanted)
    model.add_rows(len(wanted), (np.arange(len(wanted)), fed[wanted], 1), least=1)
    links = np.flatnonzero(problem.tail != ROOT)
    rows = np.arange(len(links))
    model.add_rows(len(links), (rows, used[links], 1), (rows, fed[problem.tail[links]], -1), most=0)
    if graph.has_layers:
        transfers = np.flatnonzero(problem.origin != NONE)
        model.add_rows(nodes, (graph.node[problem.head[transfers]], used[transfers], 1), most=1)


def _add_ascent_cuts(model: LinearModel, problem: Problem, used: Ints, ascents: int) -> Floats:
    """Every plan crosses dual ascent's cuts. Under jittered prices it finds other ones."""
    jitter, shares = np.random.default_rng(0), []
    terms = min(PROGRAMS.cut_terms_per_arc * len(used), PROGRAMS.most_cut_terms // ascents)
    for turn in range(ascents):
        prices = problem.cost * (jitter.uniform(0.7, 1.3, len(used)) if turn else 1)
        ascent = DualAscent(repriced(problem, prices), terms)
        ascent.advance(PROGRAMS.ascent_work // ascents)
        cut, arc = ascent.cuts()
        model.add_rows(int(cut.max(initial=-1)) + 1, (cut, used[arc], 1), least=1)
        shares.append(ascent.shares)
    return shares[0]


def _add_cover_cuts(model: LinearModel, routes: Routes, used: Ints) -> None:
    """The root feeds some node from which each destination can be served in time."""
    destination = np.repeat(np.arange(len(routes.states)), np.diff(routes.start))
    whole = np.ones(len(routes.states), np.bool_)
    whole[destination[routes.arc == len(used)]] = False
    feeds = (routes.sender == SOURCE) & whole[destination]
    entries = destination[feeds], used[routes.arc[feeds]], 1
    model.add_rows(len(whole), entries, least=whole.astype(np.float64))


def _add_flows(model: LinearModel, routes: Routes, used: Ints) -> None:
    """One unit flows to each destination, over used arcs only."""
    flow = model.add_variables(len(routes.arc))
    first_state = np.cumsum(routes.states) - routes.states
    offset = np.repeat(first_state, np.diff(routes.start))
    balance = np.zeros(routes.states.sum())
    balance[first_state + SOURCE], balance[first_state + DESTINATION] = -1, 1
    inflow = offset + routes.receiver.astype(np.int64), flow, 1
    outflow = offset + routes.sender.astype(np.int64), flow, -1
    model.add_rows(len(balance), inflow, outflow, least=balance, most=balance)
    real = np.flatnonzero(routes.arc < len(used))
    claims, row = np.unique(routes.claim[real], return_inverse=True)
    capacity = (np.arange(len(claims)), used[routes.arc[claims]], -1)
    model.add_rows(len(claims), (row, flow[real], 1), capacity, most=0)


def _add_order(model: LinearModel, problem: Problem, used: Ints, lengths: Floats) -> None:
    """Along a used arc, a level between 0 and 1 rises by at least the arc's length."""
    level, rows = model.add_variables(len(problem.wanted)), np.arange(len(used))
    rise = (rows, level[problem.head], 1), (rows, level[problem.tail], -1)
    model.add_rows(len(used), *rise, (rows, used, -1 - lengths), least=-1)
