"""The steps for a problem without caps."""

import itertools
import time
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import Flags, Ints, frozen
from edd_agent.solvers.graph.trees import arcs_of, arrivals_of, carried_over
from edd_agent.solvers.incumbent import UncappedIncumbent, cheapest_feeds
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.pipeline.effort import EFFORT, Effort, uncapped_work
from edd_agent.solvers.pipeline.steps import NO_REDUCTIONS, Reduced, Reductions, Steps, until_proven
from edd_agent.solvers.reduce.cloud_cap import Surcharged
from edd_agent.solvers.reduce.locality import renumbered
from edd_agent.solvers.reduce.sampling import Sample
from edd_agent.solvers.reduce.shrink import shrunk
from edd_agent.solvers.search.uncapped.construction import greedy_plan
from edd_agent.solvers.search.uncapped.guidance import Guidance
from edd_agent.solvers.search.uncapped.improvement import Improver
from edd_agent.solvers.work import in_proportion


class UncappedStart:
    """A fleet without its caps, and the best plan for that, which at first is EDD-A's."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self._uncapped = fleet, Surcharged(fleet)
        problem = self._uncapped.problem
        self.best = UncappedIncumbent(problem, self._uncapped.plan)
        self._original_arc = np.arange(len(problem.tail))

    @property
    def cost(self) -> float:
        """The best plan's cost, without the surcharge that stands for a cap on the cloud."""
        return self.best.cost - self._uncapped.rebate

    @property
    def lower_bound(self) -> float:
        """The bound without that surcharge, rounded down by the error of subtracting it."""
        return self.best.lower_bound - self._uncapped.rebate * (1 + 1e-14)

    def steps(
        self, seed: int, reductions: Reductions = NO_REDUCTIONS, effort: Effort = EFFORT
    ) -> "UncappedSteps":
        """Move the incumbent to a smaller problem with the same optimum, and return its steps."""
        problem, arcs = self._uncapped.problem, self.arcs()
        small = shrunk(problem, arcs)
        if len(small.wanted) > effort.uncapped.nodes_in_cache:
            small = renumbered(small)
        self.best = UncappedIncumbent(small, carried_over(small, arcs))
        self._original_arc = small.origin
        return UncappedSteps(
            self.best, seed, uncapped_work(problem), reductions, effort, self._arcs_like
        )

    def _arcs_like(self, tree: Tree) -> Flags:
        return self._uncapped.arcs_like(tree)[self._original_arc]

    def arcs(self) -> Ints:
        return self._original_arc[arcs_of(self.best.plan)]

    def tree(self) -> Tree:
        return self._uncapped.tree(self.arcs())


class UncappedSteps(Steps):
    """Dual ascent and cost sharing bound the cost, and guide the choice of entries and paths."""

    best: UncappedIncumbent

    def __init__(
        self,
        best: UncappedIncumbent,
        seed: int,
        work: int,
        reductions: Reductions = NO_REDUCTIONS,
        effort: Effort = EFFORT,
        arcs_like: Callable[[Tree], Flags] | None = None,
    ) -> None:
        """`arcs_like` marks the arcs by which a plan could make the transfers of a fleet's tree."""
        self._arcs_like = arcs_like
        self.best, self._seed, self._rng = best, seed, make_rng(seed)
        self._work = self._work_left = work
        self._efforts, self._effort = effort, effort.uncapped
        self._reductions, self._coarse_bound = reductions, 0.0
        self._good_enough = False

    @cached_property
    def _guidance(self) -> Guidance:
        return Guidance(self.best)

    @cached_property
    def _improver(self) -> Improver:
        return Improver(self.best, self._guidance, self._rng)

    def bound(self) -> Iterator[int]:
        if merged := self._reductions.merge_sizes():
            yield from self._solve_reduced(merged)
            self._good_enough = self.best.gap < self._effort.negligible_merged_gap
            if self._good_enough:
                return
        for done in self._guidance.find(int(self._effort.bound_share * self._work)):
            self._work_left -= done
            yield done
        wide = self.best.gap > self._effort.gap_worth_coarsening
        if wide and (coarse := self._reductions.coarsen((), 0)):
            yield from self._solve_reduced(coarse)

    def _solve_reduced(self, reduced: Reduced) -> Iterator[int]:
        """Take the bound of a fleet with fewer classes, and a plan that follows its plan."""
        start, problem = UncappedStart(reduced.relaxation), self.best.problem
        steps = start.steps(self._seed, reduced.reductions, self._efforts)
        yield from until_proven(steps.best, steps.bound(), steps.improve())
        self._offer_coarse_bound(reduced.real_cost(steps.best.lower_bound))
        if self._arcs_like and self.best.gap >= self._effort.negligible_merged_gap:
            like = self._arcs_like(reduced.adopted(start.tree()))
            sends = np.bincount(problem.tail, like, len(problem.wanted)) > 0
            prices = problem.cost + problem.cost.max() * ~like
            plan = yield from greedy_plan(problem, prices, sends.astype(np.float64))
            self.best.offer_plan(plan)
            self._offer_coarse_bound(self._coarse_bound)

    def _offer_coarse_bound(self, bound: float) -> None:
        self._coarse_bound = max(self._coarse_bound, bound)
        self.best.offer_total_bound(self._coarse_bound)

    def improve(self) -> Iterator[int]:
        for done in itertools.chain(self._search(), [0]):
            if self._coarse_bound:  # As the plan gets cheaper, this proves more components.
                self.best.offer_total_bound(self._coarse_bound)
            yield done

    def _search(self) -> Iterator[int]:
        if self._good_enough:
            return
        work = self._work_to_search()
        last = int(self._effort.last_run_share * work)
        yield from self._improver.search(work - last)
        yield from self._anneal_while_it_pays(last)
        if self.best.gap > self._effort.gap_of_starved_bound:
            yield from self._guidance.find(min(self._work, 2 * self._effort.most_extra_work))
        yield from self._retry_other_entries()
        yield from self._solve_samples()

    def deep_bound(self, most_work: int) -> Iterator[int]:
        work = min(self._efforts.refinement.most_bound_efforts * self._work, most_work)
        return self._guidance.find(work)

    def search_round(self, turn: int, most_work: int) -> Iterator[int]:
        """Take the searches in turn, since other entries may help even where they cost little."""
        work = max(min(self._work << min(2 + turn // 2, 9), most_work), self._work // 2)
        searches = self._improver.search, self._improver.rebuild, self._improver.anneal_best
        return searches[turn % len(searches)](work)

    def side_round(self, turn: int, deadline: float) -> Iterator[None]:
        """Solve the small components, then search with another seed. Crossover merges the gains."""
        from edd_agent.solvers.mip.decomposition import solve_reduced  # OR-Tools loads slowly.

        best, now = self.best, time.monotonic()
        seconds = max(self._efforts.refinement.side_search_share * (deadline - now), 0.5)
        end = min(now + seconds, deadline) if turn else deadline
        yield from solve_reduced(best, self._guidance.certificate, deadline)
        self._rng[:], reported = make_rng(self._seed + 1 + turn), best.cost
        rounds = (self.search_round(each, 4 * self._work) for each in itertools.count(turn))
        for _ in itertools.chain.from_iterable(rounds):
            if best.cost < reported:
                reported = best.cost
                yield
            if best.optimal or time.monotonic() > end:
                return

    def edd_ip(self, deadline: float) -> Iterator[None]:
        from edd_agent.solvers.mip.decomposition import solve_as_given

        return solve_as_given(self.best, deadline)

    def _work_to_search(self) -> int:
        best, work = self.best, max(self._work_left, int(self._effort.bound_share * self._work))
        if not best.problem.budget or best.gap <= self._effort.gap_worth_all_work:
            return in_proportion(work, best.gap / self._effort.gap_worth_all_work)
        by_hops = frozen(best.problem._replace(delay=np.ones_like(best.problem.delay)))
        depth = arrivals_of(by_hops, best.plan)[best.problem.wanted].mean()
        deep = np.clip(depth / self._effort.usual_depth - 1, 0, 3)
        return work + int(deep * min(work, self._effort.most_extra_work))

    def _anneal_while_it_pays(self, work: int) -> Iterator[int]:
        best, left = self.best, work + min(self._work, self._effort.most_extra_work)
        while work > 0 and best.gap > self._effort.gap_worth_more:
            before = best.cost
            yield from self._improver.anneal_best(work)
            left -= work
            paid = best.cost < (1 - self._effort.gain_worth_more) * before
            work = min(self._work // 3, left) if paid else 0

    def _retry_other_entries(self) -> Iterator[int]:
        best, work, improver = self.best, self._work, self._improver
        by_size = self._effort.retry_work_per_node * len(best.plan)
        extra = min(self._effort.retry_work, by_size) - work
        if self._risk() * extra > work:
            guidance = Guidance(best)
            yield from guidance.find(int(self._effort.bound_share * self._risk() * extra))
            improver = Improver(best, guidance, self._rng)
        for tried in range(self._effort.retries):
            if self._risk() > (tried + 0.5) / (self._effort.retries + 1):
                yield from improver.rebuild(max(extra, work) // 4)

    def _solve_samples(self) -> Iterator[int]:
        """Where few destinations pay more than their least, solve for ever more of the dearest."""
        best, problem, effort = self.best, self.best.problem, self._effort
        dense = len(problem.tail) >= effort.least_arcs_to_sample * len(problem.wanted)
        if not (
            dense
            and len(problem.tail) <= effort.most_arcs_to_sample
            and self._efforts.need(best.gap)
        ):
            return
        sample, plan = Sample(problem, cheapest_feeds(problem)), best.plan
        if np.count_nonzero(sample.paid(plan)) > effort.most_dear_share * problem.wanted.sum():
            return
        sample.add_any(effort.first_sample)
        boost, spent = 1, 0
        for turn in range(effort.most_samples):
            # With nobody to add, the last sample was large enough, but its search was too short.
            boost *= 1 if sample.add_dearest(plan, effort.sample_growth) else 2
            own = UncappedIncumbent(*sample.problem_and_plan(best.plan))
            work = boost * uncapped_work(own.problem)
            steps = UncappedSteps(own, self._seed + turn, work, effort=self._efforts.brief())
            yield from until_proven(own, steps.bound(), steps.improve())
            self._offer_coarse_bound(sample.constant + own.lower_bound)
            if own.cost < effort.least_sample_share * (best.lower_bound - sample.constant):
                return
            start = sample.as_start(own.problem, own.plan)
            plan = yield from greedy_plan(problem, problem.cost, np.zeros(len(plan)), start)
            best.offer_plan(plan)
            spent += work
            if spent >= effort.sampling_work * self._efforts.need(best.gap):
                return

    def _risk(self) -> float:
        """Rate from 0 to 1 how likely it is that one wrong entry makes the plan much too dear."""
        best = self.best
        dearest = best.problem.cost[arcs_of(best.plan)].max(initial=0) / (best.cost or 1)
        gaps = self._effort.gap_worth_retrying, self._effort.gap_worth_all_work
        at_stake = np.interp(dearest, self._effort.share_at_stake, [0, 1])
        return float(at_stake * np.interp(best.gap, gaps, [0, 1]))
