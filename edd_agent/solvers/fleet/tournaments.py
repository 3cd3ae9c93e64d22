"""The best member of every class, and the best arc into every hub, kept up to date.

Each group has a tournament tree. A class's leaves are its nodes, and a hub's are its arcs in. The
lowest key wins, then the lowest number, so a winner does not depend on the order of the updates.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, sizes
from edd_agent.model.problem import NONE, Floats, Ints
from edd_agent.solvers.kernel import step


class Tournaments(NamedTuple):
    """A group's winner and its key are at `top[group]`. An infinite key is no winner."""

    top: Ints
    key: Floats
    winner: Ints


def make_tournaments(fleet: Fleet) -> Tournaments:
    size = sizes(fleet)
    leaves = np.where(size > 0, size, np.maximum(np.diff(fleet.graph.in_start), 1))
    top = np.append(0, np.cumsum(2 * leaves - 1))
    return Tournaments(top, np.full(top[-1], np.inf), np.full(top[-1], NONE))


@step
def set_leaf(ranking: Tournaments, group: int, leaf: int, key: float, entrant: int) -> bool:
    """Set a leaf, and tell whether that changed the group's winner or its key."""
    top, keys, winners = ranking
    base = top[group] - 1
    place = (top[group + 1] - base) // 2 + leaf
    while keys[base + place] != key or winners[base + place] != entrant:
        keys[base + place], winners[base + place] = key, entrant
        if place == 1:
            return True
        rival = base + (place ^ 1)
        if keys[rival] < key or (keys[rival] == key and winners[rival] < entrant):
            key, entrant = keys[rival], winners[rival]
        place >>= 1
    return False


@step
def readiness(arrival: int, depth: int, load: int) -> float:
    """Return a key that ranks senders by arrival, depth and load. Its whole part is the arrival."""
    return arrival + 0.8 - 0.8 / (1 + depth + load / (load + 1))


@step
def rank_sender(fleet: Fleet, ranking: Tournaments, node: int, key: float) -> None:
    """Give a node its key, in its class and in the class's hubs, where the arc's delay is added."""
    graph, group = fleet.graph, fleet.group[node]
    if set_leaf(ranking, group, node - fleet.first[group], key, node):
        for index in range(graph.out_start[group + 1] - 1, graph.out_start[group] - 1, -1):
            arc = graph.out_arcs[index]
            hub = graph.head[arc]
            if hub <= fleet.group[-1]:
                break
            onward = ranking.key[ranking.top[group]] + graph.delay[arc]
            set_leaf(ranking, hub, arc - graph.in_start[hub], onward, arc)
