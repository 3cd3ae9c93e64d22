"""One refinement, inside a worker: the search here, and EDD-IP beside it in a forked process."""

import itertools
import time
from collections.abc import Callable, Generator, Iterator

from edd_agent.model.problem import frozen
from edd_agent.planning.progress import Method, Stop
from edd_agent.planning.workers.inside.forked import ForkedTask
from edd_agent.planning.workers.jobs import Ended, Job, Message, News
from edd_agent.solvers.edd_ip.decomposition import solve_as_given, solve_reduced
from edd_agent.solvers.fast_path import fast_effort
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.search.chance import make_dice
from edd_agent.solvers.search.guidance import Guidance
from edd_agent.solvers.search.improvement import improve

_HEARTBEAT_SECONDS = 0.1
_WAIT_SECONDS = 0.02
_WORK_PER_SECOND = 7e8


class Refiner:
    """The two sides share plans and bounds: each turn of EDD-IP is forked from the latest."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._best = Incumbent(frozen(job.problem), job.parents)
        self._best.offer_bounds(job.bounds)
        self._exact: ForkedTask | None = None

    def messages(self, told_to_stop: Callable[[], bool]) -> Generator[Message]:
        best, alone = self._best, self._job.settings.method is Method.EDD_IP
        sent, sent_at = (best.cost, best.lower_bound), 0.0
        try:
            for _ in self._program_alone() if alone else self._side_by_side():
                now, standing = time.monotonic(), (best.cost, best.lower_bound)
                if standing != sent or now > sent_at + _HEARTBEAT_SECONDS:
                    yield News(best.parents, best.bounds) if standing != sent else None
                    sent, sent_at = standing, now
                if told_to_stop() or now >= self._job.deadline or best.optimal:
                    break
        finally:
            if self._exact:
                self._exact.kill()
        if self._exact and self._exact.failed:
            yield Ended(Stop.WORKER_FAILED, "the integer program's process crashed or was killed")
        else:
            yield Ended(Stop.TIMEOUT)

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

    def _work_within(self, share_of_time_left: float) -> int:
        seconds = max(self._job.deadline - time.monotonic(), 0)
        return int(share_of_time_left * seconds * _WORK_PER_SECOND)

    def _fork(self, solving: Iterator[None]) -> None:
        self._exact = ForkedTask(
            lambda: (News(self._best.parents, self._best.bounds) for _ in solving)
        )

    def _wait_for_exact(self) -> Iterator[None]:
        while self._exact and self._exact.running:
            self._hear(_WAIT_SECONDS)
            yield

    def _hear(self, wait: float) -> None:
        if self._exact and (news := self._exact.news(wait)):
            self._best.offer_plan(news.parents)
            self._best.offer_bounds(news.bounds)
