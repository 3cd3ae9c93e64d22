"""Anneal among plans that keep to the caps but may be late.

Under tight caps, no series of plans that are all in time leads to one with fewer entries. Here a
late node only costs a weight, which grows until the plan is in time again. A move is far quicker
than one of ruin and recreate, since it searches for no path.
"""

from collections.abc import Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NEVER, ROOT
from edd_agent.solvers.fleet.ancestry import left_over
from edd_agent.solvers.kernel.rng import Rng
from edd_agent.solvers.parameters import REWIRING, RewiringRound
from edd_agent.solvers.search.capped.annealing import seeds_of
from edd_agent.solvers.search.capped.mending import Mender
from edd_agent.solvers.search.rewiring.moves import make_moves, rewire
from edd_agent.solvers.search.rewiring.wiring import make_wiring
from edd_agent.solvers.work import in_parts

_WORK_PER_STEP = 5
# Later than any plan, and still early enough to tell from a node that is not fed.
_NO_LIMIT = NEVER // 4


def late_plan(fleet: Fleet, tree: Tree) -> Tree | None:
    """Mend a plan into the caps, however late that makes it. None if a node is left over."""
    tree = Mender(fleet._replace(graph=fleet.graph._replace(budget=_NO_LIMIT))).mended(tree)
    return None if left_over(fleet, tree).any() else tree


def rewired(
    fleet: Fleet, best: Tree, start: Tree, work: int, rng: Rng, schedule: RewiringRound
) -> Iterator[tuple[Tree, int]]:
    """Yield the best plan at each pause, with the work done.

    `start` must feed every wanted node within the caps, but may be late.
    """
    seeds, dearest = seeds_of(fleet, best), float(best.price.max())
    seeds = seeds[fleet.graph.wanted[fleet.group[seeds]]]
    if not (len(seeds) and dearest):
        return
    wiring = make_wiring(fleet, start)
    moves = make_moves(seeds, rng, best, schedule.saving * dearest)
    parts, links = in_parts(work, REWIRING.stages), best.price[best.parent > ROOT]
    weights = dearest * np.geomspace(*schedule.weights, len(parts))
    temperatures = REWIRING.temperature_if_free * weights
    if links.any():
        temperatures = np.median(links[links > 0]) * np.geomspace(
            *schedule.temperatures, len(parts)
        )
    for part, temperature, weight in zip(parts, temperatures, weights, strict=True):
        rewire(fleet, wiring, moves, part // _WORK_PER_STEP, temperature, weight)
        yield Tree._make(map(np.copy, moves.best)), part
