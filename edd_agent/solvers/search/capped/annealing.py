"""Cool a plan down within its caps."""

from collections.abc import Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree, class_count
from edd_agent.model.problem import NONE, Ints
from edd_agent.solvers.fleet.clusters import cheapest_prices
from edd_agent.solvers.kernel.rng import Rng
from edd_agent.solvers.parameters import CAPPED_SEARCH, Cooling
from edd_agent.solvers.search.capped.forest import tree_of
from edd_agent.solvers.search.capped.mending import Mender
from edd_agent.solvers.search.capped.paths import make_path_search
from edd_agent.solvers.search.capped.ruin import WORK_PER_STEP, anneal, make_moves
from edd_agent.solvers.work import in_parts


def annealed(
    mender: Mender, start: Tree, work: int, rng: Rng, cooling: Cooling
) -> Iterator[tuple[Tree, int]]:
    """Yield the plan at each pause, with the work done.

    With a `saving`, search among plans that are cheaper than the best, but leave nodes over at a
    penalty. Under tight caps, no series of whole plans leads to a plan with fewer entries.
    """
    fleet, forest = mender.fleet, mender.forest_with(start)
    if saving := cooling.saving * (float(start.price.max()) or 1.0):
        forest.nodes["penalty"] = saving
    search = make_path_search(fleet, CAPPED_SEARCH.noise)
    moves = make_moves(fleet, seeds_of(fleet, start), rng, start, saving)
    if not (work and len(moves.seeds)):
        return
    paid, parts = start.price[start.price > 0], in_parts(work, fewest=8)
    unit = float(np.median(paid)) if len(paid) else 0.0
    # A move re-ranks each node that it touches in all of that node's hubs, which steps leave out.
    hubs_each = np.count_nonzero(fleet.graph.head >= class_count(fleet)) / class_count(fleet)
    step_work = int(WORK_PER_STEP * max(hubs_each / CAPPED_SEARCH.hubs_per_step, 1))
    shares = np.linspace(cooling.first, cooling.last, len(parts)).tolist()
    for part, share in zip(parts, shares, strict=True):
        anneal(fleet, forest, search, moves, part // step_work, share * unit, -np.inf)
        yield Tree._make(map(np.copy, moves.best)) if saving else tree_of(forest), part


def seeds_of(fleet: Fleet, tree: Tree) -> Ints:
    """Each class gets about as many moves as any other, and so does each transfer that is dear."""
    least, nodes = cheapest_prices(fleet)[fleet.group], np.arange(len(fleet.group))
    movable = (least < np.inf) & ~fleet.holder[fleet.group]
    unfed = (tree.parent == NONE) & fleet.graph.wanted[fleet.group]
    few = nodes - fleet.first[fleet.group] < CAPPED_SEARCH.seeds_per_class
    return np.flatnonzero(movable & (few | unfed | (tree.price > least)))
