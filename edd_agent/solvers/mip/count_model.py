"""The count program: how many nodes make each move between states.

Where states are timed it is exact, since counts within the caps can be turned into a tree.
Otherwise it is a relaxation.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, class_count, cloud_places, is_plain, sizes
from edd_agent.model.problem import ROOT, Floats, Ints
from edd_agent.solvers.fleet.clusters import cheapest_links
from edd_agent.solvers.fleet.states import States
from edd_agent.solvers.mip.cuts import add_capacity_cuts, add_connection_cuts
from edd_agent.solvers.mip.linear_model import LinearModel

# Counts that only fill spare places are branched on last, at this priority and above.
FILLING = 1000


class Program(NamedTuple):
    """The first variables count the moves. `priority` says how soon to branch, lowest first."""

    states: States
    model: LinearModel
    prices: Floats
    priority: Ints


def count_program(fleet: Fleet, states: States, *, feasibility_phase: bool) -> Program:
    """In the `feasibility_phase`, a wanted node may be left over at a price of 1."""
    graph, model, count = fleet.graph, LinearModel(), len(states.group)
    size = np.where(sizes(fleet) > 0, sizes(fleet), len(fleet.group))[states.group]
    cap = np.where(sizes(fleet) > 0, fleet.cap, 1)[states.group].clip(max=len(fleet.group))
    tail, head, sent = states.tail, states.head, np.flatnonzero(states.tail != ROOT)
    most_fed = _most_fed(states, size, cap)
    most = np.minimum(most_fed[head], most_fed[tail] * cap[tail])
    moves = model.add_variables(len(tail), most=most, integer=True)
    fed, each = model.add_variables(count, most=most_fed, integer=True), np.arange(count)
    model.add_rows(count, (head, moves, 1), (each, fed, -1), least=0, most=0)
    senders, row = np.unique(tail[sent], return_inverse=True)
    places = np.arange(len(senders)), fed[senders], -cap[senders]
    model.add_rows(len(senders), (row, moves[sent], 1), places, most=0)
    # A sender cannot give a small class more places than it has members.
    tight = sent[size[head[sent]] < cap[tail[sent]]]
    rows = np.arange(len(tight))
    members_only = rows, fed[tail[tight]], -size[head[tight]]
    model.add_rows(len(tight), (rows, moves[tight], 1), members_only, most=0)

    classes = class_count(fleet)
    members = sizes(fleet)[:classes].astype(np.float64)
    need = members * graph.wanted[:classes]
    real = np.flatnonzero(states.group < classes)
    may_be_left = need[: classes * feasibility_phase]
    left = model.add_variables(len(may_be_left), most=may_be_left, integer=True)
    served = (states.group[real], fed[real], 1), (np.arange(len(left)), left, 1)
    model.add_rows(classes, *served, least=need, most=members)
    surcharges = _add_tiers(model, fleet, states)
    prices = [graph.cost[states.arc], np.zeros(count), np.ones(len(left)), surcharges]

    inside = np.append(graph.cost, np.inf)[cheapest_links(fleet)][states.group[head]]
    entering = (tail == ROOT) & ~fleet.holder[states.group[head]]
    if cloud_places(fleet) < UNCAPPED:
        model.add_rows(1, (tail[entering], moves[entering], 1), most=cloud_places(fleet))
    dear = (tail != ROOT) & (graph.cost[states.arc] > inside)
    totals = _add_totals(model, np.where(entering, 0, np.where(dear, states.layer[head], -1)), most)
    add_capacity_cuts(model, fleet, states, left)
    if is_plain(fleet) and not feasibility_phase:
        add_connection_cuts(model, fleet, states)
    # What a plan costs is mostly settled by its entries and dear moves. The rest only fill places.
    of_moves = 2 * states.layer[head] + 1 + FILLING * ~(entering | dear)
    of_others = np.full(len(left) + len(surcharges), 2 * FILLING)
    priority = [of_moves, FILLING + 2 * states.layer, of_others, 2 * np.arange(totals)]
    all_prices = np.concatenate([*prices, np.zeros(totals)])
    return Program(states, model, all_prices, np.concatenate(priority))


def _most_fed(states: States, size: Ints, cap: Ints) -> Ints:
    """No state has more nodes than its class, nor than the places before it."""
    most = size.astype(np.float64)
    most[ROOT] = 1
    for _ in range(2 * int(states.layer.max()) * states.timed):
        places = np.bincount(states.head, (most * cap)[states.tail], len(most))
        most[1:] = np.minimum(most, places)[1:]
    return most.astype(np.int64)


def _add_tiers(model: LinearModel, fleet: Fleet, states: States) -> Floats:
    """Add a variable for each cloud price in a class. Return how far each is above the lowest."""
    surcharges, price = [np.zeros(0)], fleet.entry_price
    entries = np.flatnonzero(states.tail == ROOT)
    group = states.group[states.head[entries]]
    first, end = fleet.first[group], fleet.first[group + 1]
    for index in np.flatnonzero(price[first] != price[end - 1]).tolist():
        own = price[first[index] : end[index]]
        starts = np.unique(own, return_index=True)[1]
        tiers = model.add_variables(len(starts), most=np.diff(starts, append=len(own)))
        entry = (np.zeros(1, np.int64), entries[index : index + 1], -1)
        model.add_rows(1, (np.zeros_like(tiers), tiers, 1), entry, least=0, most=0)
        surcharges.append(own[starts] - own[0])
    return np.concatenate(surcharges)


def _add_totals(model: LinearModel, kind: Ints, most: Ints) -> int:
    """Count the entries, and each layer's dear moves, which are good sums to branch on."""
    moves = np.flatnonzero(kind >= 0)
    most_in_all = np.bincount(kind[moves], most[moves])
    totals = model.add_variables(len(most_in_all), most=most_in_all, integer=True)
    counted = (kind[moves], moves, 1), (np.arange(len(totals)), totals, -1)
    model.add_rows(len(totals), *counted, least=0, most=0)
    return len(totals)
