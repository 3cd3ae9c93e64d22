"""A choice of entries, kept up to date as they open and close.

An entry is an arc from the root, and a client is a destination. Each client knows its cheapest
and next cheapest open entry. Where one is missing, the client's `least` offer plus its `penalty`
stands in. An entry's `loss` is what closing it would add to its clients' costs.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NONE, Floats, Ints, group_order, group_starts
from edd_agent.solvers.bounds.offers import Offers
from edd_agent.solvers.kernel import Records, record_type, step

_CLIENT = record_type(ints="entry next_entry place", floats="cost next_cost least penalty")
_ENTRY = record_type(ints="flipped place", floats="price loss gain", flags="best changed")
_TALLY = record_type(ints="open out changed turn steps", floats="total best bump")


class _Lists(NamedTuple):
    start: Ints
    other: Ints
    cost: Floats


class Cover(NamedTuple):
    """The tally's `total` counts each client that is left out at its least offer."""

    clients: Records
    entries: Records
    tally: Records
    by_client: _Lists
    by_entry: _Lists
    opened: Ints
    changed: Ints
    left_out: Ints


def make_cover(offers: Offers) -> Cover:
    """Return the cover with no entry open."""
    clients, entries = np.zeros(len(offers.worth), _CLIENT), np.zeros(len(offers.price), _ENTRY)
    clients["least"] = np.minimum.reduceat(offers.cost, offers.client_start[:-1])
    surplus = np.maximum(offers.worth - clients["least"], 0)
    clients["penalty"], clients["place"] = 2 * surplus, np.arange(len(clients))
    clients["entry"] = clients["next_entry"] = entries["place"] = NONE
    clients["cost"] = clients["next_cost"] = np.inf
    entries["price"], entries["flipped"] = offers.price, -100
    tally = np.zeros(1, _TALLY)
    tally["total"], tally["best"], tally["out"] = clients["least"].sum(), np.inf, len(clients)
    tally["bump"] = 0.2 * surplus.mean()
    order = group_order(offers.entry)
    client = np.repeat(np.arange(len(clients)), np.diff(offers.client_start))
    by_entry = _Lists(group_starts(offers.entry, len(entries)), client[order], offers.cost[order])
    by_client = _Lists(offers.client_start, offers.entry, offers.cost)
    opened, changed = np.empty((2, len(entries)), np.int64)
    left_out = np.arange(len(clients))
    return Cover(clients, entries, tally, by_client, by_entry, opened, changed, left_out)


@step
def open_entry(cover: Cover, entry: int) -> None:
    tally, record, by_entry = cover.tally[0], cover.entries[entry], cover.by_entry
    cover.opened[tally["open"]], record["place"], record["loss"] = entry, tally["open"], 0.0
    tally["open"] += 1
    tally["total"] += record["price"]
    _note_flip(cover, entry)
    for offer in range(by_entry.start[entry], by_entry.start[entry + 1]):
        client, cost = by_entry.other[offer], by_entry.cost[offer]
        now = cover.clients[client]
        if cost < now["cost"]:
            _assign(cover, client, (entry, cost), (now["entry"], now["cost"]))
        elif cost < now["next_cost"]:
            _assign(cover, client, (now["entry"], now["cost"]), (entry, cost))
    tally["steps"] += 8 * (by_entry.start[entry + 1] - by_entry.start[entry])


@step
def close_entry(cover: Cover, entry: int) -> None:
    tally, record = cover.tally[0], cover.entries[entry]
    by_client, by_entry = cover.by_client, cover.by_entry
    tally["open"] -= 1
    tally["total"] -= record["price"]
    moved = cover.opened[tally["open"]]
    cover.opened[record["place"]], cover.entries[moved]["place"] = moved, record["place"]
    record["place"] = NONE
    _note_flip(cover, entry)
    for client in by_entry.other[by_entry.start[entry] : by_entry.start[entry + 1]]:
        if entry != cover.clients[client]["entry"] and entry != cover.clients[client]["next_entry"]:
            continue
        first = second = (int(NONE), np.inf)
        for offer in range(by_client.start[client], by_client.start[client + 1]):
            other, cost = by_client.other[offer], by_client.cost[offer]
            if cover.entries[other]["place"] != NONE and cost < second[1]:
                second = (other, cost)
                if cost < first[1]:
                    first, second = second, first
        _assign(cover, client, first, second)
        tally["steps"] += 8 + by_client.start[client + 1] - by_client.start[client]


@step
def _note_flip(cover: Cover, entry: int) -> None:
    tally, record = cover.tally[0], cover.entries[entry]
    record["flipped"] = tally["turn"]
    if not record["changed"]:
        record["changed"], cover.changed[tally["changed"]] = True, entry
        tally["changed"] += 1


@step
def _assign(cover: Cover, client: int, first: tuple[int, float], second: tuple[int, float]) -> None:
    """Give a client its two cheapest entries, each with its cost, and update the sums."""
    tally, record = cover.tally[0], cover.clients[client]
    alone = record["least"] + record["penalty"]
    if record["entry"] != NONE:
        fallback = record["next_cost"] if record["next_entry"] != NONE else alone
        cover.entries[record["entry"]]["loss"] -= fallback - record["cost"]
        tally["total"] -= record["cost"] - record["least"]
    else:
        tally["out"] -= 1
        moved = cover.left_out[tally["out"]]
        cover.left_out[record["place"]], cover.clients[moved]["place"] = moved, record["place"]
    record["entry"], record["cost"] = first
    record["next_entry"], record["next_cost"] = second
    if first[0] != NONE:
        cover.entries[first[0]]["loss"] += (second[1] if second[0] != NONE else alone) - first[1]
        tally["total"] += first[1] - record["least"]
    else:
        cover.left_out[tally["out"]], record["place"] = client, tally["out"]
        tally["out"] += 1
