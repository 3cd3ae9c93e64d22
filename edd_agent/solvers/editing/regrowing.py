"""Grow a whole entry's tree from the top, over the nodes that are free. For single nodes only.

Joining nodes one by one fills a tree's early places with whoever asks first. Under tight caps, only
a tree that is drawn for the most that it can serve gets full.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet
from edd_agent.model.problem import NONE, ROOT, Ints
from edd_agent.solvers.editing.grove import Grove, relink, retime
from edd_agent.solvers.kernel import Records, record_type, step
from edd_agent.solvers.search.chance import Dice, below, uniform

_TWIG = record_type(ints="node above arc arrival", floats="gain")
_LARGEST_SKETCH = 48
_SKETCHES = 24


class Sketches(NamedTuple):
    """Trees that are tried out beside the grove. A node is in the `trial` if it has its stamp."""

    trial: Records
    best: Records
    stamp: Ints


def make_sketches(fleet: Fleet) -> Sketches:
    trial, best = np.zeros((2, _LARGEST_SKETCH), _TWIG)
    return Sketches(trial, best, np.zeros(len(fleet.group), np.int64))


@step
def regrow(fleet: Fleet, grove: Grove, sketches: Sketches, dice: Dice, seed: int) -> None:
    """Plant the best of some sketches, from entries near the seed or near what was just cut."""
    graph, best_gain, best_size = fleet.graph, 0.0, 0
    for turn in range(_SKETCHES):
        entry = seed if turn % 2 else grove.touched[below(dice, grove.tally[0]["touched"])]
        for _ in range(below(dice, 4)):
            first, end = graph.in_start[entry], graph.in_start[entry + 1]
            sender = graph.tail[first + below(dice, end - first)] if first < end else ROOT
            entry = entry if sender == ROOT else sender
        if best_size and turn > 2 * _SKETCHES // 3:
            entry = sketches.best[0]["node"]
        size = _sketch(fleet, grove, sketches, dice, entry)
        if size and sketches.trial[0]["gain"] > best_gain:
            best_gain, best_size = sketches.trial[0]["gain"], size
            for index in range(size):
                sketches.best[index] = sketches.trial[index]
    for twig in sketches.best[:best_size]:
        parent, arc = graph.tail[twig["arc"]], twig["arc"]
        if twig["gain"] > 0 and (parent == ROOT or grove.nodes[parent]["parent"] != NONE):
            relink(fleet, grove, twig["node"], parent, graph.cost[arc], graph.delay[arc])
    if best_size:
        retime(fleet, grove, sketches.best[0]["node"])


@step
def _worth(grove: Grove, sketches: Sketches, node: int) -> float:
    """Return what serving a node is worth, or -1 if it is not free."""
    own = grove.nodes[node]
    if (
        own["parent"] != NONE
        or own["child"] != NONE
        or sketches.stamp[node] == sketches.stamp[ROOT]
    ):
        return -1.0
    worth: float = own["penalty"] * own["needed"]
    return worth


@step
def _sketch(fleet: Fleet, grove: Grove, sketches: Sketches, dice: Dice, entry: int) -> int:
    """Give each node in turn its most promising children. Return the size of the trial."""
    graph, trial, arc = fleet.graph, sketches.trial, fleet.graph.in_start[entry]
    sketches.stamp[ROOT] += 1
    enters = arc < graph.in_start[entry + 1] and graph.tail[arc] == ROOT
    if not enters or graph.delay[arc] > graph.budget or _worth(grove, sketches, entry) < 0:
        return 0
    size, done, places = 0, 0, fleet.cap[entry]
    while done < size or size == 0:
        if arc == NONE:
            done += 1
            places = fleet.cap[trial[done]["node"]] if done < size else 0
        else:
            twig, node = trial[size], graph.head[arc]
            twig["arrival"] = graph.delay[arc] + (trial[done]["arrival"] if size else 0)
            twig["node"], twig["above"], twig["arc"] = node, done, arc
            twig["gain"] = _worth(grove, sketches, node) - graph.cost[arc]
            sketches.stamp[node] = sketches.stamp[ROOT]
            size, places = size + 1, places - (size > 0)
        room = places > 0 and size < len(trial)
        arc = _best_child(fleet, grove, sketches, dice, done) if room else NONE
    for index in range(size - 1, 0, -1):
        trial[trial[index]["above"]]["gain"] += max(trial[index]["gain"], 0.0)
    return size


@step
def _best_child(fleet: Fleet, grove: Grove, sketches: Sketches, dice: Dice, place: int) -> int:
    """A child promises its own worth, and some of its free neighbours' if there is time."""
    graph, twig = fleet.graph, sketches.trial[place]
    best, best_promise = NONE, 0.0
    for arc in graph.out_arcs[graph.out_start[twig["node"]] : graph.out_start[twig["node"] + 1]]:
        child, left = graph.head[arc], graph.budget - twig["arrival"] - graph.delay[arc]
        promise = _worth(grove, sketches, child)
        grove.tally[0]["work"] += 1
        if left < 0 or promise < 0:
            continue
        beyond, free = 0.0, 0
        for onward in graph.out_arcs[graph.out_start[child] : graph.out_start[child + (left > 0)]]:
            worth = _worth(grove, sketches, graph.head[onward])
            if worth >= 0 and graph.delay[onward] <= left:
                further = left >= 2 * graph.delay[onward]
                beyond += worth + further * grove.nodes[graph.head[onward]]["penalty"]
                free += 1
        grove.tally[0]["work"] += free // 2
        promise += beyond * min(fleet.cap[child] / max(free, 1), 1.0) + 1e-3 * beyond
        promise = (promise - graph.cost[arc]) * (1 + 0.6 * uniform(dice))
        if promise > best_promise:
            best, best_promise = arc, promise
    return best
