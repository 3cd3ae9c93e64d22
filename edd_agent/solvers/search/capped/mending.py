"""Make a plan of any set of transfers: keep what holds, and join the rest by cheapest paths."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, Tree, sizes
from edd_agent.model.problem import NEVER, NONE, ROOT, Floats, Ints
from edd_agent.solvers.fleet.ancestry import (
    needed,
    on_cycles,
    path_sums,
    ranks_within,
    renamed,
    subtree_sums,
    trimmed,
    without,
)
from edd_agent.solvers.fleet.clusters import cheapest_links, clusters
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.parameters import CAPPED_SEARCH
from edd_agent.solvers.search.capped.forest import (
    Forest,
    charge,
    cut,
    finish,
    make_forest,
    prune_touched,
    relink,
    retime,
    tree_of,
)
from edd_agent.solvers.search.capped.paths import (
    PathSearch,
    find_path,
    make_path_search,
    needs_source,
    place,
    wait,
)

# How many levels below it a node must leave time for.
_LEAF, _RELAY = 0, 1


class _Clusters(NamedTuple):
    """By group: its cluster, and its cheapest link in. `unfed` is by cluster."""

    label: Ints
    tail: Ints
    price: Floats
    delay: Ints
    unfed: Ints


class Mender:
    """Mends plans for one fleet, and keeps the tables that all such edits need."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, graph = fleet, fleet.graph
        self.search = make_path_search(fleet)
        entries = np.flatnonzero((graph.tail == ROOT) & (graph.delay <= graph.budget))
        self._enters = np.isin(fleet.group, graph.head[entries])
        dearest = max(graph.cost.max(initial=0), fleet.entry_price.max())
        # This penalty is above any plan's cost, so leaving a node over never pays.
        self.big_m = 2 * len(fleet.group) * (float(dearest) or 1.0)
        self._clusters = _find_clusters(fleet)

    def mended(self, tree: Tree, former: Tree | None = None, change_penalty: float = 0) -> Tree:
        """Nodes for which no place is found are left over."""
        return tree_of(self.forest_with(self._sound_part(tree), former, change_penalty))

    def forest_with(
        self, tree: Tree, former: Tree | None = None, change_penalty: float = 0
    ) -> Forest:
        """Return a forest with these transfers, which must be in time and within caps."""
        fleet = self.fleet
        penalty = self.big_m + 2 * len(fleet.group) * change_penalty
        forest = make_forest(fleet, penalty, former, change_penalty)
        below = subtree_sums(tree.parent, needed(fleet).astype(np.int64))
        tops = np.flatnonzero((tree.parent == NONE) & (below > 0))
        tops = tops[tops != ROOT]
        urgency = self._urgency(below)
        tops = tops[np.lexsort([key[tops] for key in reversed(urgency)])]
        label = self._clusters.label
        unfed = np.bincount(label[fleet.group[tops]], minlength=len(label))
        thorough = CAPPED_SEARCH.thorough_work_per_arc * len(fleet.graph.tail)
        thorough += 100 * CAPPED_SEARCH.path_work
        by_cluster = self._clusters._replace(unfed=unfed)
        _join_loose_nodes(fleet, forest, self.search, tree, tops, by_cluster, thorough)
        return forest

    def _urgency(self, below: Ints) -> list[Ints]:
        """Rank nodes by how many they feed or could feed, then by what it costs to lose them."""
        fleet = self.fleet
        alone = np.where(self._enters, fleet.entry_price, np.inf)
        size = np.log2(below + 1).astype(np.int64) // 3
        feeds = (below > 1).astype(np.int64)
        return [-size, -feeds, -fleet.cap[fleet.group], -np.unique(alone, return_inverse=True)[1]]

    def _sound_part(self, tree: Tree) -> Tree:
        """Drop cycles, the least urgent children past each cap, and the first late transfers."""
        fleet = self.fleet
        tree = trimmed(fleet, without(tree, on_cycles(tree.parent)))
        below = subtree_sums(tree.parent, needed(fleet).astype(np.int64))
        cap = fleet.cap[fleet.group][tree.parent]
        if (np.bincount(tree.parent + 1)[tree.parent + 1] > cap)[tree.parent != NONE].any():
            holders_first = -fleet.holder[fleet.group].astype(np.int64)
            rank = ranks_within(tree.parent, holders_first, *self._urgency(below))
            tree = without(tree, rank >= cap)
        loose = (tree.parent == NONE) & (np.arange(len(cap)) != ROOT)
        late = path_sums(tree.parent, np.where(loose, NEVER, tree.delay)) > fleet.graph.budget
        return without(tree, late & ~late[tree.parent])


def cheapest_entries(fleet: Fleet, tree: Tree) -> Tree:
    """Within each class, let the members that the cloud feeds be those that it feeds cheapest."""
    from_cloud = tree.parent == ROOT
    if (fleet.entry_price == fleet.entry_price[fleet.first[fleet.group]])[from_cloud].all():
        return tree
    name = fleet.first[fleet.group] + ranks_within(fleet.group, (~from_cloud).astype(np.int64))
    tree = renamed(tree, name)
    return tree._replace(price=np.where(tree.parent == ROOT, fleet.entry_price, tree.price))


def _find_clusters(fleet: Fleet) -> _Clusters:
    """A link between two single nodes feeds no cluster, and gets an infinite price here."""
    graph, groups = fleet.graph, len(fleet.cap)
    price, delay = np.full(groups, np.inf), np.zeros(groups, np.int64)
    if (sizes(fleet) == 1).all():
        return _Clusters(np.arange(groups), delay, price, delay, delay)
    arc = cheapest_links(fleet)
    linked = np.flatnonzero(arc != NONE)
    tail = graph.tail[arc[linked]]
    price[linked] = graph.cost[arc[linked]]
    # A hub's own cheapest arc in is its fastest.
    delay[linked] = graph.delay[np.where(sizes(fleet)[tail] == 0, arc[tail], arc[linked])]
    price[linked[(sizes(fleet)[tail] == 1) & (sizes(fleet)[linked] == 1)]] = np.inf
    return _Clusters(clusters(fleet), np.append(graph.tail, ROOT)[arc], price, delay, delay)


@kernel
def _join_loose_nodes(
    fleet: Fleet,
    forest: Forest,
    search: PathSearch,
    tree: Tree,
    tops: Ints,
    cluster: _Clusters,
    thorough: int,
) -> None:
    nodes, totals, state = forest.nodes, forest.totals[0], search.state[0]
    for node in range(1, len(nodes)):
        if tree.parent[node] != NONE:
            relink(fleet, forest, node, tree.parent[node], tree.price[node], tree.delay[node])
    for node in range(1, len(nodes)):
        if tree.parent[node] <= ROOT:
            retime(fleet, forest, node)
    prune_touched(fleet, forest)
    # Once a leaf finds no place, the next leaves of its class are left over without a search.
    unplaced_class = NONE
    for top in tops:
        wait(forest, top)
        while totals["waiting"]:
            totals["waiting"] -= 1
            node = forest.waiting[totals["waiting"]]
            if not needs_source(forest, node):
                continue
            own, group = nodes[node], fleet.group[node]
            leaf = own["child"] == NONE
            if leaf and group == unplaced_class:
                charge(forest, node, own["penalty"])
                continue
            if fleet.cap[group] == 0:
                _make_room(fleet, forest, search, cluster, node)
            _look_ahead(fleet, forest, search, cluster, node, int(_LEAF))
            placed = place(fleet, forest, search, node, np.inf)
            if leaf and not placed and thorough > 0:
                before, state["effort"] = totals["work"], thorough
                placed = place(fleet, forest, search, node, np.inf)
                thorough -= totals["work"] - before
                state["effort"] = CAPPED_SEARCH.path_work
            unplaced_class = group if leaf and not placed else NONE
        cluster.unfed[cluster.label[fleet.group[top]]] -= 1
    prune_touched(fleet, forest)
    finish(fleet, forest, False)


@step
def _make_room(
    fleet: Fleet, forest: Forest, search: PathSearch, cluster: _Clusters, node: int
) -> None:
    """Feed a leaf of the cluster earlier, so that it can relay to this node that cannot send."""
    group, relays = fleet.group[node], forest.relays
    tail, graph = cluster.tail[group], fleet.graph
    soonest = forest.senders.key[forest.senders.top[tail]]
    by_hub = tail > fleet.group[-1]
    in_time = soonest + cluster.delay[group] * (not by_hub) < graph.budget + 1
    if in_time or cluster.price[group] == np.inf:
        return
    if by_hub and relays.key[relays.top[tail]] < np.inf:
        tail = graph.tail[relays.winner[relays.top[tail]]]
    if tail <= fleet.group[-1] and relays.key[relays.top[tail]] < 1:
        leaf = relays.winner[relays.top[tail]]
        own, others_wait = forest.nodes[leaf], cluster.unfed[cluster.label[group]] > 1
        if own["needed"] and own["parent"] > ROOT and others_wait:
            cut(fleet, forest, leaf)
            retime(fleet, forest, leaf)
            _look_ahead(fleet, forest, search, cluster, leaf, int(_RELAY))
            place(fleet, forest, search, leaf, np.inf)


@step
def _look_ahead(
    fleet: Fleet, forest: Forest, search: PathSearch, cluster: _Clusters, node: int, levels: int
) -> None:
    """Make a node due early, if that is cheaper for each of the nodes that it could then serve.

    Otherwise a cluster whose places have run out would be fed from outside, one node at a time.
    The node leaves time for at least this many `levels` below it, if it can.
    """
    own, group, state = forest.nodes[node], fleet.group[node], search.state[0]
    unfed, cap = cluster.unfed[cluster.label[group]], fleet.cap[group]
    if unfed <= 1 or cap == 0 or cluster.price[group] == np.inf or cluster.delay[group] == 0:
        return
    latest = best_due = own["due"]
    served, best_share = 1 + levels * cap, np.inf
    while True:
        own["due"] = min(latest, fleet.graph.budget - levels * cluster.delay[group])
        if not find_path(fleet, forest, search, node, np.inf):
            break
        extra = state["ceiling"] - cluster.price[group] - forest.totals[0]["change_penalty"]
        if extra / min(served, unfed) < best_share:
            best_share, best_due = extra / min(served, unfed), own["due"]
        if served >= unfed or extra <= 0:
            break
        served, levels = 1 + min(cap, unfed) * served, levels + 1
    own["due"] = best_due
