"""How much work each step of the pipeline gets. A unit of work is about a nanosecond.

Unless a field says otherwise, more work trades time for a cheaper plan or a higher bound.
"""

from typing import Any, NamedTuple

import numpy as np

from edd_agent.model.problem import Problem


class UncappedEffort(NamedTuple):
    """The fast path without caps."""

    # Past this many nodes, renumbering them saves more time in cache misses than it takes.
    nodes_in_cache: int = 2000
    # The bound's share of the work. It guides the search, so too little costs both.
    bound_share: float = 0.4
    # Below this gap the search gets less, since there is less to gain.
    gap_worth_all_work: float = 0.08
    # This share of it is kept for annealing the best plan, which goes on for as long as the gap
    # and the last run's gain are this high.
    last_run_share: float = 0.2
    gap_worth_more: float = 0.03
    gain_worth_more: float = 0.007
    # Above this gap, a fleet with fewer classes is bounded as well.
    gap_worth_coarsening: float = 0.03
    # Within this of the bound for merged sizes, the far larger true fleet is not searched.
    negligible_merged_gap: float = 0.005
    # Above this gap the bound probably ran out of work, and gets more.
    gap_of_starved_bound: float = 0.35
    # Trees deeper than this get up to four times the search, since each move takes longer.
    usual_depth: float = 3.5
    # The most that a deep tree or a starved bound may add, which keeps large requests fast.
    most_extra_work: int = 20_000_000
    # A small plan can be far off by one wrong entry, so it may take this much, in all and by node.
    retry_work: int = 24_000_000
    retry_work_per_node: int = 200_000
    retries: int = 3
    # Retries grow from none to all as the dearest transfer's share of the cost crosses this range.
    share_at_stake: tuple[float, float] = (0.04, 0.1)
    # Below this gap no retry is made.
    gap_worth_retrying: float = 0.02
    # Samples of the destinations are solved if there are this many arcs a node, and at most this
    # share pays more than its least. On a sparse graph, nearly every destination matters.
    least_arcs_to_sample: int = 10
    most_dear_share: float = 0.2
    # Past this many arcs, another copy of the graph takes too much memory.
    most_arcs_to_sample: int = 500_000
    # A sample that costs under this share of the bound does not stand for the rest, and ends them.
    least_sample_share: float = 0.4
    # The first sample has this many at random, and each adds this many of the dearest. More takes
    # fewer samples, but harder ones.
    first_sample: int = 12
    sample_growth: int = 6
    most_samples: int = 12
    # No sample is begun once they have had this much.
    sampling_work: int = 400_000_000


class CappedEffort(NamedTuple):
    """The fast path under caps. A move is a variable of the count model."""

    # Caps that add less than this share to the uncapped plan are not worth the capped steps.
    negligible_cap_cost: float = 0.002
    # Where a merged or coarse fleet's plan costs within this share on the true one, searches on
    # the true one's classes are left out.
    negligible_merging_cost: float = 0.02
    # Where caps add more than this share, a better uncapped plan is no better a start.
    prohibitive_cap_cost: float = 0.25
    # With a limit and so few groups, the count model is quick and often proves a plan, so the
    # uncapped steps wait until after it.
    few_groups: int = 30
    # Independent parts are solved in batches of this many arcs: small ones waste time in Python,
    # and large ones in the simplex method.
    arcs_per_part: int = 1000
    # A part's relaxation gets this many times its share of work, as a batch's pivots are cheap.
    part_relaxation_boost: float = 3.0
    # The fast path leaves a part once its gap is below this for each part, up to a limit. That
    # spares a fleet of many parts the last rounding and search in each.
    gap_per_part: float = 0.0004
    most_gap_of_a_part: float = 0.01
    # A fleet is also solved as a whole, and coarsened, if one part has this share of the groups.
    least_share_as_whole: float = 0.3
    # Larger models are left out, since building one cannot be paused.
    most_moves: int = 60_000
    # The time that building takes. No model is begun that could not be built by the deadline.
    build_seconds_per_move: float = 2e-5
    # On single nodes, the simplex method slows down sharply past this, and PDLP takes over.
    most_simplex_moves: int = 1800
    # PDLP gets nowhere on more layers of time than this.
    most_first_order_layers: int = 7
    # Past this, a dense fleet is bounded on a relaxed core: sooner, but lower.
    most_dense_moves: int = 10_000
    # Below this gap, a model too large for the simplex method on single nodes is left out.
    gap_worth_large_model: float = 0.05
    # For the first relaxation by each method, and for the diving after it.
    simplex_work: int = 1_500_000_000
    # A small fleet's simplex method gets only this, and this for each node.
    least_simplex_work: int = 200_000_000
    simplex_work_per_node: int = 300_000
    first_order_work: int = 200_000_000
    diving_work: int = 25_000_000
    # Rounding the relaxation in batches gets this many times the work of solving it.
    rounding_work_ratio: float = 2.0
    # Skeletons pay where classes have this many nodes on average, up to this many groups.
    least_class_size: int = 3
    most_skeleton_groups: int = 50
    # The share of its work that annealing node by node keeps after that.
    share_after_skeletons: float = 0.2
    # Larger fleets search skeletons on a core, with work that grows as the square of the groups.
    most_core_groups: int = 500
    core_work_per_pair: int = 120_000
    most_core_work: int = 800_000_000
    # Giving up an entry finds what no other move does, but is too slow beyond this many nodes.
    most_penalized_nodes: int = 3000
    # Its share of a round's work. The rest anneals among whole plans.
    penalized_share: float = 0.7
    # Annealing goes on for this many rounds, while the gap and the last round's gain are this high.
    most_rounds: int = 4
    gap_worth_more: float = 0.08
    gain_worth_more: float = 0.015
    # Where the gap stays wide, the coarse fleet keeps so many listed links, in turn. Each makes
    # two more classes, so more are tried only once the fleet with fewer is proven.
    links_kept: tuple[int, ...] = (8, 16)
    # Branch and bound gets this much, on a model of at most this many moves.
    branching_work: int = 700_000_000
    most_moves_to_branch: int = 8000
    # It is given up if the first relaxation takes this share, which leaves too few branches.
    most_root_share: float = 0.12
    # The fleet is solved again with an entry less, which can double the time, where one entry is
    # this share of the cost and the gap stays this wide.
    decisive_entry_share: float = 0.15
    gap_worth_an_entry_less: float = 0.3
    # Rewiring and the long annealing share this much. A tiny fleet gets only this for each pair
    # of nodes.
    last_work: int = 900_000_000
    last_work_per_pair: int = 250_000
    # The share that they keep where a merged or coarse fleet's plan fits.
    share_after_smaller_fleet: float = 0.3
    # Rewiring's share is far higher on single nodes, since it wastes moves on nodes that are alike.
    rewiring_share: float = 0.85
    rewiring_share_of_classes: float = 0.45
    # One of its rounds gets about this much. More ends cheaper, but fewer starts are tried.
    rewiring_round_work: int = 95_000_000
    # Past this many nodes, its table of routes is too large, and each node gets too few moves.
    most_rewired_nodes: int = 1500
    # The long annealing has this many rounds. With more dear transfers than this, one long round
    # without penalties gains more.
    long_rounds: int = 6
    most_dear_transfers: int = 100


class RefinementEffort(NamedTuple):
    """How a refinement shares out its time. Shares are of the time that is left."""

    # What a worker is reckoned to do in a second. Too high, and a round is cut off before it cools.
    work_per_second: float = 7e8
    # The first bound gets this share, and at most this many times the fast path's work.
    bound_share: float = 0.25
    most_bound_efforts: int = 100
    # No round of the search gets more. Longer rounds end cheaper, but fewer starts are tried.
    round_share: float = 0.4
    # The integer program's first turn is short, since the search soon gives it a better start.
    first_exact_share: float = 0.15
    # Without caps, a later turn searches for this share. Less shares gains sooner, in shorter runs.
    side_search_share: float = 0.2
    # With one CPU, each later turn leaves the rest to the search.
    shared_exact_share: float = 0.5
    # Under caps, each round has this many times the last one's work. More reaches long ones sooner.
    capped_round_growth: float = 1.5
    most_growing_rounds: int = 20
    # However little time is left, such a round gets this share of the fast path's work.
    least_capped_boost: float = 0.1
    # Under caps, the relaxation is solved again in these rounds, which have far more work for it.
    capped_bound_turns: tuple[int, ...] = (0, 4)


class Effort(NamedTuple):
    """All of the above, as the steps are given it."""

    uncapped: UncappedEffort = UncappedEffort()
    capped: CappedEffort = CappedEffort()
    refinement: RefinementEffort = RefinementEffort()
    # The steps that close a wide gap get none of their work up to the first, and all at the second.
    wide_gaps: tuple[float, float] = (0.04, 0.1)

    def brief(self) -> "Effort":
        """Return this effort without the steps that close a wide gap."""
        return self._replace(wide_gaps=(2.0, 3.0))

    def with_capped(self, **fields: Any) -> "Effort":
        return self._replace(capped=self.capped._replace(**fields))

    def need(self, gap: float) -> float:
        """Return the share of their work that those steps get at this gap."""
        return float(np.interp(gap, self.wide_gaps, [0, 1]))


EFFORT = Effort()


class _Sizing(NamedTuple):
    """How the fast path's work grows with a problem."""

    per_node: int = 5000
    per_arc: int = 200
    per_destination: int = 23_000
    # Many senders to choose from slow each move, up to where the rest are too dear to look at.
    per_dense_arc: int = 1000
    arcs_per_node: tuple[int, int] = (6, 126)
    # A small problem gets the least, unless it is so small that this for each node is enough.
    least: int = 5_000_000
    per_node_if_small: int = 200_000
    # The same under caps, by group.
    per_group: int = 50_000
    least_capped: int = 100_000_000
    per_group_if_small: int = 2_000_000
    # Past this the work stays level, which keeps the largest requests fast.
    most: int = 800_000_000


_SIZING = _Sizing()


def uncapped_work(problem: Problem) -> int:
    """Return the fast path's work: linear in the problem's size, within limits."""
    nodes, arcs, wanted = len(problem.wanted), len(problem.tail), int(problem.wanted.sum())
    usual, most = (each * nodes for each in _SIZING.arcs_per_node)
    linear = _SIZING.per_node * nodes + _SIZING.per_arc * arcs + _SIZING.per_destination * wanted
    linear += _SIZING.per_dense_arc * (min(max(arcs, usual), most) - usual)
    least = min(_SIZING.per_node_if_small * nodes, _SIZING.least)
    return min(max(linear, least), _SIZING.most)


def capped_work(groups: int) -> int:
    """Return the work of one round of search under caps."""
    linear = _SIZING.least_capped + _SIZING.per_group * groups
    return min(_SIZING.per_group_if_small * groups, linear, _SIZING.most)
