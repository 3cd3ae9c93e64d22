"""One refinement, inside a worker: the search here, and EDD-IP beside it in a forked process."""

import itertools
import time
from collections.abc import Iterator
from typing import cast

from edd_agent.model.problem import Ints, frozen
from edd_agent.planning.workers.inside.two_sides import TwoSides
from edd_agent.planning.workers.jobs import Job
from edd_agent.solvers.edd_ip.decomposition import solve_as_given, solve_reduced
from edd_agent.solvers.fast_path import fast_effort
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.search.chance import make_dice
from edd_agent.solvers.search.guidance import Guidance
from edd_agent.solvers.search.improvement import improve


class Refiner(TwoSides[Incumbent]):
    """The two sides share plans and bounds: each turn of EDD-IP is forked from the latest."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, Incumbent(frozen(job.problem), cast("Ints", job.parents)))

    def _program_alone(self) -> Iterator[None]:
        self._fork(solve_as_given(self._best, self._job.deadline))
        yield from self._wait_for_exact()

    def _side_by_side(self) -> Iterator[None]:
        job, best = self._job, self._best
        dice, effort = make_dice(job.settings.seed + 1), fast_effort(job.problem)
        guidance = Guidance(best)
        for _ in guidance.find(min(20 * effort, self._work_within(0.2))):
            yield
        turns = self._exact_turns(guidance)
        for doubling in itertools.count(1):
            work = min(effort << min(doubling, 9), self._work_within(0.5))
            for _ in improve(best, guidance, max(work, effort // 2), dice):
                if job.cpus > 1:
                    next(turns)
                    self._hear(wait=0)
                yield
            if job.cpus == 1:
                next(turns)
                yield from self._wait_for_exact()

    def _exact_turns(self, guidance: Guidance) -> Iterator[None]:
        """Start EDD-IP again whenever it is idle. The first turn is short: the plan is young."""
        for turn in itertools.count():
            now = time.monotonic()
            left = self._job.deadline - now
            end = now + left * (0.15 if turn == 0 else 0.5 if self._job.cpus == 1 else 1)
            pause = min(now + max(left / 5, 0.5), end)
            self._fork(solve_reduced(self._best, guidance.certificate, pause, end, turn))
            yield
            while self._exact and (self._exact.running or self._exact.failed):
                yield
