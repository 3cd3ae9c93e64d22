"""Which steps a fleet with caps gets, in which order, and with how much work.

`WHOLE_FLEET` comes first. `BOUND` and `IMPROVE` then run on each of its independent parts, or on
the fleet itself if it has none. A step that solves an easier problem takes that problem's own work.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from edd_agent.model.fleet import Fleet, class_count, is_plain, sizes
from edd_agent.model.problem import ROOT
from edd_agent.solvers.kernel.rng import make_rng
from edd_agent.solvers.pipeline.capped.counting import branch_and_bound, relax_and_dive
from edd_agent.solvers.pipeline.capped.easier import (
    solve_reduced,
    solve_with_an_entry_less,
    solve_with_best_links,
    solve_without_caps,
)
from edd_agent.solvers.pipeline.capped.parts import IndependentParts
from edd_agent.solvers.pipeline.capped.run import Easier, Run, Step, in_turn, is_over
from edd_agent.solvers.pipeline.capped.searches import (
    rewire_nodes,
    search_classes,
    search_core,
    search_nodes,
    search_nodes_at_length,
)
from edd_agent.solvers.pipeline.effort import EFFORT, Effort, capped_work
from edd_agent.solvers.pipeline.steps import Steps
from edd_agent.solvers.reduce.parts import largest_share
from edd_agent.solvers.search.capped.incumbent import CappedIncumbent
from edd_agent.solvers.work import Stopping, in_proportion

WHOLE_FLEET = (
    Step(
        "merged sizes",
        when=lambda run: not run.best.feasibility_phase,
        solve=lambda run: solve_reduced(run, run.easier.reductions.merge_sizes(), _steps_for),
        settles=True,
    ),
    Step(
        "without caps",
        when=lambda run: (
            "without caps" not in run.fitted
            and (_caps_seem_slack(run) or (_in_one_piece(run) and not _has_small_model(run)))
        ),
        solve=solve_without_caps,
        settles=True,
    ),
    Step(
        "coarse fleet",
        when=lambda run: _in_one_piece(run),
        solve=lambda run: solve_reduced(run, run.easier.reductions.coarsen((), 0), _steps_for),
    ),
)

BOUND = (
    Step(
        "annealing for places",
        when=lambda run: run.best.feasibility_phase and not run.easier.price_scale,
        solve=lambda run: search_nodes(run, run.work),
    ),
    Step(
        "count model",
        when=lambda _: True,
        solve=lambda run: relax_and_dive(run, run.portion(run.effort.capped.diving_work)),
    ),
)

IMPROVE = (
    Step(
        "without caps",
        when=lambda run: "without caps" not in run.fitted and _bound_may_be_weak(run),
        solve=solve_without_caps,
        settles=True,
    ),
    Step(
        "skeletons",
        when=lambda run: (
            _has_large_classes(run, run.effort.capped.most_skeleton_groups)
            and sizes(run.best.fleet).all()
        ),
        solve=lambda run: search_classes(run, run.best.fleet, run.work),
    ),
    Step(
        "skeletons of a core",
        when=lambda run: (
            _has_large_classes(run, run.effort.capped.most_core_groups)
            and run.best.gap > run.effort.capped.gap_worth_more
            and not _mostly_single_nodes(run.best.fleet)
        ),
        solve=lambda run: search_core(run, run.portion(run.effort.capped.most_core_work)),
    ),
    Step(
        "annealing",
        when=lambda _: True,
        solve=lambda run: search_nodes(run, _work_after_skeletons(run)),
    ),
    Step(
        "coarse fleet with its best links",
        when=lambda run: run.need,
        solve=lambda run: solve_with_best_links(run, _steps_for),
    ),
    Step(
        "branch and bound",
        when=lambda run: run.need,
        solve=lambda run: branch_and_bound(
            run, run.portion(run.need * run.effort.capped.branching_work)
        ),
    ),
    Step(
        "rewiring",
        when=lambda run: (run.need or run.refining) and _can_be_rewired(run),
        solve=lambda run: rewire_nodes(run, _rewiring_work(run)),
    ),
    Step(
        "long annealing",
        when=lambda run: run.need,
        solve=lambda run: search_nodes_at_length(run, _long_annealing_work(run)),
    ),
    Step(
        "an entry less",
        when=lambda run: run.need and _hangs_on_one_entry(run),
        solve=lambda run: solve_with_an_entry_less(run, _steps_for),
    ),
)


def _in_one_piece(run: Run) -> bool:
    return largest_share(run.best.fleet) > run.effort.capped.least_share_as_whole


def _caps_seem_slack(run: Run) -> bool:
    """Tell whether mending the first plan into the caps cost next to nothing."""
    return run.easier.start is not None and run.caps_add_little(run.easier.start)


def _has_small_model(run: Run) -> bool:
    return bool(run.best.problem.budget) and len(run.best.fleet.cap) <= run.effort.capped.few_groups


def _bound_may_be_weak(run: Run) -> bool:
    """A whole fleet gets the benefit of the doubt. A part must matter, and have a wide gap."""
    wide = run.best.gap > run.effort.capped.gap_worth_large_model
    return run.easier.start is not None or (wide and run.boost >= 1)


def _has_large_classes(run: Run, most_groups: int) -> bool:
    """Tell whether a search on whole classes can find what the coarse fleet has not."""
    fleet, groups = run.best.fleet, len(run.best.fleet.cap)
    large = len(fleet.group) > run.effort.capped.least_class_size * groups
    needless = run.fitted.get("coarse fleet") or run.best.feasibility_phase
    return large and groups < most_groups and not needless


def _mostly_single_nodes(fleet: Fleet) -> bool:
    return bool(np.median(sizes(fleet)[: class_count(fleet)]) == 1)


def _hangs_on_one_entry(run: Run) -> bool:
    """Tell whether one entry too many may explain the gap, in a fleet too large to branch on."""
    best, effort = run.best, run.effort.capped
    prices = best.plan.price[best.plan.parent == ROOT]
    is_dear = len(prices) > 1 and prices.max() > effort.decisive_entry_share * best.cost
    is_large = len(best.fleet.cap) >= effort.most_skeleton_groups
    is_wide = best.gap > effort.gap_worth_an_entry_less
    return is_dear and is_large and is_wide and run.share == 1 and _can_be_rewired(run)


def _can_be_rewired(run: Run) -> bool:
    best = run.best
    small = len(best.fleet.group) <= run.effort.capped.most_rewired_nodes
    return small and best.cost < math.inf and not best.feasibility_phase


def _rewiring_work(run: Run) -> int:
    if run.refining:
        return run.work
    return in_proportion(int(_rewiring_share(run) * _last_work(run)), run.need)


def _long_annealing_work(run: Run) -> int:
    share = 1 - _rewiring_share(run) if "rewiring" in run.fitted else 1
    return int(run.need * share * _last_work(run))


def _rewiring_share(run: Run) -> float:
    effort = run.effort.capped
    return effort.rewiring_share if is_plain(run.best.fleet) else effort.rewiring_share_of_classes


def _last_work(run: Run) -> int:
    """Return the work of the last two searches. A smaller fleet whose plan fits has had them."""
    effort, nodes = run.effort.capped, len(run.best.fleet.group) / run.share
    work = min(effort.last_work, effort.last_work_per_pair * nodes**2)
    share = effort.share_after_smaller_fleet if any(run.fitted.values()) else 1
    return run.portion(share * work)


def _work_after_skeletons(run: Run) -> int:
    share = run.effort.capped.share_after_skeletons if "skeletons" in run.fitted else 1
    return int(share * run.work)


def _steps_for(run: Run, best: CappedIncumbent, easier: Easier) -> "CappedSteps":
    return CappedSteps(best, run.seed, run.stopping, easier, run.effort)


class CappedSteps(Steps):
    """Takes one fleet through the lists above."""

    best: CappedIncumbent

    def __init__(
        self,
        best: CappedIncumbent,
        seed: int,
        stopping: Stopping,
        easier: Easier | None = None,
        effort: Effort = EFFORT,
    ) -> None:
        self.best, work = best, capped_work(len(best.fleet.cap))
        self._run = Run(best, easier or Easier(), seed, make_rng(seed), stopping, effort, {}, work)

    def bound(self) -> Iterator[int]:
        return self._bound(self._run)

    def improve(self) -> Iterator[int]:
        run = self._run
        if not is_over(run) and self._parts:
            # A wide gap in one part matters little if the whole fleet's is narrow.
            run = run._replace(boost=min(self.best.gap / run.effort.capped.gap_worth_more, 1))
        yield from self._in_each_part(IMPROVE, run)

    def search_round(self, turn: int, most_work: int) -> Iterator[int]:
        effort = self._run.effort.refinement
        growth = effort.capped_round_growth ** min(turn + 1, effort.most_growing_rounds)
        boost = min(growth, most_work / self._run.fleet_work + effort.least_capped_boost)
        run = self._run._replace(boost=boost, refining=True)
        if turn in effort.capped_bound_turns:
            yield from self._bound(run)
        yield from self._in_each_part(IMPROVE, run)

    def side_round(self, turn: int, deadline: float) -> Iterator[None] | None:
        """Run the integer program briefly, and then at length. A third turn would repeat that."""
        return self.edd_ip(deadline) if turn <= 1 else None

    def edd_ip(self, deadline: float) -> Iterator[None]:
        from edd_agent.solvers.mip.count_solving import solve_counts  # OR-Tools loads slowly.

        return solve_counts(self.best, deadline)

    @cached_property
    def _parts(self) -> IndependentParts:
        return IndependentParts(self._run)

    def _bound(self, run: Run) -> Iterator[int]:
        yield from in_turn(WHOLE_FLEET, run)
        yield from self._in_each_part(BOUND, run)

    def _in_each_part(self, steps: Sequence[Step], run: Run) -> Iterator[int]:
        if not is_over(run):
            yield from self._parts.in_each(steps, run) if self._parts else in_turn(steps, run)
