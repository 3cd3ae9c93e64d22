"""Facility location where any entry could serve anyone: annealing by add, drop and swap.

One pass over an entry's offers prices adding it, and swapping it for each open one (Whitaker,
1983). A client's penalty is so high here that no move leaves it out.
"""

import math

from edd_agent.model.problem import NONE, Ints
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.search.chance import Dice, below, uniform
from edd_agent.solvers.search.open_entries import (
    Cover,
    close_entry,
    offers_of,
    open_entry,
    remember,
)


@kernel
def swap_entries(cover: Cover, start: Ints, dice: Dice, steps: int, heat: float) -> None:
    """Open the entries in `start`, then search while the heat falls to nothing."""
    tally = cover.tally[0]
    for entry in start:
        open_entry(cover, entry)
    last_step = tally["steps"] + steps
    while True:
        if tally["out"] == 0 and tally["total"] < tally["best"]:
            remember(cover)
        if tally["steps"] >= last_step:
            return
        allowed = -heat * math.log(1.0 - uniform(dice)) * (last_step - tally["steps"]) / steps
        tally["steps"] += 20
        entry = below(dice, len(cover.entries))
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
    tally, by_entry = cover.tally[0], cover.by_entry
    change, rival, relief = cover.entries[entry]["price"], NONE, 0.0
    tally["turn"] += 1
    for offer in offers_of(by_entry, entry):
        client, cost = cover.clients[by_entry.other[offer]], by_entry.cost[offer]
        alone = client["least"] + client["penalty"]
        change -= max(min(client["cost"], alone) - cost, 0.0)
        if cost < client["next_cost"] and client["entry"] != NONE:
            other = cover.entries[client["entry"]]
            if other["weighed"] != tally["turn"]:
                other["weighed"], other["gain"] = tally["turn"], other["price"] - other["loss"]
            other["gain"] += min(client["next_cost"], alone) - max(cost, client["cost"])
            if other["gain"] > relief:
                rival, relief = client["entry"], other["gain"]
    tally["steps"] += 2 * (by_entry.start[entry + 1] - by_entry.start[entry])
    return change - relief, rival
