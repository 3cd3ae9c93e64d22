"""The pool of refinement workers, each kept alive by a thread of its own."""

import contextlib
import queue
import threading
from collections.abc import Iterator
from typing import NamedTuple

from edd_agent.planning.progress import Control, Stop
from edd_agent.planning.workers.jobs import Ended
from edd_agent.planning.workers.process import POLL_SECONDS, Assignment, Worker, WorkerLostError

_LONGEST_PAUSE_SECONDS = 10


class PoolStats(NamedTuple):
    """`ready` workers are alive and warm, whether `busy` or not."""

    size: int
    ready: int
    busy: int
    restarts: int


class Slot:
    """A place for one worker. Assignments wait here while it starts, or winds up the last."""

    def __init__(self, memory_bytes: int, closing: threading.Event) -> None:
        self.assignments: queue.SimpleQueue[Assignment] = queue.SimpleQueue()
        self.lent = self.ready = self.working = False
        self.restarts = 0
        self.tried = threading.Event()
        self.thread = threading.Thread(target=self._keep_a_worker, name="worker", daemon=True)
        self._memory_bytes, self._closing = memory_bytes, closing
        self._worker: Worker | None = None

    def close(self) -> None:
        if worker := self._worker:
            worker.kill()
        if self.thread.is_alive():
            self.thread.join()

    def _keep_a_worker(self) -> None:
        pause = 0.0
        while not self._closing.wait(pause):
            try:
                self._worker = worker = Worker(self._memory_bytes)
                with contextlib.closing(worker):
                    while not (self._closing.is_set() or worker.has_started()):
                        pass
                    self.ready, pause = True, 0.0
                    self.tried.set()
                    self._serve(worker)
            except (WorkerLostError, OSError):
                pause = min(2 * pause + 0.1, _LONGEST_PAUSE_SECONDS)
                self._turn_away_waiting()
            self.ready = False
            self.restarts += not self._closing.is_set()
            self.tried.set()

    def _serve(self, worker: Worker) -> None:
        while not (self._closing.is_set() or worker.has_ended()):
            try:
                assignment = self.assignments.get(timeout=4 * POLL_SECONDS)
            except queue.Empty:
                continue
            if assignment.abandoned:
                continue
            self.working = True
            try:
                worker.run(assignment)
            except WorkerLostError as error:
                assignment.replies.put(error.ended)
                return
            finally:
                self.working = False

    def _turn_away_waiting(self) -> None:
        while not self.assignments.empty():
            ended = Ended(Stop.WORKER_FAILED, "the worker could not start")
            self.assignments.get().replies.put(ended)


class WorkerPool:
    """Worker processes, of which a refinement borrows one. Each uses up to `cpus_each` cores."""

    def __init__(self, size: int, memory_bytes: int, cpus_each: int = 2) -> None:
        self.cpus_each = cpus_each
        self._closing, self._lock = threading.Event(), threading.Lock()
        self._slots = [Slot(memory_bytes, self._closing) for _ in range(size)]

    def start(self, control: Control | None = None) -> None:
        """Spawn the workers, unless that is done, and wait for each one's first start."""
        with self._lock:
            for slot in self._slots:
                if slot.thread.ident is None:
                    slot.thread.start()
        for slot in self._slots:
            while not slot.tried.wait(POLL_SECONDS / 5):
                if self._closing.is_set() or (control and control.reason_to_stop()):
                    return

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Slot | None]:
        """Lend the free slot that can begin soonest, or None if there is none."""
        with self._lock:
            free = [slot for slot in self._slots if not (slot.lent or self._closing.is_set())]
            slot = min(free, key=lambda slot: (not slot.ready, slot.working), default=None)
            if slot:
                slot.lent = True
        try:
            yield slot
        finally:
            if slot:
                slot.lent = False

    def stats(self) -> PoolStats:
        return PoolStats(
            size=len(self._slots),
            ready=sum(slot.ready for slot in self._slots),
            busy=sum(slot.lent for slot in self._slots),
            restarts=sum(slot.restarts for slot in self._slots),
        )

    def close(self) -> None:
        self._closing.set()
        for slot in self._slots:
            slot.close()
