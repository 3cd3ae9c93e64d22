"""Facility location where any entry could serve anyone: annealing by add, drop and swap.

One pass over an entry's offers prices adding it, and swapping it for each open one (Whitaker,
1983). A client's penalty is so high here that no move leaves it out.
"""

import math

from edd_agent.model.problem import NONE, Ints
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.kernel.rng import Rng, below, uniform
from edd_agent.solvers.search.facility.cover import (
    Cover,
    close_entry,
    offers_of,
    open_entry,
    remember,
)


@kernel
def swap_entries(cover: Cover, start: Ints, rng: Rng, steps: int, temperature: float) -> None:
    """Open the entries in `start`, then search while the temperature falls to nothing."""
    totals = cover.totals[0]
    for entry in start:
        open_entry(cover, entry)
    last_step = totals["steps"] + steps
    while True:
        if totals["out"] == 0 and totals["total"] < totals["best"]:
            remember(cover)
        if totals["steps"] >= last_step:
            return
        cooled = temperature * (last_step - totals["steps"]) / steps
        allowed = -cooled * math.log(1.0 - uniform(rng))
        totals["steps"] += 20
        entry = below(rng, len(cover.entries))
        record, closing = cover.entries[entry], NONE
        if record["place"] == NONE:
            change, rival = _weigh_swaps(cover, entry)
            if change < allowed:
                open_entry(cover, entry)
                closing = rival
        elif record["loss"] - record["price"] < allowed:
            closing = entry
        if closing != NONE:
            close_entry(cover, closing)


@step
def _weigh_swaps(cover: Cover, entry: int) -> tuple[float, int]:
    """Return the least that opening the entry adds, and the entry to close for that, or NONE."""
    totals, by_entry = cover.totals[0], cover.by_entry
    change, rival, relief = cover.entries[entry]["price"], NONE, 0.0
    totals["turn"] += 1
    for offer in offers_of(by_entry, entry):
        client, cost = cover.clients[by_entry.other[offer]], by_entry.cost[offer]
        alone = client["least"] + client["penalty"]
        change -= max(min(client["cost"], alone) - cost, 0.0)
        if cost < client["next_cost"] and client["entry"] != NONE:
            other = cover.entries[client["entry"]]
            if other["weighed"] != totals["turn"]:
                other["weighed"], other["gain"] = totals["turn"], other["price"] - other["loss"]
            other["gain"] += min(client["next_cost"], alone) - max(cost, client["cost"])
            if other["gain"] > relief:
                rival, relief = client["entry"], other["gain"]
    totals["steps"] += 2 * (by_entry.start[entry + 1] - by_entry.start[entry])
    return change - relief, rival
