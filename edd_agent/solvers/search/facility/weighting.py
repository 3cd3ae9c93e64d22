"""Facility location where reach is short: local search with weights (after Gao et al., 2015).

The search holds a choice that is cheaper than the best known but leaves a few clients out. It
keeps swapping entries to take them in, and those that stay out weigh more each time.
"""

import numpy as np

from edd_agent.model.problem import NONE, Ints
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.kernel.rng import Rng, below, uniform
from edd_agent.solvers.parameters import FACILITY_SEARCH
from edd_agent.solvers.search.facility.cover import (
    Cover,
    close_entry,
    offers_of,
    open_entry,
    remember,
)


@kernel
def cover_clients(cover: Cover, start: Ints, rng: Rng, steps: int, saving: float) -> None:
    """Open the entries in `start`, then search among choices that would save `saving`."""
    totals = cover.totals[0]
    for entry in start:
        open_entry(cover, entry)
    last_step = totals["steps"] + steps
    while totals["steps"] < last_step:
        totals["turn"] += 1
        newest = int(NONE)
        if totals["out"]:
            newest = _best_to_open(cover, rng, _hard_client(cover, rng))
            open_entry(cover, newest)
        while totals["out"] == 0 or totals["total"] >= totals["best"] - saving:
            if totals["out"] == 0 and totals["total"] < totals["best"]:
                remember(cover)
            closing = _best_to_close(cover, rng, newest)
            if closing == NONE:
                break
            close_entry(cover, closing)
        for client in cover.left_out[: totals["out"]]:
            cover.clients[client]["penalty"] += totals["penalty_rise"]
        totals["steps"] += 50 + totals["out"]


@step
def _hard_client(cover: Cover, rng: Rng) -> int:
    out = cover.totals[0]["out"]
    one, other = cover.left_out[below(rng, out)], cover.left_out[below(rng, out)]
    return int(one if cover.clients[one]["penalty"] > cover.clients[other]["penalty"] else other)


@step
def _best_to_open(cover: Cover, rng: Rng, client: int) -> int:
    """Return the entry for this client that gains the most for its price."""
    totals, by_client, entries = cover.totals[0], cover.by_client, cover.entries
    choices = by_client.other[by_client.start[client] : by_client.start[client + 1]]
    for entry in choices:
        entries[entry]["gain"] = 0.0
    sampled = min(totals["out"], FACILITY_SEARCH.clients_sampled)
    for index in range(sampled):
        other = cover.left_out[index] if sampled == totals["out"] else _hard_client(cover, rng)
        alone = cover.clients[other]["least"] + cover.clients[other]["penalty"]
        for offer in offers_of(by_client, other):
            entries[by_client.other[offer]]["gain"] += max(alone - by_client.cost[offer], 0.0)
        totals["steps"] += 8 + by_client.start[other + 1] - by_client.start[other]
    rested_by, top = totals["turn"] - FACILITY_SEARCH.tabu_turns * (1 + uniform(rng)), 0.0
    for entry in choices:
        record = entries[entry]
        record["gain"] *= (record["flipped"] < rested_by) / (record["price"] + 1e-100)
        top = max(top, record["gain"])
    best, best_score = choices[0], -1.0
    left, offset = FACILITY_SEARCH.longest_shortlist, below(rng, len(choices))
    for index in range(len(choices)):
        entry = choices[index - offset]
        if left and entries[entry]["gain"] >= FACILITY_SEARCH.shortlist_share * top:
            left -= 1
            score = _gain(cover, entry) / (entries[entry]["price"] + 1e-100)
            if score > best_score:
                best, best_score = entry, score
    return int(np.int64(best))


@step
def _gain(cover: Cover, entry: int) -> float:
    by_entry, gain = cover.by_entry, 0.0
    for offer in offers_of(by_entry, entry):
        client = cover.clients[by_entry.other[offer]]
        now = client["cost"] if client["entry"] != NONE else client["least"] + client["penalty"]
        gain += max(now - by_entry.cost[offer], 0.0)
    cover.totals[0]["steps"] += 8 + by_entry.start[entry + 1] - by_entry.start[entry]
    return gain


@step
def _best_to_close(cover: Cover, rng: Rng, newest: int) -> int:
    """Return the entry that loses least for its price, of a sample and the newest one's rivals."""
    totals, by_entry = cover.totals[0], cover.by_entry
    sampled, first, end = min(totals["open"], FACILITY_SEARCH.entries_sampled), 0, 0
    if sampled < totals["open"] and newest != NONE:
        first, end = by_entry.start[newest], by_entry.start[newest + 1]
    offset = below(rng, totals["open"] - sampled + 1)
    best, best_score = NONE, np.inf
    for index in range(sampled + end - first):
        if index < sampled:
            entry = cover.opened[offset + index]
        else:
            client = cover.clients[by_entry.other[first + index - sampled]]
            entry = client["next_entry"] if client["entry"] == newest else client["entry"]
        record = cover.entries[entry]
        if entry != NONE and entry != newest and record["loss"] < best_score * record["price"]:
            best, best_score = entry, record["loss"] / record["price"]
    totals["steps"] += sampled + end - first
    return best
