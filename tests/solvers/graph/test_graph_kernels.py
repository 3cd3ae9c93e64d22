"""Each building block against a plain version of the same thing."""

import random

import networkx as nx
import numpy as np

from edd_agent.model.problem import NEVER, ROOT
from edd_agent.solvers.graph.crossover import components
from edd_agent.solvers.graph.heap import make_heap, pop, push
from edd_agent.solvers.graph.reach import delays_to_go, earliest_arrivals
from tests.solvers.problems import random_problem


def as_graph(problem):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(len(problem.wanted)))
    graph.add_weighted_edges_from(np.c_[problem.tail, problem.head, problem.delay].tolist())
    return graph


def test_a_heap_gives_each_item_once_by_its_lowest_key():
    rng, heap, keys = random.Random(0), make_heap(40), {}
    for _ in range(200):
        item = rng.randrange(40)
        keys[item] = min(float(rng.randrange(30)), keys.get(item, np.inf))
        push(heap, item, keys[item])
    assert [pop(heap) for _ in keys] == sorted(keys, key=lambda item: (keys[item], item))
    assert heap.size[0] == 0


def test_least_delays_are_those_of_networkx():
    for seed in range(40):
        problem = random_problem(seed, nodes=25)
        graph, wanted = as_graph(problem), np.flatnonzero(problem.wanted).tolist()
        forwards = nx.single_source_dijkstra_path_length(graph, ROOT)
        assert earliest_arrivals(problem).tolist() == [forwards.get(v, NEVER) for v in graph], seed
        backwards = nx.multi_source_dijkstra_path_length(graph.reverse(), wanted) if wanted else {}
        assert delays_to_go(problem).tolist() == [backwards.get(v, NEVER) for v in graph], seed


def test_components_are_named_by_their_lowest_node():
    for seed in range(40):
        problem = random_problem(seed, nodes=25)
        arcs, graph = np.arange(0, len(problem.tail), 5), nx.empty_graph(len(problem.wanted))
        graph.add_edges_from(np.c_[problem.tail, problem.head][arcs].tolist())
        lowest = [min(nx.node_connected_component(graph, node)) for node in graph]
        assert components(problem, arcs).tolist() == lowest, seed
