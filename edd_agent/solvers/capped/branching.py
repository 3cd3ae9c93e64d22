"""A short branch and bound on the count program, which repeats exactly.

It dives from the open branch with the lowest bound until the counts are whole.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from edd_agent.model.problem import Floats
from edd_agent.solvers.capped.dealing import dealt
from edd_agent.solvers.capped.incumbent import CappedIncumbent
from edd_agent.solvers.capped.program import Program
from edd_agent.solvers.capped.relaxation import Relaxation

_WORK_PER_DEALT_NODE = 800
_WORK_PER_DEAL = 500_000

# Variables, each with the least and the most that it may be.
_Branch = tuple[tuple[int, float, float], ...]


def branch_and_bound(
    best: CappedIncumbent, program: Program, relaxation: Relaxation, work: int
) -> Iterator[int]:
    least, most, order = relaxation.least.copy(), relaxation.most.copy(), itertools.count()
    waiting: list[tuple[float, int, _Branch]] = [(best.lower_bound, 0, ())]
    unsettled = best.cost  # The lowest bound of the branches that were left without an answer.
    while waiting and work > 0 and not best.rules_out(waiting[0][0]):
        bound, _, branch = heapq.heappop(waiting)
        while True:
            relaxation.least[:], relaxation.most[:] = least, most
            for fixed, low, high in branch:
                relaxation.least[fixed], relaxation.most[fixed] = low, high
            found, values, done = relaxation.solve(max(work, 10**7))
            work, bound = work - done, max(bound, found)
            yield done
            if best.rules_out(bound):
                break
            variable = None if values is None else _most_pressing(program, values)
            if values is None or variable is None or work <= 0 or not program.states.timed:
                unsettled = min(unsettled, bound)
                if values is not None and program.states.timed:
                    best.offer_plan(best.editor.mended(dealt(best.fleet, program.states, values)))
                    work -= _WORK_PER_DEAL + _WORK_PER_DEALT_NODE * len(best.fleet.group)
                break
            floor = float(np.floor(values[variable]))
            down = (*branch, (variable, relaxation.least[variable], floor))
            up = (*branch, (variable, floor + 1, relaxation.most[variable]))
            branch, other = (up, down) if values[variable] - floor > UP else (down, up)
            heapq.heappush(waiting, (bound, -next(order), other))
        best.offer_bounds(min(unsettled, waiting[0][0] if waiting else np.inf))


UP = 0.3


def _most_pressing(program: Program, values: Floats) -> int | None:
    """Of the counts that are not whole, return the one of the first turn nearest its ceiling."""
    part = values - np.floor(values)
    split = np.flatnonzero((part > 1e-4) & (part < 1 - 1e-4))
    return int(split[np.argmin(program.turn[split] - part[split])]) if len(split) else None
