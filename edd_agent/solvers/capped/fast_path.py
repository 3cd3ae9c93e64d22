"""How a first plan is made under caps, and how much work AUTO then does, and on what."""

from collections.abc import Iterator

from edd_agent.solvers.capped.branching import branch_and_bound
from edd_agent.solvers.capped.incumbent import CappedIncumbent
from edd_agent.solvers.capped.program import count_program
from edd_agent.solvers.capped.relaxation import Relaxation
from edd_agent.solvers.capped.states import find_states
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.editing.annealing import annealed
from edd_agent.solvers.fast_path import FastPath, fast_effort
from edd_agent.solvers.fleet.uncapped import Uncapped
from edd_agent.solvers.graph.shrink import shrunk
from edd_agent.solvers.graph.trees import arcs_of, carried_over
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.search.chance import make_dice

MOST_MOVES = 60_000
SIMPLEX_MOVES = 4000
LP_WORK = 100_000_000
SA_WORK = 50_000_000


class CappedPath:
    """Run `bound`, then `improve`. Both pause often, and leave their results in the incumbent."""

    def __init__(self, best: CappedIncumbent, seed: int, boost: float = 1.0) -> None:
        self._best, self._seed, self._boost = best, seed, boost
        self._dice = make_dice(seed)

    def bound(self) -> Iterator[int]:
        if not self._best.placing:
            yield from self._without_caps()
        yield from self._count()

    def improve(self) -> Iterator[int]:
        best = self._best
        for tree, done in annealed(
            best.editor, best.parents, int(self._boost * SA_WORK), self._dice
        ):
            best.offer_plan(tree)
            yield done

    def go_further(self, turn: int, most_work: int) -> Iterator[int]:
        """One of a refinement's ever longer rounds."""
        self._boost = min(2.0**turn, most_work / SA_WORK + 0.1)
        if turn == 3:
            yield from self.bound()
        yield from self.improve()

    def _without_caps(self) -> Iterator[int]:
        """Any bound that ignores caps holds, and where they seldom bind, its plan needs little."""
        best, uncapped = self._best, Uncapped(self._best.fleet)
        arcs = arcs_of(edd_a(uncapped.problem))
        small = shrunk(uncapped.problem, arcs)
        free = Incumbent(small, carried_over(small, arcs))
        fast = FastPath(free, fast_effort(small), self._seed)
        for stage in (fast.bound, fast.improve):
            for done in stage():
                best.offer_bounds(free.lower_bound)
                yield done
                if free.optimal:
                    break
            best.offer_bounds(free.lower_bound)
            best.offer_plan(best.editor.mended(uncapped.tree(small.origin[arcs_of(free.parents)])))
            yield 0
            if free.optimal or best.cost > 1.25 * free.cost:
                return

    def _count(self) -> Iterator[int]:
        best = self._best
        states = find_states(best.fleet, MOST_MOVES)
        if len(states.arc) > MOST_MOVES:
            return
        program = count_program(best.fleet, states, placing=best.placing, exact=False)
        relaxation = Relaxation(program, best.cost, simplex=len(states.arc) <= SIMPLEX_MOVES)
        yield 0
        yield from branch_and_bound(best, program, relaxation, int(self._boost * LP_WORK))
