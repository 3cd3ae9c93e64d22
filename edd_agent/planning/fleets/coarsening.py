"""A regular fleet that is much like an irregular one.

Listed links, per-node cloud latencies and rules for small pools split classes into fragments,
among which bounds are slow to rise. A plan for the fleet without them needs little mending, and
with their best terms given to its whole classes, its bound still holds.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from edd_agent.model.blocks import Blocks, first_rules, kept_blocks
from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.network import Limit, Network, Terms
from edd_agent.model.problem import NONE, ROOT, Flags, Floats, Ints
from edd_agent.planning.fleets.transfer_graph import TransferGraph
from edd_agent.planning.request.classes import find_classes
from edd_agent.planning.request.link_choice import best_links
from edd_agent.solvers.fleet.ancestry import ranks_within, renamed, without
from edd_agent.solvers.fleet.clusters import dear_leaves
from edd_agent.solvers.parameters import CHEAPER, REDUCTION
from edd_agent.solvers.pipeline.steps import NO_REDUCTIONS
from edd_agent.solvers.reduce.banding import banded
from edd_agent.solvers.reduce.contraction import contracted, packed_by_subtree, swapped_away


class Coarse:
    """The restriction gives plans that need little mending. The relaxation gives a valid bound."""

    def __init__(self, graph: TransferGraph, limit: Limit, network: Network) -> None:
        self._graph, self._limit, self._real = graph, limit, graph.fleet(limit)
        self._coarse = TransferGraph(network, 4 * graph.most_links, timed=graph.timed)
        self._node = self._coarse.same_nodes(graph)
        self.restriction: Fleet = self._coarse.fleet(limit)
        self.serves_all = not self._coarse.unserved(limit)
        self.relaxation = contracted(self._real, self.restriction, self._node)
        self.reductions = NO_REDUCTIONS

    def real_cost(self, cost: float) -> float:
        return cost

    def adopted(self, tree: Tree) -> Tree:
        """Keep those of a coarse plan's transfers that the real fleet can make, on its terms.

        Like nodes first swap places, to get off listed links that are worse than their rules.
        """
        pooled = len(self._coarse.network.blocks.rule) < len(self._graph.network.blocks.rule)
        if pooled:
            fine_group = self._real.group[np.argsort(self._node)]
            tree = packed_by_subtree(self.restriction, tree, fine_group)
        for turn in range(REDUCTION.swapping_rounds):
            real = self._on_real_terms(tree)
            seen = renamed(real, self._node)
            worse = (seen.price > tree.price / CHEAPER) | (seen.delay > tree.delay)
            worse &= tree.parent > ROOT
            if not (len(self._graph.network.links.source) and worse.any()):
                break
            tree = swapped_away(self.restriction, tree, worse, turn)
        # Dear leaves are cut, since mending can often find them a place in their own small pool.
        return without(real, dear_leaves(self._real, real) & (real.parent > ROOT) & pooled)

    def _on_real_terms(self, tree: Tree) -> Tree:
        draft = self._coarse.draft(tree, self._limit)[0]
        links = best_links(self._graph.network, draft.source, draft.target)
        return self._graph.tree(draft._replace(link=links), self._limit)


def coarsened(
    graph: TransferGraph, limit: Limit, plans: Sequence[Tree], links: int
) -> Coarse | None:
    """Return None unless that leaves far fewer groups, and a route for all.

    With `plans`, keep up to so many listed `links` that beat the rules, the plans' own first.
    """
    network, groups = graph.network, len(graph.fleet(limit).cap)
    if (groups <= REDUCTION.few_groups and not plans) or not len(network.blocks.rule):
        return None
    needed = network.terms[: 1 + graph.timed]
    if any(np.isnan(column[len(network.links.source) :]).any() for column in needed):
        return None  # A hidden rule may lack its terms, and coarsening could uncover it.
    destination = network.destination.copy()
    destination[[network.numbers[each.node] for each in graph.unserved(limit)]] = False
    regular = dataclasses.replace(
        network,
        links=network.links._replace(target=network.links.source),  # Self-loops are ignored.
        cloud=_few_clouds(network) if graph.timed else network.cloud,
        cloud_upload_mbps=np.nan,  # The times in `cloud` already allow for it.
        upload_mbps=banded(network.upload_mbps, REDUCTION.upload_band, up=False),
        destination=destination,
    )
    if plans:
        used = np.concatenate([graph.draft(plan, limit)[0].link for plan in plans])
        coarse_class = find_classes(regular, timed=graph.timed).of_node
        kept = _best_bargains(network, coarse_class, used, links)
        if not kept.any():
            return None
        target = np.where(kept, network.links.target, network.links.source)
        regular = dataclasses.replace(regular, links=network.links._replace(target=target))
    for blocks in (network.blocks, _without_small_pools(network.blocks)):
        regular = dataclasses.replace(regular, blocks=blocks)
        if (
            REDUCTION.least_coarse_shrinking * len(find_classes(regular, timed=graph.timed).start)
            <= groups
        ):
            coarse = Coarse(graph, limit, regular)
            return coarse if coarse.serves_all else None
    return None


def _best_bargains(network: Network, coarse_class: Ints, used: Ints, most: int) -> Flags:
    """Mark the listed links that save most on their rules, spread over the pairs of classes."""
    source, target, _ = network.links
    profile, links = network.labelling.profile, np.arange(len(source))
    rule = first_rules(network.blocks, profile[source], profile[target])
    by_rule = np.where(
        rule == NONE, network.cloud.cost[target], network.terms.cost[len(links) + rule]
    )
    saving = (by_rule - network.terms.cost[links]) * np.logical_or(*network.usable_directions())
    one, other = np.sort([coarse_class[source], coarse_class[target]], axis=0)
    rank = ranks_within(one * len(profile) + other, np.unique(-saving, return_inverse=True)[1])
    order = np.lexsort((-saving, rank, ~np.isin(links, used)))
    return np.isin(links, order[saving[order] > 0][:most])


def _few_clouds(network: Network) -> Terms:
    """Leave a few times from the cloud, and a few prices where those would split classes."""
    cost, time = np.nan_to_num(network.cloud.cost), network.cloud_microseconds
    return Terms(
        cost if network.has_caps else -_rounded_up(-cost), _rounded_up(time) / 1000, time * np.nan
    )


def _rounded_up(values: Floats) -> Floats:
    steps: Floats = np.quantile(
        values, np.linspace(0, 1, REDUCTION.cloud_levels + 1)[1:], method="nearest"
    )
    return steps[np.searchsorted(steps, values)]


def _without_small_pools(blocks: Blocks) -> Blocks:
    kept = np.bincount(blocks.rule)[blocks.rule] <= REDUCTION.most_blocks_of_a_rule
    return kept_blocks(blocks, kept)
