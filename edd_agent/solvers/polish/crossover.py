"""Take over parts of a cheaper plan, changing as few sources as that allows."""

from collections import defaultdict, deque

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NONE, ROOT, Flags, Ints
from edd_agent.solvers.fleet.ancestry import left_over, path_sums, renamed, subtree_sums, trimmed
from edd_agent.solvers.graph.crossover import connected


def changed(former: Tree, tree: Tree) -> Flags:
    differs: Flags = (tree.parent != former.parent) & (tree.parent != NONE)
    return differs


def aligned(fleet: Fleet, donor: Tree, kept: Tree) -> Tree:
    """Swap members of each class in the donor, from the top down, to match the kept plan.

    A node's children in one class are matched by the sizes of their subtrees.
    """
    ours, theirs = _children(fleet, kept), _children(fleet, donor)
    group, name = fleet.group.tolist(), np.full(len(fleet.group), NONE)
    # An entry is not swapped if another member of its class has a higher price from the cloud.
    price, first = fleet.entry_price, fleet.first
    tiered = price[first[fleet.group + 1] - 1] > price[first[fleet.group]]
    pinned = np.flatnonzero(fleet.holder[fleet.group] | (tiered & (donor.parent == ROOT)))
    name[pinned], name[ROOT] = pinned, ROOT
    names, taken = name.tolist(), (name != NONE).tolist()
    orphans: dict[int, deque[int]] = defaultdict(deque)
    anyone: dict[int, deque[int]] = defaultdict(deque)
    for node in _largest_first(kept).tolist():
        loose = kept.parent[node] == NONE and node in ours
        (orphans if loose else anyone)[group[node]].append(node)

    def give(node: int, *queues: deque[int]) -> None:
        for queue in queues:
            while queue and names[node] == NONE:
                other = queue.popleft()
                if not taken[other]:
                    names[node], taken[other] = other, True

    level = [ROOT]
    while level:
        below: list[int] = []
        for node in level:
            mine = ours.pop(names[node], {})
            for kind, children in theirs.get(node, {}).items():
                for child in children:
                    give(child, mine.get(kind, deque()))
                below += children
            for kind, spare in mine.items():
                orphans[kind] += spare
        level = [node for node in below if node in theirs]
        for node in level:
            give(node, orphans[group[node]], anyone[group[node]])
    for node in range(len(names)):
        give(node, orphans[group[node]], anyone[group[node]])
    return renamed(donor, np.array(names))


def _largest_first(tree: Tree) -> Ints:
    return np.argsort(-subtree_sums(tree.parent, np.ones_like(tree.parent)), kind="stable")


def _children(fleet: Fleet, tree: Tree) -> dict[int, dict[int, deque[int]]]:
    """List each node's children by class."""
    children: dict[int, dict[int, deque[int]]] = {}
    nodes = _largest_first(tree)
    nodes = nodes[tree.parent[nodes] != NONE]
    rows = np.column_stack([nodes, tree.parent[nodes], fleet.group[nodes]])
    for node, parent, group in rows.tolist():
        children.setdefault(parent, {}).setdefault(group, deque()).append(node)
    return children


def partition_crossover(
    fleet: Fleet, kept: Tree, donor: Tree, former: Tree, ceiling: float
) -> Tree:
    """Follow the donor in the regions that save most for each change, until within `ceiling`.

    A region that the kept plan leaves a node over in always follows the donor.
    """
    region = _regions(fleet, kept, donor)
    saving = np.bincount(region, kept.price - donor.price)
    changes = np.bincount(region, changed(former, donor) * 1.0 - changed(former, kept))
    taken = (np.bincount(region, left_over(fleet, kept)) > 0) | ((changes <= 0) & (saving > 0))
    excess = float(kept.price.sum() - saving[taken].sum()) - ceiling
    open_ = np.flatnonzero(~taken & (saving > 0))
    if excess > 0 and len(open_):
        open_ = open_[np.argsort(changes[open_] / saving[open_], kind="stable")]
        before = np.cumsum(saving[open_]) - saving[open_]
        whole = max(int(np.searchsorted(before, excess)) - 1, 0)
        # The last region need only be large enough, so the one with the fewest changes will do.
        last = open_[whole:][saving[open_[whole:]] >= excess - before[whole]]
        taken[open_[:whole]] = True
        taken[last[np.argmin(changes[last])] if len(last) else open_] = True
    columns = (np.where(taken[region], *pair) for pair in zip(donor, kept, strict=True))
    return trimmed(fleet, Tree._make(columns))


def _regions(fleet: Fleet, one: Tree, other: Tree) -> Ints:
    """Label nodes so that each label can follow either plan, whatever the others do."""
    differs = (one.parent != other.parent) | (one.delay != other.delay) | (one.price != other.price)
    moved = path_sums(one.parent, differs.astype(np.int64)) > 0
    # The children of a sender that has no room for those of both plans must switch together.
    sources = np.concatenate([one.parent, other.parent[differs]])
    both = np.bincount(sources[sources != NONE], minlength=len(moved))
    binding = moved | (both > fleet.cap[fleet.group])
    children = [
        np.flatnonzero(moved & (tree.parent != NONE) & binding[tree.parent])
        for tree in (one, other)
    ]
    parents = one.parent[children[0]], other.parent[children[1]]
    return connected(np.concatenate(parents), np.concatenate(children), len(moved))
