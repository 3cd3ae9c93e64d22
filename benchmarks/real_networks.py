"""Run every method on real networks from the `topohub` package, in the paper's setting.

The links are real. Prices are the paper's (20 from the cloud, 1 over a link), and 60% of the
nodes are drawn as destinations. TopoHub (Jurkiewicz) has the networks from SNDlib, the Internet
Topology Zoo and CAIDA.
"""

import argparse
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import topohub
from rich.console import Console
from rich.progress import track

from benchmarks.paper.arguments import count, make_folder, seconds
from benchmarks.paper.experiment import mean_cost
from benchmarks.paper.methods import METHODS, Outcome, run
from benchmarks.paper.summary import save_csv, table
from edd_agent.planning.planner import Planner
from edd_agent.v1.service_pb2 import PlanRequest

NETWORKS = (
    "sndlib/geant",
    "sndlib/germany50",
    "sndlib/brain",
    "topozoo/Uninett2011",
    "topozoo/TataNld",
    "caida/2024-08/7922",
    "caida/2024-08/3356",
    "caida/2024-08/7018",
)


def network_request(network: dict[str, Any], hops: int, seed: int) -> PlanRequest:
    request = PlanRequest()
    ids = [str(node["id"]) for node in network["nodes"]]
    for name in ids:
        request.topology.nodes.add(id=name)
    for link in network["edges"]:
        request.topology.links.add(source=str(link["source"]), target=str(link["target"]))
    request.pricing.default_cloud_cost, request.pricing.default_link_cost = 20, 1
    request.destinations.extend(random.Random(seed).sample(ids, round(0.6 * len(ids))))
    request.limit.max_hops = hops
    return request


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(arguments)
    try:
        networks = {name: topohub.get(name) for name in args.networks}
    except KeyError as error:
        parser.error(f"no such network in topohub: {error}")
    make_folder(parser, args.out)
    outcomes: dict[tuple[str, str], list[Outcome]] = {}
    jobs = [(name, seed) for name in networks for seed in range(args.repeats)]
    with Planner() as planner:
        planner.start()
        for name, seed in track(jobs, "Planning", console=Console(stderr=True)):
            request = network_request(networks[name], args.hops, seed)
            for method in METHODS:
                outcome = run(planner, method, request, seed, args.refine)
                outcomes.setdefault((name, method), []).append(outcome)
    runs = [[*key, seed, *one] for key, each in outcomes.items() for seed, one in enumerate(each)]
    save_csv(args.out / "runs.csv", ["network", "method", "seed", *Outcome._fields], runs)
    rows = [
        [name, str(len(network["nodes"])), str(len(network["edges"]))]
        + [f"{mean_cost(outcomes[name, method]):,.1f}" for method in METHODS]
        + [f"{sum(one.optimal for one in outcomes[name, 'AUTO refined'])} of {args.repeats}"]
        for name, network in networks.items()
    ]
    print(f"Mean cost at a hop limit of {args.hops}, with at most {args.refine:g} s to refine:\n")
    print(table(["Network", "Nodes", "Links", *METHODS, "Refined to proof"], rows))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks.real_networks", description=__doc__)
    add = parser.add_argument
    add("networks", nargs="*", default=NETWORKS, help="topohub keys, such as sndlib/polska")
    add("--repeats", type=count, default=10, help="draws of destinations (default %(default)s)")
    add("--hops", type=count, default=2, help="the limit (default %(default)s)")
    add("--refine", type=seconds, default=2.0, metavar="SECONDS", help="default %(default)s")
    add("--out", type=Path, default=Path("build/real-networks"), help="default %(default)s")
    return parser


if __name__ == "__main__":
    main()
