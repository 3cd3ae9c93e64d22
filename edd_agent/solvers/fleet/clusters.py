"""Sets of groups that cheap links hold together, such as racks, zones and regions."""

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, Tree, class_count
from edd_agent.model.problem import NONE, ROOT, Flags, Floats, Ints
from edd_agent.solvers.fleet.ancestry import fan_outs
from edd_agent.solvers.graph.crossover import components
from edd_agent.solvers.parameters import REDUCTION


def cheapest_links(fleet: Fleet) -> Ints:
    """Return each group's cheapest arc in that is not the cloud's, or NONE."""
    graph = fleet.graph
    links = np.flatnonzero(graph.tail != ROOT)
    links = links[np.lexsort((graph.delay[links], graph.cost[links], graph.head[links]))[::-1]]
    cheapest = np.full(len(fleet.cap), NONE)
    cheapest[graph.head[links]] = links
    return cheapest


def cheapest_prices(fleet: Fleet) -> Floats:
    """Return the least that a node of each group can pay, to the cloud or to anyone.

    A capped cloud has places for few, so it counts only for groups that nobody else can feed.
    """
    graph, least = fleet.graph, np.full(len(fleet.cap), np.inf)
    linked = cheapest_links(fleet)[graph.head] != NONE if fleet.cap[ROOT] < UNCAPPED else False
    usual = ~((graph.tail == ROOT) & linked)
    np.minimum.at(least, graph.head[usual], graph.cost[usual])
    return least


def dear_leaves(fleet: Fleet, tree: Tree) -> Flags:
    """Mark the nodes that feed no one, and pay more than the least that they could."""
    dear: Flags = (fan_outs(tree) == 0) & (tree.price > cheapest_prices(fleet)[fleet.group])
    return dear


def clusters(fleet: Fleet) -> Ints:
    """Label groups alike if one's cheapest links in come from the other."""
    graph, price = fleet.graph, _link_prices(fleet)
    least = np.full(len(fleet.cap), np.inf)
    np.minimum.at(least, graph.head, price)
    into_hub = graph.head > fleet.group[-1]
    cheapest = (price == least[graph.head]) & (graph.tail != ROOT) & ~into_hub
    sought = np.bincount(graph.tail[cheapest], minlength=len(least)) > 0
    return components(graph, np.flatnonzero(cheapest | (into_hub & sought[graph.head])))


def nested_clusters(fleet: Fleet) -> list[Ints]:
    """Return the clusters, then ever larger ones at a few prices, up to whole components."""
    price = _link_prices(fleet)
    steps = np.unique(price[price < np.inf])
    if len(steps) > REDUCTION.cluster_levels:
        steps = steps[np.linspace(0, len(steps) - 1, REDUCTION.cluster_levels).astype(np.int64)[1:]]
    levels = [clusters(fleet)]
    for step in steps.tolist():
        level = components(fleet.graph, np.flatnonzero(price <= step))
        if not any(np.array_equal(level, other) for other in levels):
            levels.append(level)
    return levels


def _link_prices(fleet: Fleet) -> Floats:
    """Price each arc as a link: infinite from the root, and at the hub's price into a hub."""
    graph, hubs_from = fleet.graph, class_count(fleet)
    hub_price, leaving = np.zeros(len(fleet.cap)), graph.tail >= hubs_from
    hub_price[graph.tail[leaving]] = graph.cost[leaving]
    return np.where(graph.tail == ROOT, np.inf, graph.cost + hub_price[graph.head])
