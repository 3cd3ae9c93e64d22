"""Lay out nodes without using locations: each tree of the plan fans out around its source."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from edd_agent.report.html.disc import fill_disc
from edd_agent.report.html.packing import Cluster, enclose, gather, shelve

Neighbours = Sequence[Sequence[int]]

_WIDEST_RING_GAP = 5


def schematic(nodes: Sequence[int], neighbours: Neighbours, senders: dict[int, int]) -> Cluster:
    """Place `nodes`, keeping linked trees together. Near-linear, and no two nodes coincide.

    `senders` maps each node that the plan uses to its sender, or to itself if it is a source.
    """
    islands = []
    for island in _islands(nodes, neighbours):
        roots, children = _spanning_forest(island, neighbours, senders)
        islands.append(gather([_fan_out(root, children) for root in roots], neighbours))
    return shelve([Cluster(island.points, island.radius + 0.25) for island in islands])


def grouped(groups: Sequence[Sequence[int]], senders: dict[int, int]) -> Cluster:
    """Give each group a disc, in the order given, with a margin for its outline and name."""
    discs = []
    for nodes in groups:
        roots, children = _plan_forest(nodes, set(nodes), senders)
        disc = fill_disc(roots, children)
        discs.append(Cluster(disc.points, 1.12 * disc.radius + 0.6))
    return shelve(discs, by_size=False)


def _plan_forest(
    nodes: Sequence[int], inside: set[int], senders: dict[int, int]
) -> tuple[list[int], dict[int, list[int]]]:
    """A node is a root unless another one inside feeds it."""
    roots, children = [], defaultdict(list)
    for node in nodes:
        sender = senders.get(node, node)
        if sender != node and sender in inside:
            children[sender].append(node)
        else:
            roots.append(node)
    return roots, children


def _islands(nodes: Sequence[int], neighbours: Neighbours) -> Iterator[list[int]]:
    """Yield the connected parts, each in breadth-first order."""
    unseen = set(nodes)
    for first in nodes:
        if first in unseen:
            unseen.remove(first)
            island = [first]
            for node in island:
                found = sorted(unseen.intersection(neighbours[node]))
                unseen.difference_update(found)
                island += found
            yield island


def _spanning_forest(
    island: list[int], neighbours: Neighbours, senders: dict[int, int]
) -> tuple[list[int], dict[int, list[int]]]:
    """Return the plan's trees, with each unused node hung from the nearest, high up."""
    inside = set(island)
    used = [node for node in island if node in senders] or island[:1]
    roots, children = _plan_forest(used, inside, senders)
    unused, queue = inside.difference(used), list(roots)
    for node in queue:
        queue += children[node]
    for node in queue:
        found = sorted(unused.intersection(neighbours[node]))
        unused.difference_update(found)
        children[node] += found
        queue += found
    return roots, children


def _fan_out(root: int, children: dict[int, list[int]]) -> Cluster:
    """Draw a tree on rings, giving each subtree an angle in proportion to its leaves."""
    levels = [[root]]
    while level := [child for node in levels[-1] for child in children[node]]:
        levels.append(level)
    leaves: dict[int, int] = {}
    for level in reversed(levels):
        leaves.update({node: sum(leaves[c] for c in children[node]) or 1 for node in level})
    turn = math.tau / leaves[root]
    # Rings are far enough apart for the most crowded one to hold its nodes.
    crowding = max(len(level) / math.tau / max(depth, 1) for depth, level in enumerate(levels))
    step = max(1.0, 0.8 * crowding)
    if step > _WIDEST_RING_GAP:  # The nodes would be specks on a few thin rings.
        return fill_disc([root], children)
    first_leaf, points = {root: 0}, {}
    for depth, level in enumerate(levels):
        for node in level:
            leaf = first_leaf[node]
            points[node] = cmath.rect(depth * step, (leaf + leaves[node] / 2) * turn + math.pi)
            for child in children[node]:
                first_leaf[child] = leaf
                leaf += leaves[child]
    return enclose(points)
