"""Plan an irregular fleet under caps by way of two regular ones.

Listed links and per-node cloud latencies split classes into single nodes, on which the count
program is too large. Without them, a plan needs little mending. With their best terms given to
whole classes, a bound still holds.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from edd_agent.model.network import Limit, Network, Terms
from edd_agent.planning.request.classes import find_classes
from edd_agent.planning.request.link_choice import best_links
from edd_agent.planning.transfer_graph import TransferGraph
from edd_agent.solvers.capped.fast_path import CappedPath
from edd_agent.solvers.capped.first_plan import first_plan
from edd_agent.solvers.capped.incumbent import CappedIncumbent
from edd_agent.solvers.editing.mending import Editor

_FEW_GROUPS = 60
_LEAST_SHRINKING = 3
_CLOUD_TIMES = 4


def by_way_of_regular_fleets(
    best: CappedIncumbent, graph: TransferGraph, limit: Limit, seed: int, deadline: float
) -> Iterator[int]:
    """Offer the incumbent a plan and a bound, if the regular fleets are far smaller."""
    network, groups = graph.network, len(best.fleet.cap)
    if groups <= _FEW_GROUPS or not len(network.blocks.rule):
        return
    needed = network.terms[: 1 + graph.timed]
    if any(np.isnan(column[len(network.links.source) :]).any() for column in needed):
        return  # A rule that listed links hide need not state its terms.
    slower = _unlisted(_with_few_cloud_times(network, graph, limit, later=True))
    if _LEAST_SHRINKING * len(find_classes(slower, timed=graph.timed).start) > groups:
        return
    rough = TransferGraph(slower, 4 * graph.most_links, timed=graph.timed)
    regular = first_plan(Editor(rough.fleet(limit)))
    if regular.cost < np.inf:
        path = CappedPath(regular, seed, deadline)
        yield from _until_proven(regular, path.bound(), path.improve())
        draft = rough.draft(regular.parents, limit)[0]
        draft = draft._replace(link=best_links(network, draft.source, draft.target))
        best.offer_plan(best.editor.mended(graph.tree(draft, limit)))
        yield 0
    faster = _with_few_cloud_times(network, graph, limit, later=False)
    hopeful = TransferGraph(
        faster, 4 * graph.most_links, timed=graph.timed, ruled=_unlisted(faster)
    )
    relaxed = first_plan(Editor(hopeful.fleet(limit)))
    if relaxed.cost < np.inf:
        yield from _until_proven(relaxed, CappedPath(relaxed, seed, deadline).bound())
        best.offer_bounds(relaxed.lower_bound)


def _until_proven(best: CappedIncumbent, *stages: Iterator[int]) -> Iterator[int]:
    for stage in stages:
        while not best.optimal and (done := next(stage, None)) is not None:
            yield done


def _unlisted(network: Network) -> Network:
    """Self-loops are ignored, and leave the rules their numbers."""
    return dataclasses.replace(network, links=network.links._replace(target=network.links.source))


def _with_few_cloud_times(
    network: Network, graph: TransferGraph, limit: Limit, *, later: bool
) -> Network:
    """Round each node's time from the cloud up or down. Those with no route stay unwanted."""
    destination = network.destination.copy()
    destination[[network.numbers[each.node] for each in graph.unserved(limit)]] = False
    time, cloud = network.microseconds(network.cloud), network.cloud
    if graph.timed and network.cloud_feeds.any():
        shares = np.linspace(0, 1, _CLOUD_TIMES + 1)
        steps = np.quantile(time[network.cloud_feeds], shares, method="nearest")
        step = np.searchsorted(steps, time) if later else np.searchsorted(steps, time, "right") - 1
        cloud = Terms(cloud.cost, steps[step.clip(0, _CLOUD_TIMES)] / 1000, time * np.nan)
    return dataclasses.replace(network, cloud=cloud, destination=destination)
