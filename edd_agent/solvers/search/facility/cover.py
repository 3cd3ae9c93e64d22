"""A choice of entries, kept up to date as they open and close.

Each client knows how many open entries are its `choices`, and the cheapest and next cheapest.
Where one is missing, the client's `least` offer plus its `penalty` stands in. An entry's `loss`
is what closing it would add to its clients' costs.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NONE, Floats, Ints, group_starts
from edd_agent.solvers.bounds.route_graphs import Indexes
from edd_agent.solvers.kernel import Records, kernel, record_type, step
from edd_agent.solvers.parameters import CHEAPER, FACILITY_SEARCH
from edd_agent.solvers.search.facility.offers import Offers

_CLIENT = record_type(ints="entry next_entry place choices", floats="cost next_cost least penalty")
_ENTRY = record_type(ints="flipped weighed place", floats="price loss gain", flags="best changed")
_TOTALS = record_type(ints="open out changed turn steps", floats="total best penalty_rise")


class OfferLists(NamedTuple):
    """Offers grouped by client or by entry. `other` is the entry, or the client."""

    start: Ints
    other: Indexes
    cost: Floats


class Cover(NamedTuple):
    """The `total` cost counts each client that is left out at its least offer."""

    clients: Records
    entries: Records
    totals: Records
    by_client: OfferLists
    by_entry: OfferLists
    opened: Ints
    changed: Ints
    left_out: Ints


def index_offers(offers: Offers) -> tuple[OfferLists, OfferLists]:
    """Return the offers by client, and by entry."""
    by_client = OfferLists(offers.start, offers.entry, offers.cost)
    starts = group_starts(offers.entry.astype(np.int64), len(offers.arc))
    by_entry = OfferLists(starts, np.empty_like(offers.entry), np.empty_like(offers.cost))
    _regroup(by_client, by_entry, starts.copy())
    return by_client, by_entry


@kernel
def _regroup(by_client: OfferLists, by_entry: OfferLists, filled: Ints) -> None:
    for client in range(len(by_client.start) - 1):
        for offer in range(by_client.start[client], by_client.start[client + 1]):
            place = filled[by_client.other[offer]]
            by_entry.other[place], by_entry.cost[place] = client, by_client.cost[offer]
            filled[by_client.other[offer]] += 1


def make_cover(by_client: OfferLists, by_entry: OfferLists, price: Floats, penalty: float) -> Cover:
    """Return the cover with no entry open."""
    clients, entries = np.zeros(len(by_client.start) - 1, _CLIENT), np.zeros(len(price), _ENTRY)
    clients["least"] = np.minimum.reduceat(by_client.cost, by_client.start[:-1])
    clients["penalty"], clients["place"] = penalty, np.arange(len(clients))
    clients["entry"] = clients["next_entry"] = entries["place"] = NONE
    clients["cost"] = clients["next_cost"] = np.inf
    entries["price"], entries["flipped"] = price, -100
    totals = np.zeros(1, _TOTALS)
    totals["total"], totals["best"], totals["out"] = clients["least"].sum(), np.inf, len(clients)
    totals["penalty_rise"] = penalty * FACILITY_SEARCH.penalty_growth
    opened, changed = np.empty((2, len(entries)), np.int64)
    left_out = np.arange(len(clients))
    return Cover(clients, entries, totals, by_client, by_entry, opened, changed, left_out)


@step
def offers_of(lists: OfferLists, index: int) -> range:
    """Return a list's range, unsigned, which spares Numba its test for negative indexes."""
    return range(np.uint64(lists.start[index]), np.uint64(lists.start[index + 1]))


@step
def open_entry(cover: Cover, entry: int) -> None:
    totals, record, by_entry = cover.totals[0], cover.entries[entry], cover.by_entry
    if record["place"] != NONE:
        return
    cover.opened[totals["open"]], record["place"], record["loss"] = entry, totals["open"], 0.0
    totals["open"] += 1
    totals["total"] += record["price"]
    _note_flip(cover, entry)
    for offer in offers_of(by_entry, entry):
        client, cost = by_entry.other[offer], by_entry.cost[offer]
        now = cover.clients[client]
        now["choices"] += 1
        if cost < now["cost"]:
            _assign(cover, client, (entry, cost), (now["entry"], now["cost"]))
        elif cost < now["next_cost"]:
            _assign(cover, client, (now["entry"], now["cost"]), (entry, cost))
    totals["steps"] += 8 * (by_entry.start[entry + 1] - by_entry.start[entry])


@step
def close_entry(cover: Cover, entry: int) -> None:
    totals, record = cover.totals[0], cover.entries[entry]
    by_client, by_entry = cover.by_client, cover.by_entry
    totals["open"] -= 1
    totals["total"] -= record["price"]
    moved = cover.opened[totals["open"]]
    cover.opened[record["place"]], cover.entries[moved]["place"] = moved, record["place"]
    record["place"] = NONE
    _note_flip(cover, entry)
    for client in by_entry.other[by_entry.start[entry] : by_entry.start[entry + 1]]:
        now = cover.clients[client]
        now["choices"] -= 1
        if entry == now["entry"]:
            first = now["next_entry"], now["next_cost"]
        elif entry == now["next_entry"]:
            first = now["entry"], now["cost"]
        else:
            continue
        second, unseen = (int(NONE), np.inf), now["choices"] - 1
        offer = by_client.start[client]
        while unseen > 0:
            other = by_client.other[offer]
            if cover.entries[other]["place"] != NONE and other != first[0]:
                unseen -= 1
                if by_client.cost[offer] < second[1]:
                    second = (other, by_client.cost[offer])
            offer += 1
        _assign(cover, client, first, second)
        totals["steps"] += 8 + offer - by_client.start[client]


@step
def remember(cover: Cover) -> None:
    """Mark the open entries as the best choice."""
    totals = cover.totals[0]
    totals["best"] = totals["total"] * CHEAPER
    for entry in cover.changed[: totals["changed"]]:
        record = cover.entries[entry]
        record["best"], record["changed"] = record["place"] != NONE, False
    totals["changed"] = 0


@step
def _note_flip(cover: Cover, entry: int) -> None:
    totals, record = cover.totals[0], cover.entries[entry]
    record["flipped"] = totals["turn"]
    if not record["changed"]:
        record["changed"], cover.changed[totals["changed"]] = True, entry
        totals["changed"] += 1


@step
def _assign(cover: Cover, client: int, first: tuple[int, float], second: tuple[int, float]) -> None:
    """Give a client its two cheapest entries, each with its cost, and update the sums."""
    totals, record = cover.totals[0], cover.clients[client]
    alone = record["least"] + record["penalty"]
    if record["entry"] != NONE:
        fallback = record["next_cost"] if record["next_entry"] != NONE else alone
        cover.entries[record["entry"]]["loss"] -= fallback - record["cost"]
        totals["total"] -= record["cost"] - record["least"]
    else:
        totals["out"] -= 1
        moved = cover.left_out[totals["out"]]
        cover.left_out[record["place"]], cover.clients[moved]["place"] = moved, record["place"]
    record["entry"], record["cost"] = first
    record["next_entry"], record["next_cost"] = second
    if first[0] != NONE:
        cover.entries[first[0]]["loss"] += (second[1] if second[0] != NONE else alone) - first[1]
        totals["total"] += first[1] - record["least"]
    else:
        cover.left_out[totals["out"]], record["place"] = client, totals["out"]
        totals["out"] += 1
