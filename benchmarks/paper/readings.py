"""Try other readings of the paper's baselines and graphs, to see which explain its figures."""

import argparse
import random
import statistics
from collections.abc import Callable, Sequence
from functools import partial

import networkx as nx

from benchmarks.paper import published
from benchmarks.paper.arguments import count
from benchmarks.paper.baselines import (
    CLOUD,
    Instance,
    Tree,
    covered_by,
    deliver,
    greedy,
    pruned,
    steiner_tree,
)
from benchmarks.paper.experiment import make_request, mean_cost
from benchmarks.paper.methods import BASELINES, Baseline, run, run_baseline
from benchmarks.paper.sets import Setting
from benchmarks.paper.summary import ENDS_HEADINGS, table
from edd_agent.planning.planner import Planner
from edd_agent.v1.service_pb2 import PlanRequest


def mmr_within_tree(instance: Instance, _: random.Random) -> Tree:
    """MMR that keeps to the Steiner tree's links, relaxing each on the way down and back."""
    tree: Tree = {}
    depth = {CLOUD: -1}
    for sender, node, step in nx.dfs_labeled_edges(steiner_tree(instance), CLOUD):
        if step == "reverse":
            sender, node = node, sender
        if step == "nontree" or node == CLOUD:
            continue
        if node not in depth or depth[sender] + 1 < depth[node]:
            tree[node], depth[node] = sender, depth[sender] + 1
        if node in instance.wanted and depth[node] > instance.hops:
            tree[node], depth[node] = CLOUD, 0
    return pruned(instance, tree)


def greedy_by_neighbours(instance: Instance, _: random.Random) -> Tree:
    """Greedy whose connectivity counts only the server itself and its direct neighbours."""
    short_sighted = instance._replace(hops=min(instance.hops, 1))
    near = [covered_by(short_sighted, node) for node in range(len(instance.neighbours))]
    unserved, entries = set(instance.wanted), []
    while unserved:
        counts = [len(destinations & unserved) for destinations in near]
        entries.append(counts.index(max(counts)))
        unserved -= covered_by(instance, entries[-1])
    return deliver(instance, entries)


def greedy_without_relays(instance: Instance, rng: random.Random) -> Tree:
    """Greedy in which only destinations receive or pass on the data."""
    wanted = instance.wanted
    neighbours = [
        [other for other in around if node in wanted and other in wanted]
        for node, around in enumerate(instance.neighbours)
    ]
    return greedy(instance._replace(neighbours=neighbours), rng)


def random_paying_for_all(instance: Instance, rng: random.Random, *, relays: bool) -> Tree:
    """Random that pays for every server that it draws, even one that serves nothing new."""
    pool = range(len(instance.neighbours)) if relays else sorted(instance.wanted)
    unserved, entries = set(instance.wanted), []
    for node in rng.sample(pool, len(pool)):
        if unserved:
            entries.append(node)
            unserved -= covered_by(instance, node)
    return deliver(instance, entries) | dict.fromkeys(entries, CLOUD)


READINGS: dict[str, dict[str, Baseline]] = {
    "MMR": {"Steiner tree's links only": mmr_within_tree},
    "Greedy": {
        "counts direct neighbours": greedy_by_neighbours,
        "no relays": greedy_without_relays,
    },
    "Random": {
        "pays for every server drawn": partial(random_paying_for_all, relays=True),
        "pays for every destination drawn": partial(random_paying_for_all, relays=False),
    },
}


def _grown_from(spine: Callable[..., "nx.Graph[int]"], setting: Setting, seed: int) -> PlanRequest:
    """Replace the links by a connected `spine`, plus random links up to the same number."""
    request, rng = make_request(setting, seed), random.Random(f"links {seed}")
    graph = spine(setting.nodes, seed=rng)
    pairs = {tuple(sorted(pair)) for pair in graph.edges}
    while len(pairs) < len(request.topology.links):
        pairs.add(tuple(sorted(rng.sample(range(setting.nodes), 2))))
    ids = [node.id for node in request.topology.nodes]
    for link, (one, other) in zip(request.topology.links, sorted(pairs), strict=True):
        link.source, link.target = ids[one], ids[other]
    return request


GRAPHS: dict[str, Callable[[Setting, int], PlanRequest]] = {
    "ours": make_request,
    "from a uniform random tree": partial(_grown_from, nx.random_labeled_tree),
    "from a path": partial(_grown_from, lambda nodes, seed: nx.path_graph(nodes)),
    "limit of 1 hop": lambda setting, seed: make_request(setting._replace(hops=1), seed),
}


def _paper_row(method: str) -> list[str]:
    return [method, "**the paper**", *(f"{c:,.1f}" if c else "–" for c in published.COSTS[method])]


def _baseline_rows(planner: Planner, repeats: int) -> list[list[str]]:
    requests = [[make_request(end, seed) for seed in range(repeats)] for end in published.ENDS]
    rows = []
    for method, others in READINGS.items():
        rows.append(_paper_row(method))
        for name, reading in {"ours": BASELINES[method], **others}.items():
            means = [
                mean_cost(run_baseline(planner, reading, one, i) for i, one in enumerate(batch))
                for batch in requests
            ]
            rows.append([method, name, *(f"{mean:,.1f}" for mean in means)])
    return rows


def _graph_rows(planner: Planner, repeats: int) -> list[list[str]]:
    rows = []
    for method, published_as in ("AUTO", "EDD-IP"), ("EDD-A", "EDD-A"):
        rows.append(_paper_row(published_as))
        for name, draw in GRAPHS.items():
            costs = [
                [run(planner, method, draw(end, seed), seed, 0).cost for seed in range(repeats)]
                for end in published.ENDS
            ]
            cells = (f"{statistics.fmean(c):,.1f} ± {statistics.pstdev(c):.0f}" for c in costs)
            rows.append([method, name, *cells])
    return rows


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.paper.readings", description=__doc__)
    parser.add_argument("--repeats", type=count, default=100, help="graphs per size (default 100)")
    repeats = parser.parse_args(arguments).repeats
    with Planner() as planner:
        print("Mean cost under each reading of the baselines:\n")
        print(table(["Method", "Reading", *ENDS_HEADINGS], _baseline_rows(planner, repeats)))
        print("\nMean cost ± one graph's standard deviation, under each reading of the graph:\n")
        print(table(["Method", "Graph", *ENDS_HEADINGS], _graph_rows(planner, repeats)))


if __name__ == "__main__":
    main()
