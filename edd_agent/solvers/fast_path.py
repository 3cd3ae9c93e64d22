"""How much work AUTO does without refinement, and on what."""

from collections.abc import Iterator

from edd_agent.model.problem import Problem
from edd_agent.solvers.graph.trees import arcs_of
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.search.chance import make_dice
from edd_agent.solvers.search.guidance import Guidance
from edd_agent.solvers.search.improvement import improve

_BOUND_SHARE = 0.4
_SECOND_TRY_WORK = 30_000_000


def fast_effort(problem: Problem) -> int:
    """The work allowed: linear in the problem's size, within limits."""
    nodes, arcs, wanted = len(problem.wanted), len(problem.tail), int(problem.wanted.sum())
    linear = 4000 * nodes + 1200 * arcs + 35_000 * wanted
    return min(max(linear, min(200_000 * nodes, 5_000_000)), 800_000_000)


class FastPath:
    """Run `bound`, then `improve`. Both pause often, and leave their results in the incumbent."""

    def __init__(self, best: Incumbent, effort: int, seed: int) -> None:
        self._best, self._effort, self._dice = best, effort, make_dice(seed)
        self._guidance = Guidance(best)
        self._work_left = effort

    def bound(self) -> Iterator[int]:
        for work in self._guidance.find(int(_BOUND_SHARE * self._effort)):
            self._work_left -= work
            yield work

    def improve(self) -> Iterator[int]:
        work = max(self._work_left, int(_BOUND_SHARE * self._effort))
        yield from improve(self._best, self._guidance, work, self._dice)
        extra = _SECOND_TRY_WORK - 2 * self._effort
        if extra > self._effort and self._one_transfer_may_matter():
            guidance = Guidance(self._best)
            yield from guidance.find(extra // 2)
            yield from improve(self._best, guidance, extra // 2, self._dice)

    def _one_transfer_may_matter(self) -> bool:
        """A small plan with one entry too many is far from optimal, and more work is cheap."""
        best = self._best
        dearest = float(best.problem.cost[arcs_of(best.parents)].max())
        return dearest > 0.06 * best.cost and best.lower_bound < 0.92 * best.cost
