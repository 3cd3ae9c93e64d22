"""Hand a plan to a worker, and take what comes back for as long as there is time."""

import queue
import time
from collections.abc import Generator
from typing import Any

from edd_agent.planning.progress import Control, Settings, Stop
from edd_agent.planning.workers.jobs import Ended, Job, Update
from edd_agent.planning.workers.pool import WorkerPool
from edd_agent.planning.workers.process import Assignment
from edd_agent.solvers.incumbent import Incumbent

_POLL_SECONDS = 0.05
# The worker ends this much sooner, so that its last plan arrives in time.
_HANDOVER_SECONDS = 0.01
# An interrupted call must free its CPU within a second. A worker that is merely late gets longer,
# since starting another costs more.
_GRACE_IF_INTERRUPTED = 0.7
_GRACE_IF_LATE = 2.0


def refine(
    best: Incumbent[Any], settings: Settings, control: Control, pool: WorkerPool, timeout_at: float
) -> Generator[Ended | None]:
    """Improve the incumbent, yielding None as it goes and Ended when nothing more will come."""
    end = min(timeout_at, control.deadline)
    out_of_time = Ended(Stop.TIMEOUT if timeout_at <= control.deadline else Stop.DEADLINE)
    with pool.borrow() as slot:
        if slot is None:
            yield Ended(Stop.WORKERS_BUSY, "no refinement worker was free")
            return
        job = Job(best, settings, end - _HANDOVER_SECONDS, pool.cpus_each)
        assignment, ended = Assignment(job), None
        slot.assignments.put(assignment)
        try:
            while ended is None and (left := end - time.monotonic()) > 0:
                ended = _take_replies(best, assignment, min(left, _POLL_SECONDS))
                if ended is None:
                    yield None
        finally:
            grace = _GRACE_IF_LATE if ended or time.monotonic() >= end else _GRACE_IF_INTERRUPTED
            assignment.kill_at = time.monotonic() + grace
    yield out_of_time if ended is None or ended.stop is Stop.TIMEOUT else ended


def _take_replies(best: Incumbent[Any], assignment: Assignment, wait: float) -> Ended | None:
    """Take the latest update, which is the best. Return how the job ended, if it has."""
    update, ended = None, None
    try:
        reply = assignment.replies.get(timeout=wait)
        while isinstance(reply, Update):
            update = reply
            reply = assignment.replies.get_nowait()
        ended = reply
    except queue.Empty:
        pass
    if update is not None:
        if not best.is_valid(update.plan):
            return Ended(Stop.WORKER_FAILED, "the worker sent an invalid plan")
        best.offer_plan(update.plan)
        best.offer_bounds(update.bounds)
    return ended
