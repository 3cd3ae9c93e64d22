"""Try other readings of the paper's baselines and graphs, to see which explain its figures."""

import argparse
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from statistics import fmean, pstdev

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
from benchmarks.paper.experiment import make_request
from benchmarks.paper.methods import BASELINES, Baseline, run, run_baseline
from benchmarks.paper.sets import SUBSETS, Setting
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
    "one hop fewer": lambda one, seed: make_request(one._replace(hops=one.hops - 1), seed),
}


_SET_1 = [setting for subset in SUBSETS if subset.small for setting in subset.settings]

Costs = dict[Setting, list[float]]


def _costs(planner: Planner, method: str | Baseline, graph: str, repeats: int) -> Costs:
    """Run a method on Set 1 and on the ends of Set 2.1."""

    def cost(request: PlanRequest, seed: int) -> float:
        if isinstance(method, str):
            return run(planner, method, request, seed, refine=0).cost
        return run_baseline(planner, method, request, seed).cost

    return {
        setting: [cost(GRAPHS[graph](setting, seed), seed) for seed in range(repeats)]
        for setting in {*_SET_1, *published.ENDS}
    }


def _cells(costs: Costs) -> list[str]:
    return [f"{fmean(costs[end]):,.1f} ± {pstdev(costs[end]):.0f}" for end in published.ENDS]


def _advantage(costs: Costs, rival: Costs) -> str:
    ours, theirs = (sum(sum(each[setting]) for setting in _SET_1) for each in (costs, rival))
    return f"{1 - ours / theirs:.2%}"


def _paper_cells(method: str) -> list[str]:
    costs = (f"{cost:,.1f}" if cost else "–" for cost in published.COSTS[method])
    return [method, "**the paper**", *costs]


def _baseline_rows(planner: Planner, repeats: int) -> Iterator[list[str]]:
    edd_a = _costs(planner, "EDD-A", "ours", repeats)
    for method, others in READINGS.items():
        yield [*_paper_cells(method), f"{published.ADVANTAGES['1', 'EDD-A', method]}%"]
        for name, reading in {"ours": BASELINES[method], **others}.items():
            costs = _costs(planner, reading, "ours", repeats)
            yield [method, name, *_cells(costs), _advantage(edd_a, costs)]


def _graph_rows(planner: Planner, repeats: int) -> Iterator[list[str]]:
    yield [*_paper_cells("EDD-A"), ""]
    yield [*_paper_cells("EDD-IP"), f"{published.ADVANTAGES['1', 'EDD-IP', 'EDD-A']}%"]
    for graph in GRAPHS:
        edd_a, auto = (_costs(planner, method, graph, repeats) for method in ("EDD-A", "AUTO"))
        yield ["EDD-A", graph, *_cells(edd_a), ""]
        yield ["AUTO", graph, *_cells(auto), _advantage(auto, edd_a)]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.paper.readings", description=__doc__)
    parser.add_argument("--repeats", type=count, default=100, help="per setting (default 100)")
    repeats = parser.parse_args(arguments).repeats
    print("Mean cost ± one graph's standard deviation.", end="\n\n", flush=True)
    with Planner() as planner:
        headings = ["Method", "Reading", *ENDS_HEADINGS, "EDD-A is cheaper in Set 1 by"]
        print(table(headings, _baseline_rows(planner, repeats)), end="\n\n", flush=True)
        headings = ["Method", "Graph", *ENDS_HEADINGS, "Cheaper than EDD-A in Set 1 by"]
        print(table(headings, _graph_rows(planner, repeats)))


if __name__ == "__main__":
    main()
