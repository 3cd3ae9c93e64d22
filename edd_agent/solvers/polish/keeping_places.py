"""Where places are short, serve whom a former plan served, and give spare places out by price."""

import numpy as np

from edd_agent.model.fleet import Tree
from edd_agent.model.problem import NONE
from edd_agent.solvers.fleet.ancestry import without
from edd_agent.solvers.fleet.clusters import cheapest_prices, dear_leaves
from edd_agent.solvers.reduce.shrink import restricted
from edd_agent.solvers.search.capped.mending import Mender


def with_places_kept(mender: Mender, former: Tree) -> Tree:
    """Mend the former plan, and then offer the places of dear newcomers to cheap ones first."""
    fleet, graph = mender.fleet, mender.fleet.graph
    tree = mender.mended(former, former, mender.big_m)
    dear = (former.parent == NONE) & dear_leaves(fleet, tree)
    if not dear.any():
        return tree
    cheap = graph.cost <= cheapest_prices(fleet)[graph.head]
    cheap_only = Mender(fleet._replace(graph=restricted(graph, np.flatnonzero(cheap))))
    cheap_only.search = mender.search  # Its earliest arrivals must count the dear arcs too.
    return mender.mended(cheap_only.mended(without(tree, dear)), former, mender.big_m)
