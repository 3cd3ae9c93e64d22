"""A plan for large classes, given as only its entries and dear transfers: its skeleton.

A bundle asks for some transfers over one arc, as soon as its tail has places, but not before a
given layer. Each state's places go to its bundles first. Those that are left are filled over the
cheapest links, relays first. So decoding takes about a microsecond, whatever the classes' sizes.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, cloud_places, sizes
from edd_agent.model.problem import NONE, ROOT, Floats, Ints, group_starts
from edd_agent.solvers.fleet.clusters import cheapest_prices
from edd_agent.solvers.fleet.states import States
from edd_agent.solvers.kernel import Records, record_type, step

BUNDLE = record_type(ints="arc layer count made next")
_MOVE = record_type(ints="head group cap made", floats="price", flags="to_holder")
_STATE = record_type(ints="group layer places first_fill end_fill")
_CLASS = record_type(ints="size end unfed bundle")


class Decoder(NamedTuple):
    """`move_at[layer, arc]` is the arc's move from that layer, or NONE. The root's layer is 0.

    The moves that fill a state's `places` are `fills[first_fill:end_fill]`.
    The bundles that a class sends are chained from its `bundle` through their `next`.
    """

    states: Records
    moves: Records
    move_at: Ints
    fills: Ints
    tail: Ints
    classes: Records
    entry_price: Floats
    most_entries: int


def make_decoder(fleet: Fleet, states: States) -> Decoder:
    """The states must be timed, and the fleet must have no hubs."""
    graph, layer, group = fleet.graph, states.layer[states.tail], states.group[states.head]
    moves, classes = np.zeros(len(group), _MOVE), np.zeros(len(fleet.cap), _CLASS)
    moves["head"], moves["group"] = states.head, group
    moves["cap"] = np.minimum(fleet.cap, len(fleet.group))[group]
    moves["price"], moves["to_holder"] = graph.cost[states.arc], fleet.holder[group]
    classes["size"], classes["end"] = sizes(fleet), fleet.first[1:]
    move_at = np.full((states.layer.max() + 1, len(graph.tail)), NONE)
    move_at[layer, states.arc] = np.arange(len(moves))
    cheap = graph.wanted[group] & (moves["price"] <= cheapest_prices(fleet)[group])
    cheap &= (states.tail != ROOT) | (fleet.cap[ROOT] == UNCAPPED)
    fills = np.flatnonzero(cheap | fleet.holder[group])
    fills = fills[np.lexsort((moves["price"][fills], -moves["cap"][fills], states.tail[fills]))]
    records = np.zeros(len(states.group), _STATE)
    starts = group_starts(states.tail[fills], len(records))
    records["group"], records["layer"] = states.group, states.layer
    records["first_fill"], records["end_fill"] = starts[:-1], starts[1:]
    tables = records, moves, move_at, fills, graph.tail, classes
    return Decoder(*tables, fleet.entry_price, cloud_places(fleet))


@step
def decode(decoder: Decoder, bundles: Records) -> float:
    """Return the cost, and note each class's `unfed`. Add each move's count to its `made`."""
    states, classes, entry_price, cost = decoder.states, decoder.classes, decoder.entry_price, 0.0
    for own in classes:
        own["unfed"], own["bundle"] = own["size"], NONE
    for index in range(len(bundles) - 1, -1, -1):
        bundle, own = bundles[index], classes[decoder.tail[bundles[index]["arc"]]]
        bundle["made"], bundle["next"], own["bundle"] = 0, own["bundle"], index
    states[ROOT]["places"] = decoder.most_entries
    # Moves lead to later states, so a state has all of its places when its turn comes.
    for state in states:
        places, is_root, state["places"] = state["places"], state["group"] == ROOT, 0
        if places == 0 and not is_root:
            continue
        layer, index, fill = state["layer"], classes[state["group"]]["bundle"], state["first_fill"]
        # One loop takes the bundles and then the fills, since a call for each doubles the time.
        while (places or is_root) and (index != NONE or fill < state["end_fill"]):
            asked = index
            if asked == NONE:
                number, most, fill = decoder.fills[fill], len(entry_price), fill + 1
            else:
                bundle, index = bundles[asked], bundles[asked]["next"]
                number = decoder.move_at[layer, bundle["arc"]]
                most = bundle["count"] - bundle["made"]
                if most == 0 or layer < bundle["layer"] or number == NONE:
                    continue
            move = decoder.moves[number]
            own = classes[move["group"]]
            places += own["unfed"] * move["to_holder"]  # Holders take none of the cloud's places.
            count, first = min(most, places, own["unfed"]), own["end"] - own["unfed"]
            cost += count * move["price"]
            if is_root and count and entry_price[first + count - 1] > move["price"]:
                cost += entry_price[first : first + count].sum() - count * move["price"]
            places -= count
            states[move["head"]]["places"] += count * move["cap"]
            own["unfed"] -= count
            move["made"] += count
            if asked != NONE:
                bundles[asked]["made"] += count
    return cost
