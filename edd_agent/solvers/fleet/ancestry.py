"""Sums and edits on whole trees. Pointer jumping keeps them fast even on long chains."""

from collections.abc import Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NEVER, NONE, ROOT, Flags, Floats, Ints

Keys = tuple[Ints | Floats | Flags, ...]


def _ancestors(parent: Ints) -> Iterator[Ints]:
    """Yield each node's ancestor 1, 2, 4... steps up. The root stands in where there is none."""
    above = np.maximum(parent, ROOT)
    for _ in range(len(parent).bit_length() + 1):
        if not above.any():
            return
        yield above
        above = above[above]


def path_sums(parent: Ints, values: Ints) -> Ints:
    """Sum the values from each node up to its top, to at most NEVER. The root's must be 0."""
    for above in _ancestors(parent):
        values = np.minimum(values + values[above], NEVER)
    return values


def depths(parent: Ints) -> Ints:
    return path_sums(parent, (parent != NONE).astype(np.int64))


def subtree_sums(parent: Ints, values: Ints) -> Ints:
    """Sum the values of each node and of all below it. The root's sum means nothing."""
    sums = values.astype(np.float64)
    for above in _ancestors(parent):
        sums += np.bincount(above, sums, len(sums))
    return sums.astype(np.int64)


def on_cycles(parent: Ints) -> Flags:
    """Mark the nodes on cycles. A walk of more steps than nodes ends on one, or at the root."""
    cyclic = np.zeros(len(parent), np.bool_)
    for steps, above in enumerate(_ancestors(parent)):
        if steps == len(parent).bit_length():
            cyclic[above[above != ROOT]] = True
    return cyclic


def tree_with(fleet: Fleet, nodes: Ints, source: Ints, price: Floats, delay: Ints) -> Tree:
    """Return the tree that has transfers to these nodes, and the holders under the root."""
    parent = np.where(fleet.holder[fleet.group], ROOT, NONE)
    tree = Tree(parent, np.zeros(len(parent)), np.zeros_like(parent))
    tree.parent[nodes], tree.price[nodes], tree.delay[nodes] = source, price, delay
    return tree


def tree_of_arcs(fleet: Fleet, nodes: Ints, arcs: Ints) -> Tree:
    """Feed each node by its arc. A source is the arc's tail, so a group rather than a node."""
    graph = fleet.graph
    return tree_with(fleet, nodes, graph.tail[arcs], graph.cost[arcs], graph.delay[arcs])


def holders_only(fleet: Fleet) -> Tree:
    return tree_of_arcs(fleet, np.zeros(0, np.int64), np.zeros(0, np.int64))


def without(tree: Tree, dropped: Flags) -> Tree:
    kept = ~dropped
    return Tree(np.where(kept, tree.parent, NONE), tree.price * kept, tree.delay * kept)


def needed(fleet: Fleet) -> Flags:
    marked: Flags = (fleet.graph.wanted | fleet.holder)[fleet.group]
    return marked


def trimmed(fleet: Fleet, tree: Tree) -> Tree:
    """Drop the transfers that lead to no wanted node."""
    return without(tree, subtree_sums(tree.parent, needed(fleet).astype(np.int64)) == 0)


def left_over(fleet: Fleet, tree: Tree) -> Flags:
    missing: Flags = fleet.graph.wanted[fleet.group] & (tree.parent == NONE)
    return missing


def fan_outs(tree: Tree) -> Ints:
    """Count each node's children. The cloud's are left out."""
    return np.bincount(tree.parent[tree.parent > ROOT], minlength=len(tree.parent))


def ranks_within(groups: Ints, *priorities: Ints) -> Ints:
    """Number the members of each group from 0, by the priorities, the weightiest first."""
    order = np.lexsort((*reversed(priorities), groups))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return rank


def renamed(tree: Tree, name: Ints) -> Tree:
    """Return the same tree with `name[node]` in the position of each node."""
    was = np.argsort(name)
    return Tree(np.append(name, NONE)[tree.parent[was]], tree.price[was], tree.delay[was])


def reassigned(tree: Tree, nodes: Ints, positions: Keys, members: Keys) -> Tree:
    """Permute these nodes: the first by the keys `members` takes the first of the `positions`.

    Keys are by node of the tree, and the weightiest comes last, as in `np.lexsort`.
    """
    name = np.arange(len(tree.parent))
    old, new = (nodes[np.lexsort([key[nodes] for key in keys])] for keys in (positions, members))
    name[old] = new
    return renamed(tree, name)


def is_feasible(fleet: Fleet, tree: Tree) -> bool:
    """Tell whether all that the tree feeds is reached from the root, in time and within caps."""
    fed = tree.parent != NONE
    sources = tree.parent[fed]
    return bool(
        (fed[sources] | (sources == ROOT)).all()
        and not on_cycles(tree.parent).any()
        and (np.bincount(sources, minlength=len(fed)) <= fleet.cap[fleet.group]).all()
        and (path_sums(tree.parent, tree.delay)[fed] <= fleet.graph.budget).all()
    )
