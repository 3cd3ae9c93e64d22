"""Run the solvers in order, and report each cheaper plan."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator

from edd_agent.model.problem import Ints, Problem
from edd_agent.planning.progress import Control, Method, Progress, Settings, StageReport, Stop
from edd_agent.planning.workers.handover import refine
from edd_agent.planning.workers.jobs import Ended
from edd_agent.planning.workers.pool import WorkerPool
from edd_agent.solvers.edd_a.mending import edd_a
from edd_agent.solvers.fast_path import FastPath, fast_effort
from edd_agent.solvers.graph.locality import renumbered
from edd_agent.solvers.graph.merge import merged
from edd_agent.solvers.graph.shrink import shrunk
from edd_agent.solvers.graph.trees import arcs_of, carried_over, cost_of, parents_of
from edd_agent.solvers.incumbent import ROUNDING, Incumbent, cheapest_feeds

_NODES_THAT_FIT_IN_CACHE = 2000
# Some steps cannot pause. None is begun unless there is this much time for each arc.
_LONGEST_STEP_SECONDS_PER_ARC = 1e-6


def run_stages(
    problem: Problem,
    settings: Settings,
    control: Control,
    pool: WorkerPool,
    start: Ints | None = None,
) -> Iterator[Progress]:
    """Yield EDD-A's plan at once, then each cheaper one. The last item is final.

    Every wanted node must be reachable in time. No plan costs more than the arcs in `start`.
    """
    began = time.monotonic()
    parents = edd_a(problem)
    first = _first_progress(problem, parents, "edd-a", (), began)
    if start is not None and not first.optimal:
        since, parents = time.monotonic(), merged(problem, parents, parents_of(problem, start))
        first = _first_progress(problem, parents, "carry", first.stages, since)
    yield first
    if settings.method is not Method.EDD_A and not first.optimal:
        yield from _Run(problem, first, settings, control, began).stages(pool)


def _first_progress(
    problem: Problem, parents: Ints, name: str, before: tuple[StageReport, ...], began: float
) -> Progress:
    """The bound here is the plainest: each destination needs an arc in."""
    cost = min([cost_of(problem, parents), *(stage.cost for stage in before)])
    bound = float(cheapest_feeds(problem).sum())
    optimal = bound >= cost * (1 - ROUNDING)
    bound, stop = (cost, Stop.OPTIMAL) if optimal else (bound, Stop.COMPLETED)
    report = StageReport(name, cost, bound, _since(began), stop)
    return Progress(arcs_of(parents), cost, bound, optimal, (*before, report))


class _Run:
    """The stages after EDD-A, which work on the shrunk problem."""

    def __init__(
        self, problem: Problem, first: Progress, settings: Settings, control: Control, began: float
    ) -> None:
        self._problem, self._settings, self._control = problem, settings, control
        self._timeout_at = began + settings.refine_seconds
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
        small = shrunk(self._problem, first.arcs)
        if len(small.wanted) > _NODES_THAT_FIT_IN_CACHE and not self._reason_to_stop_fast():
            small = renumbered(small)
        self._best = Incumbent(small, carried_over(small, first.arcs))
        stop = self._fast_path() if auto else Stop.COMPLETED
        if refining and stop is Stop.COMPLETED:
            yield from self._if_cheaper(self._reports)
            yield from self._refine("refine" if auto else "edd-ip", pool)
        yield self._progress(self._reports)

    def _fast_path(self) -> Stop:
        fast = FastPath(self._best, fast_effort(self._problem), self._settings.seed)
        stop = self._run("bound", fast.bound())
        return self._run("improve", fast.improve()) if stop is Stop.COMPLETED else stop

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
        return self._control.reason_to_stop(_LONGEST_STEP_SECONDS_PER_ARC * len(self._problem.tail))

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
        best, last = self._best, reports[-1]
        arcs = best.problem.origin[arcs_of(best.parents)]
        return Progress(arcs, last.cost, last.lower_bound, best.optimal, reports)


def _since(moment: float) -> float:
    return time.monotonic() - moment
