"""The paper's three baselines, for its own setting: one cloud price, one link price, hop limits.

Each returns a tree, as a map from every node that gets the data to its sender.
"""

import heapq
import random
from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx

from edd_agent.v1.plan_pb2 import Plan, Transfer
from edd_agent.v1.service_pb2 import PlanRequest

CLOUD = -1

Tree = dict[int, int]


class Instance(NamedTuple):
    """A request with its nodes numbered. `gamma` is the cloud's price in units of a link's."""

    neighbours: list[list[int]]
    wanted: frozenset[int]
    hops: int
    gamma: float


def read_instance(request: PlanRequest) -> Instance:
    numbers = {node.id: number for number, node in enumerate(request.topology.nodes)}
    neighbours: list[list[int]] = [[] for _ in numbers]
    for link in request.topology.links:
        neighbours[numbers[link.source]].append(numbers[link.target])
        neighbours[numbers[link.target]].append(numbers[link.source])
    wanted = frozenset(numbers[name] for name in request.destinations)
    gamma = request.pricing.default_cloud_cost / request.pricing.default_link_cost
    return Instance(neighbours, wanted, request.limit.max_hops, gamma)


def as_plan(request: PlanRequest, tree: Tree) -> Plan:
    """List a tree's transfers so that each source has the data before it sends."""
    ids = [*(node.id for node in request.topology.nodes), ""]  # `CLOUD` indexes the last.
    order = nx.topological_sort(nx.DiGraph((sender, node) for node, sender in tree.items()))
    return Plan(
        transfers=[Transfer(source=ids[tree[v]], target=ids[v]) for v in order if v != CLOUD]
    )


def mmr(instance: Instance, _: random.Random) -> Tree:
    """Walk a Steiner tree depth first, grafting the least-delay path onto each late destination.

    This is Xue's balance of the least-cost and least-delay trees, with the hop limit as its
    threshold. The least-delay path is the cloud link. A destination counts as late only if no
    links at all, in the tree or outside it, bring it within the limit of an earlier graft.
    """
    unserved, entries = set(instance.wanted), []
    for node in nx.dfs_preorder_nodes(steiner_tree(instance), CLOUD):
        if node in unserved:
            entries.append(node)
            unserved -= covered_by(instance, node)
    return deliver(instance, entries)


def greedy(instance: Instance, _: random.Random) -> Tree:
    """Feed the server that has the most unserved destinations within the limit, until none is left.

    Ties go to a destination, whose own copy then costs no link.
    """
    covers = [covered_by(instance, node) for node in range(len(instance.neighbours))]
    queue = [(-len(cover), node not in instance.wanted, node) for node, cover in enumerate(covers)]
    heapq.heapify(queue)
    unserved, entries = set(instance.wanted), []
    while unserved:
        # Counts only fall, so a server whose count is still right is the best.
        count, is_relay, node = heapq.heappop(queue)
        covers[node] &= unserved
        if len(covers[node]) == -count:
            entries.append(node)
            unserved -= covers[node]
        else:
            heapq.heappush(queue, (-len(covers[node]), is_relay, node))
    return deliver(instance, entries)


def random_entries(instance: Instance, rng: random.Random) -> Tree:
    """Feed servers in random order, passing over those that would serve no new destination."""
    unserved, entries = set(instance.wanted), []
    for node in rng.sample(range(len(instance.neighbours)), len(instance.neighbours)):
        if unserved and (served := covered_by(instance, node) & unserved):
            entries.append(node)
            unserved -= served
    return deliver(instance, entries)


def covered_by(instance: Instance, entry: int) -> set[int]:
    """Return the destinations within the hop limit of `entry`."""
    return set(instance.wanted.intersection(_nearest_first(instance, [entry])))


def deliver(instance: Instance, entries: list[int]) -> Tree:
    """Join each destination, nearest first, by the fewest new links that keep it in time."""
    tree, depth = dict.fromkeys(entries, CLOUD), dict.fromkeys(entries, 0)
    for destination in _nearest_first(instance, entries):
        if destination in instance.wanted and destination not in tree:
            node, onward = _way_in(instance, depth, destination)
            # A tree node on the way was too deep to serve, so its new sender brings it nearer.
            while node != destination:
                tree[onward[node]], depth[onward[node]] = node, depth[node] + 1
                node = onward[node]
    return pruned(instance, tree)


def pruned(instance: Instance, tree: Tree) -> Tree:
    """Drop the transfers that lead to no destination."""
    kept: Tree = {}
    for node in sorted(instance.wanted):
        while node != CLOUD and node not in kept:
            kept[node] = tree[node]
            node = tree[node]
    return kept


def steiner_tree(instance: Instance) -> "nx.Graph[int]":
    """Mehlhorn's 2-approximation, entered at the best-connected destination."""
    graph: nx.Graph[int] = nx.Graph()
    for node, around in enumerate(instance.neighbours):
        graph.add_edges_from(((node, other) for other in around if other > node), weight=1)
    for node in sorted(instance.wanted):
        graph.add_edge(CLOUD, node, weight=instance.gamma - 1e-6 * len(instance.neighbours[node]))
    for node in set(graph).difference(nx.node_connected_component(graph, CLOUD)):
        graph.remove_node(node)
    terminals = [CLOUD, *sorted(instance.wanted)]
    return nx.Graph(nx.approximation.steiner_tree(graph, terminals, method="mehlhorn"))


def _way_in(instance: Instance, depth: dict[int, int], target: int) -> tuple[int, dict[int, int]]:
    """Find the nearest tree node that can serve `target` in time, and each next step from it."""
    onward, level = {target: target}, [target]
    for distance in range(1, instance.hops + 1):
        found = {v: u for u in level for v in instance.neighbours[u] if v not in onward}
        onward.update(found)
        if in_time := [v for v in found if v in depth and depth[v] + distance <= instance.hops]:
            return min(in_time, key=depth.__getitem__), onward
        # Last in the level wins a step: a destination, which needs the data anyway.
        level = sorted(found, key=instance.wanted.__contains__)
    raise ValueError(f"no entry is within {instance.hops} hops of node {target}")


def _nearest_first(instance: Instance, sources: Iterable[int]) -> dict[int, None]:
    """Return the nodes within the hop limit of `sources`, as an ordered set."""
    reached = level = dict.fromkeys(sources)
    for _ in range(instance.hops):
        level = {v: None for u in level for v in instance.neighbours[u] if v not in reached}
        reached |= level
    return reached
