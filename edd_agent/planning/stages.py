"""Run the solvers in order, and report each cheaper plan."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator

from edd_agent.planning.progress import Control, Method, Progress, Settings, StageReport, Stop
from edd_agent.planning.searches import FirstPlan, Search
from edd_agent.planning.workers.handover import refine
from edd_agent.planning.workers.jobs import Ended
from edd_agent.planning.workers.pool import WorkerPool
from edd_agent.solvers.incumbent import ROUNDING

# Some steps cannot pause. None is begun unless there is this much time for each arc.
_LONGEST_STEP_SECONDS_PER_ARC = 1e-6


def run_stages(
    search: Search, settings: Settings, control: Control, pool: WorkerPool
) -> Iterator[Progress]:
    """Yield EDD-A's plan at once, then each cheaper one. The last item is final."""
    reports: tuple[StageReport, ...] = ()
    since, bound = search.began, search.plain_bound()
    for plan in search.first_plans():
        first = _first_progress(plan, bound, reports, since)
        since, reports = time.monotonic(), first.stages
        if first.optimal:
            break
    yield first
    if settings.method is not Method.EDD_A and not first.optimal:
        yield from _Run(search, first, settings, control).stages(pool)


def _first_progress(
    plan: FirstPlan, bound: float, before: tuple[StageReport, ...], began: float
) -> Progress:
    cost = min([plan.cost, *(stage.cost for stage in before)])
    optimal = bound >= cost * (1 - ROUNDING)
    bound, stop = (cost, Stop.OPTIMAL) if optimal else (bound, Stop.COMPLETED)
    report = StageReport(plan.stage, cost, bound, _since(began), stop)
    return Progress(plan.tree, cost, bound, optimal, (*before, report), plan.arcs)


class _Run:
    """The stages after EDD-A."""

    def __init__(
        self, search: Search, first: Progress, settings: Settings, control: Control
    ) -> None:
        self._search, self._settings, self._control = search, settings, control
        self._timeout_at = search.began + settings.refine_seconds
        self._reported, self._reports = first, first.stages
        self._stage_began = time.monotonic()

    def stages(self, pool: WorkerPool) -> Iterator[Progress]:
        first, refining = self._reported, self._settings.refine_seconds > 0
        auto = self._settings.method is Method.AUTO
        if stop := self._reason_to_stop_fast():
            name = "bound" if auto else "edd-ip"
            skipped = StageReport(name, first.cost, first.lower_bound, 0.0, stop)
            yield dataclasses.replace(first, stages=(*first.stages, skipped))
            return
        self._best = self._search.begin()
        stop = self._fast_path() if auto else Stop.COMPLETED
        if refining and stop is Stop.COMPLETED:
            yield from self._if_cheaper(self._reports)
            yield from self._refine("refine" if auto else "edd-ip", pool)
        yield self._progress(self._reports)

    def _fast_path(self) -> Stop:
        fast = self._search.fast_path(self._settings.seed, self._control.deadline)
        stop = self._run("bound", fast.bound)
        return self._run("improve", fast.improve) if stop is Stop.COMPLETED else stop

    def _run(self, name: str, solving: Iterator[int]) -> Stop:
        while not (stop := self._goal_met() or self._reason_to_stop_fast()):
            if next(solving, None) is None:
                stop = self._goal_met() or Stop.COMPLETED
                break
        self._end_stage(name, Ended(stop))
        return stop

    def _refine(self, name: str, pool: WorkerPool) -> Iterator[Progress]:
        stop, ended = self._goal_met(), None
        if not stop:
            waiting_since = time.monotonic()
            pool.start(self._control)  # A pool's very first start is not the request's doing.
            timeout_at = self._timeout_at + _since(waiting_since)
            replies = refine(self._best, self._settings, self._control, pool, timeout_at)
            with contextlib.closing(replies):
                for ended in replies:
                    stop = self._goal_met() or (None if ended else self._control.reason_to_stop())
                    if stop or ended:
                        break
                    running = self._report(name, Ended(Stop.UNSPECIFIED))
                    yield from self._if_cheaper((*self._reports, running))
        self._end_stage(name, Ended(stop) if stop else ended or Ended(Stop.TIMEOUT))

    def _goal_met(self) -> Stop | None:
        best = self._best
        if best.optimal:
            return Stop.OPTIMAL
        within = best.cost - best.lower_bound <= self._settings.target_gap * best.cost
        return Stop.TARGET_GAP if within and self._settings.target_gap else None

    def _reason_to_stop_fast(self) -> Stop | None:
        return self._control.reason_to_stop(_LONGEST_STEP_SECONDS_PER_ARC * self._search.size)

    def _report(self, name: str, ended: Ended) -> StageReport:
        """Sums taken in another order can differ in the last digit, which must not show."""
        last = self._reports[-1]
        cost = min(self._best.cost, last.cost)
        bound = cost if self._best.optimal else max(self._best.lower_bound, last.lower_bound)
        return StageReport(name, cost, min(bound, cost), _since(self._stage_began), *ended)

    def _end_stage(self, name: str, ended: Ended) -> None:
        self._reports += (self._report(name, ended),)
        self._stage_began = time.monotonic()

    def _if_cheaper(self, reports: tuple[StageReport, ...]) -> Iterator[Progress]:
        if reports[-1].cost < self._reported.cost * (1 - ROUNDING):
            self._reported = self._progress(reports)
            yield self._reported

    def _progress(self, reports: tuple[StageReport, ...]) -> Progress:
        (tree, arcs), last = self._search.plan(), reports[-1]
        return Progress(tree, last.cost, last.lower_bound, self._best.optimal, reports, arcs)


def _since(moment: float) -> float:
    return time.monotonic() - moment
