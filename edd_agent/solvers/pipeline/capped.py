"""The steps for a fleet with caps, and how it is first cut down to smaller fleets."""

import itertools
import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import cached_property

from edd_agent.model.fleet import Fleet, Tree, is_plain, sizes
from edd_agent.solvers.fleet.states import find_states
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.parameters import CHEAPER
from edd_agent.solvers.pipeline.effort import CAPPED_EFFORT as EFFORT
from edd_agent.solvers.pipeline.effort import REFINEMENT_EFFORT, capped_work
from edd_agent.solvers.pipeline.steps import NO_REDUCTIONS, Reduced, Reductions, Steps, until_proven
from edd_agent.solvers.pipeline.uncapped import UncappedStart
from edd_agent.solvers.reduce.banding import banded_states
from edd_agent.solvers.reduce.cores import core_of, relaxed_core_of
from edd_agent.solvers.reduce.parts import Part, independent_parts, largest_share
from edd_agent.solvers.search.capped.annealing import annealed
from edd_agent.solvers.search.capped.incumbent import CappedIncumbent
from edd_agent.solvers.search.capped.scheduling import scheduled
from edd_agent.solvers.search.skeleton.annealing import search_skeletons
from edd_agent.solvers.work import Stopping, in_proportion


def first_capped_plan(fleet: Fleet, start: UncappedStart) -> CappedIncumbent:
    """Mend the plan that ignores caps. The cost is infinite if that leaves a node over."""
    best = CappedIncumbent(fleet)
    best.offer_mended(start.tree())
    best.offer_bounds(start.lower_bound)
    return best


class CappedSteps(Steps):
    """The plan without caps comes first, then the count model, and then three searches.

    An independent part of a fleet has steps of its own, with a `_share` of the work. `_boost`
    multiplies that work: up in a refinement, and down in a part of a nearly proven fleet.
    Once a smaller problem's plan is good enough, the remaining steps are left out.
    """

    best: CappedIncumbent

    def __init__(
        self,
        best: CappedIncumbent,
        seed: int,
        stopping: Stopping,
        start: UncappedStart | None = None,
        reductions: Reductions = NO_REDUCTIONS,
    ) -> None:
        self.best, self._seed, self._stopping = best, seed, stopping
        self._start, self._reductions, self._rng = start, reductions, make_rng(seed)
        self._work, self._share, self._boost = capped_work(len(best.fleet.cap)), 1.0, 1.0
        self._is_part = self._refining = False
        small = len(best.fleet.group) <= EFFORT.most_penalized_nodes
        self._penalties_pay = small and is_plain(best.fleet)
        self._ran_uncapped = self._coarse_plan_fits = self._good_enough = False

    def bound(self) -> Iterator[int]:
        best, start = self.best, self._start
        self._good_enough = yield from self._solve_reduced(self._reductions.merge_sizes)
        if self._good_enough:
            return
        # A fleet of many small parts goes straight to them, unless its caps seem to bind nothing.
        in_one_piece = not self._is_part and largest_share(best.fleet) > EFFORT.least_share_as_whole
        slack_caps = start and best.cost <= start.cost * (1 + EFFORT.negligible_cap_cost)
        small_model = best.problem.budget and len(best.fleet.cap) <= EFFORT.few_groups
        if slack_caps or (in_one_piece and not small_model):
            yield from self._solve_without_caps()
        if in_one_piece and not (self._good_enough or best.optimal):
            self._coarse_plan_fits = yield from self._solve_reduced(self._reductions.coarsen)
        if best.optimal or (self._good_enough and not self._refining):
            return
        if self._parts:
            yield from self._in_each_part(CappedSteps.bound)
            return
        yield from self._solve_relaxation()
        if in_one_piece:
            yield from until_proven(best, self._solve_without_caps())

    def improve(self) -> Iterator[int]:
        best, work = self.best, int(self._boost * self._share * self._work)
        if self._good_enough and not self._refining:
            return
        if self._parts:
            # A wide gap in one part matters little if the whole fleet's is narrow.
            for _, steps in () if self._refining else self._parts:
                steps._boost = min(best.gap / EFFORT.gap_worth_more, 1)
            yield from self._in_each_part(CappedSteps.improve)
            return
        if best.gap > EFFORT.gap_worth_large_model and self._boost >= 1:
            yield from self._solve_without_caps()
        fleet, groups = best.fleet, len(best.fleet.cap)
        large_classes = len(fleet.group) > EFFORT.least_class_size * groups
        if large_classes and not (self._coarse_plan_fits or best.feasibility_phase):
            if groups < EFFORT.most_skeleton_groups and sizes(fleet).all():
                yield from self._search_skeletons(fleet, work)
                work = int(EFFORT.share_after_skeletons * work)
            if groups < EFFORT.most_core_groups and best.gap > EFFORT.gap_worth_more:
                core = core_of(fleet)
                pairs = len(core.cap) ** 2
                most = min(EFFORT.core_work_per_pair * pairs, EFFORT.most_core_work * self._share)
                yield from self._search_skeletons(core, int(self._boost * most))
        for _ in range(EFFORT.most_rounds):
            before = best.cost
            yield from self._anneal(in_proportion(work, best.gap / EFFORT.gap_worth_more))
            paid = best.cost < (1 - EFFORT.gain_worth_more) * before
            if not paid or best.gap < EFFORT.gap_worth_more or self._one_entry_may_matter():
                break

    def search_round(self, turn: int, most_work: int) -> Iterator[int]:
        growth = REFINEMENT_EFFORT.capped_round_growth ** min(turn + 1, 20)
        boost = min(growth, most_work / self._work + 0.1)
        for steps in (self, *(steps for _, steps in self._parts)):
            steps._boost, steps._refining = boost, True
        if turn in REFINEMENT_EFFORT.capped_bound_turns:
            yield from self.bound()
        yield from self.improve()

    def side_round(self, turn: int, deadline: float) -> Iterator[None] | None:
        """Run the integer program briefly, and then at length. A third turn would repeat that."""
        return self.edd_ip(deadline) if turn <= 1 else None

    def edd_ip(self, deadline: float) -> Iterator[None]:
        from edd_agent.solvers.mip.count_solving import solve_counts  # OR-Tools loads slowly.

        return solve_counts(self.best, deadline)

    @cached_property
    def _parts(self) -> list[tuple[Part, "CappedSteps"]]:
        """The parts share the work of one fleet that has each of them once."""
        best, seed, stopping = self.best, self._seed, self._stopping
        parts = [] if self._is_part else independent_parts(best.fleet, EFFORT.arcs_per_part)
        groups, with_steps = sum(len(part.fleet.cap) for part in parts), []
        for part in parts:
            own = CappedIncumbent(part.fleet, feasibility_phase=best.feasibility_phase)
            steps = CappedSteps(own, seed, stopping)
            steps._is_part, steps._work = True, capped_work(groups)
            steps._share = len(part.fleet.cap) / groups
            with_steps.append((part, steps))
        return with_steps

    def _in_each_part(self, step: Callable[["CappedSteps"], Iterator[int]]) -> Iterator[int]:
        best = self.best
        for part, steps in self._parts:
            steps.best.offer_plan(part.taken_from(best.plan))
        yield 0
        enough = min(EFFORT.gap_per_part * len(self._parts), EFFORT.most_gap_of_a_part)
        for part, steps in self._parts:
            own, reported = steps.best, math.inf
            for done in itertools.chain(until_proven(own, step(steps)), [0]):
                if own.cost < reported:
                    best.offer_plan(part.put_into(best.plan, own.plan))
                    reported = own.cost
                yield done
                if own.gap < enough and not self._refining:
                    break
            best.offer_bounds(sum(len(p.copies) * each.best.lower_bound for p, each in self._parts))

    def _solve_without_caps(self) -> Iterator[int]:
        """Solve without caps. The bound holds, and the plan often fits them at equal prices."""
        best, fleet = self.best, self.best.fleet
        if best.feasibility_phase or self._ran_uncapped:
            return
        self._ran_uncapped, start = True, self._start or UncappedStart(fleet)
        steps, mended_cost = start.steps(self._seed), start.cost if self._start else math.inf
        uncapped = steps.best
        for step in (steps.bound(), steps.improve()):
            for done in until_proven(uncapped, step):
                best.offer_bounds(start.lower_bound)
                yield done
            best.offer_bounds(start.lower_bound)
            if start.cost < mended_cost * CHEAPER:
                best.offer_mended(start.tree())
                mended_cost = start.cost
            if best.cost > start.cost and not is_plain(fleet):
                best.offer_mended(scheduled(fleet, start.tree()))
            yield 0
            if uncapped.optimal or best.cost > start.cost * (1 + EFFORT.prohibitive_cap_cost):
                break
        self._good_enough = best.cost <= start.cost * (1 + EFFORT.negligible_cap_cost)

    def _solve_reduced(self, reduce: Callable[[], Reduced | None]) -> Generator[int, None, bool]:
        """Take a smaller fleet's plan and bound. Tell whether the plan costs as much here."""
        best, reduced, adopted = self.best, reduce(), math.inf
        yield 0
        if reduced is None:
            return False
        steps = relaxed = self._steps_for(reduced.restriction, reduced.reductions)
        if reduced.relaxation is not reduced.restriction:
            relaxed = self._steps_for(reduced.relaxation, NO_REDUCTIONS)
        plans = (steps.bound(), steps.improve()) if steps.best.cost < math.inf else ()
        if relaxed is not steps and relaxed.best.cost < math.inf:
            yield from until_proven(relaxed.best, relaxed.bound())
            best.offer_bounds(reduced.real_cost(relaxed.best.lower_bound))
        for step in plans:
            yield from until_proven(steps.best, step)
            best.offer_bounds(reduced.real_cost(relaxed.best.lower_bound))
            if steps.best.cost < adopted:
                best.offer_mended(reduced.adopted(steps.best.plan))
                adopted = steps.best.cost
            yield 0
        return (
            abs(best.cost - reduced.real_cost(adopted))
            <= EFFORT.negligible_merging_cost * best.cost
        )

    def _steps_for(self, fleet: Fleet, reductions: Reductions) -> "CappedSteps":
        best = first_capped_plan(fleet, start := UncappedStart(fleet))
        return CappedSteps(best, self._seed, self._stopping, start, reductions)

    def _solve_relaxation(self) -> Iterator[int]:
        from edd_agent.solvers.mip.count_model import count_program  # OR-Tools loads slowly.
        from edd_agent.solvers.mip.diving import Diving
        from edd_agent.solvers.mip.relaxation import Relaxation

        best, boost = self.best, self._boost
        fleet, states = banded_states(best.fleet, EFFORT.most_moves, safe=False)
        large = len(states.arc) > EFFORT.most_simplex_moves
        deep = is_plain(fleet) and states.layer.max() > EFFORT.most_first_order_layers
        if large and not self._refining and (deep or best.gap < EFFORT.gap_worth_large_model):
            return
        yield 0
        dense = len(states.arc) > EFFORT.most_dense_moves and not is_plain(fleet)
        if core := relaxed_core_of(fleet) if dense and not best.feasibility_phase else None:
            fleet, states = core, find_states(core, EFFORT.most_moves)
        moves, seconds_left = len(states.arc), self._stopping.deadline - time.monotonic()
        if not 0 < moves <= min(EFFORT.most_moves, seconds_left / EFFORT.build_seconds_per_move):
            return
        program = count_program(fleet, states, feasibility_phase=best.feasibility_phase)
        yield 0
        simplex = not (large and is_plain(fleet))
        relaxation = Relaxation(program, best.cost, self._stopping, simplex=simplex)
        yield 0
        work = EFFORT.simplex_work if simplex else EFFORT.first_order_work
        share = min(EFFORT.part_relaxation_boost * self._share, 1)
        diving = Diving(best, program, relaxation, int(boost * share * work))
        if core:
            yield from diving.relax()
            return
        work = int(boost * self._share * EFFORT.diving_work)
        yield from diving.search(work, self._share * EFFORT.rounding_work_ratio)

    def _search_skeletons(self, fleet: Fleet, work: int) -> Iterator[int]:
        states = banded_states(fleet, EFFORT.most_moves, safe=True)[1]
        if states.timed and len(states.arc):
            yield from self._offer(search_skeletons(fleet, states, work, self._rng))

    def _anneal(self, work: int) -> Iterator[int]:
        """Anneal with penalties and then without. Once the second gains more, it runs alone."""
        best, before = self.best, self.best.cost
        if self._penalties_pay:
            part = int(EFFORT.penalized_share * work)
            for _ in range(EFFORT.most_rounds):
                plans = annealed(best.mender, best.plan, part, self._rng, penalized=True)
                yield from self._offer(plans)
                if not self._one_entry_may_matter():
                    break
            work -= part
        between = best.cost
        yield from self._offer(annealed(best.mender, best.plan, work, self._rng, penalized=False))
        if between - best.cost > before - between and not self._refining:
            self._penalties_pay = False

    def _one_entry_may_matter(self) -> bool:
        """Tell whether one transfer is much of the cost, and the gap is wide enough to hide one."""
        best, dearest = self.best, float(self.best.plan.price.max())
        explains_gap = best.cost - best.lower_bound > EFFORT.least_gap_in_transfers * dearest
        return dearest > EFFORT.share_at_stake * best.cost and explains_gap

    def _offer(self, plans: Iterable[tuple[Tree | None, int]]) -> Iterator[int]:
        for tree, done in plans:
            self.best.offer_plan(tree)
            yield done
