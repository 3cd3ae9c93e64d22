"""What every refinement does: hear from EDD-IP's process, and tell the server of each gain."""

import abc
import time
from collections.abc import Callable, Generator, Iterator
from typing import Generic, TypeVar

from edd_agent.planning.progress import Method, Stop
from edd_agent.planning.workers.inside.forked import ForkedTask
from edd_agent.planning.workers.jobs import Ended, Job, Message, News, Standing

Best = TypeVar("Best", bound=Standing)

_HEARTBEAT_SECONDS = 0.1
_WAIT_SECONDS = 0.02
_WORK_PER_SECOND = 7e8


class TwoSides(abc.ABC, Generic[Best]):
    """The search runs in this process, and EDD-IP in a forked one."""

    def __init__(self, job: Job, best: Best) -> None:
        self._job, self._best = job, best
        best.offer_bounds(job.bounds)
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

    @abc.abstractmethod
    def _program_alone(self) -> Iterator[None]: ...

    @abc.abstractmethod
    def _side_by_side(self) -> Iterator[None]: ...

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
