"""Change a fleet again and again, and feed each plan to the next request.

python -m benchmarks.replans [--events 200] [--only KIND]
"""

import argparse
import random
import time
from collections.abc import Callable, Iterator
from statistics import mean, median, quantiles
from typing import NamedTuple

from benchmarks import fleet_requests as fleets
from benchmarks import graphs
from edd_agent import Planner, PlanRequest, PlanResponse

KINDS: dict[str, Callable[[], PlanRequest]] = {
    "paper, 700 nodes": lambda: graphs.paper_request(700, 2, 0.6, 2, 1),
    "city, 1,000 nodes": lambda: graphs.metro_request(1000, 1, ms=32),
    "cluster, 1,500 nodes": lambda: fleets.limited(fleets.cluster_request(1500, 1), 3),
    "the same, capped": lambda: fleets.limited(fleets.cluster_request(1500, 1), 4, 4),
    "100 shops, capped": lambda: fleets.limited(fleets.shops_request(100, 1, depot_cap=12), 3, 4),
}


class Step(NamedTuple):
    """`drift` and `slowdown` are the replan's cost and time against the fresh plan's."""

    event: str
    changes: int
    fresh_changes: int
    drift: float
    slowdown: float


def change(request: PlanRequest, last: PlanResponse, rng: random.Random) -> str:
    """Make one random change to the request, and name it."""
    transfers, nodes = last.plan.transfers, request.topology.nodes
    relays = sorted({each.source for each in transfers} - {""})
    leaves = sorted({each.target for each in transfers} - set(relays))
    event = rng.choice(
        ["leaf lost", "relay lost", "node back", "node back", "new holder", "new price"]
    )
    if event == "node back" and request.unavailable:
        del request.unavailable[rng.randrange(len(request.unavailable))]
    elif event == "relay lost" and relays:
        request.unavailable.append(rng.choice(relays))
    elif event == "new holder" and leaves and len(request.holders) < 5:
        request.holders.append(rng.choice(leaves))
    elif event == "leaf lost" and leaves:
        request.unavailable.append(rng.choice(leaves))
    else:
        node = rng.choice(nodes)
        price = (
            node.cloud_cost if node.HasField("cloud_cost") else request.pricing.default_cloud_cost
        )
        node.cloud_cost = round(price * rng.uniform(0.7, 1.4), 3)
        return "new price"
    return event


def steps(planner: Planner, request: PlanRequest, events: int, seed: int) -> Iterator[Step]:
    rng, request.options.allow_partial = random.Random(seed), True
    last = fresh = planner.plan(request)
    for _ in range(events):
        event, before = change(request, last, rng), _pairs(fresh)
        request.ClearField("previous_plan")
        fresh, fresh_seconds = _timed(planner, request)
        request.previous_plan.CopyFrom(last.plan)
        last, seconds = _timed(planner, request)
        drift = last.plan.total_cost / fresh.plan.total_cost - 1 if fresh.plan.total_cost else 0.0
        moved = len(_pairs(fresh) - before)
        yield Step(event, last.changed_transfers, moved, drift, seconds / fresh_seconds)


def _pairs(response: PlanResponse) -> set[tuple[str, str]]:
    return {(each.source, each.target) for each in response.plan.transfers}


def _timed(planner: Planner, request: PlanRequest) -> tuple[PlanResponse, float]:
    began = time.process_time()
    return planner.plan(request), time.process_time() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--only", default="", metavar="KIND")
    arguments = parser.parse_args()
    print("| Fleet | Changes, afresh | Changes, replanned | Most | Drift | Most | Time | 95th |")
    print("| --- " * 8 + "|")
    with Planner(workers=0) as planner:
        planner.start()
        for kind, make in KINDS.items():
            if arguments.only in kind:
                _, changes, afresh, drift, slowdown = zip(
                    *steps(planner, make(), arguments.events, 0), strict=True
                )
                cells = [kind, f"{mean(afresh):.0f}", f"{mean(changes):.1f}", str(max(changes))]
                cells += [f"{mean(drift):.1%}", f"{max(drift):.1%}", f"{median(slowdown):.2f}×"]
                print(
                    "|", " | ".join(cells), f"| {quantiles(slowdown, n=20)[-1]:.2f}× |", flush=True
                )


if __name__ == "__main__":
    main()
