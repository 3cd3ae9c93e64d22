"""The tuning of each method. `pipeline.effort` says which methods run, and with how much work.

These are named tuples, because kernels can read those as constants.
"""

import math
from typing import NamedTuple

# A search takes a plan as its best only below this share of the last best, so rounding is no gain.
CHEAPER = 1 - 1e-9


class Bounding(NamedTuple):
    """How the lower bounds spend their work."""

    # A layered graph bounds far better, but is used only up to this many times the arcs.
    most_layer_growth: int = 8
    # And up to this many in all, which holds its memory down.
    most_layered_arcs: int = 3_000_000
    # Dual ascent turns to another destination once a cut is this many times the smallest one.
    # More saves time in turning, and gives a lower bound.
    cut_growth: float = 1.25
    # Cost sharing is left out if more of the destinations' routes than this must be cut short.
    most_capped_share: float = 0.2
    # One destination's routes may take this many times an equal share of the legs that are left.
    most_share_of_legs: int = 3
    # Building them is given up once the legs used are this many times their share so far, plus
    # this share of all. This many destinations are forgiven, since the first few may be unusual.
    most_overuse: float = 1.3
    spare_legs: float = 0.05
    forgiven_destinations: int = 4
    # Cost sharing's routes may have this many legs. More bound larger graphs, in more memory.
    most_legs: int = 4_000_000
    # A graph this dense is bounded on a core. A sparser one's core lacks good entries.
    dense_arcs_per_node: int = 6
    # A smaller core gets more rounds, but its bound is capped sooner.
    core_arcs_per_node: int = 3
    # Below this gap, cost sharing gets less work.
    gap_worth_all_work: float = 0.15
    # From this much work on, finer routes and cores pay for the time that they take to build.
    ample_work: int = 100_000_000
    # Dual ascent that adds less than this share under a limit is tried without it as well.
    least_ascent_gain: float = 0.1
    # Cost sharing guides the search only if its bound is this near the best, and so has settled.
    least_share_to_guide: float = 0.95
    # It runs between these numbers of rounds. Fewer give no bound, and more add nothing.
    rounds: tuple[int, int] = (16, 3000)
    # In the search's guide, an arc that dual ascent has paid for keeps this share of its price.
    paid_arc_share: float = 0.2
    # The weight of reduced prices beside cost sharing's guide, and in a tree on the layers.
    reduced_price_in_guide: float = 0.3
    reduced_price_in_tree: int = 10
    # Each core that is tried has at most this share of the last one's arcs.
    core_shrinking: float = 0.65


class UncappedSearch(NamedTuple):
    """Annealing without caps. Results change little with the probabilities of the moves."""

    # The first temperature, in median prices. Hotter explores more, and needs more work to settle.
    temperature: float = 0.2
    # A run cools by this share, and then gives this share of its work to a quench.
    cooling: float = 0.85
    quench_share: float = 0.1
    # A cut node pays this many times its cheapest arc up front. More ends bad moves sooner.
    prepayment: float = 1.15
    # The arcs that one path search may see. Fewer gives more moves, each with a dearer path.
    path_arcs: int = 1500
    # The same while a plan is first built, where each path counts for more.
    construction_path_arcs: int = 3000
    # Few destinations share this many instead, since a path may lie behind a whole free zone.
    construction_arcs: int = 600_000
    # Smaller plans are copied at each low point. A larger one is only at its best at the end.
    most_nodes_recorded: int = 2000
    # The share of the work for walks, which find better paths. The rest looks for better hubs.
    walk_share: float = 0.6
    # The nodes that a walk, and a cut of rivals, may touch. More reaches further, in fewer moves.
    largest_ruin: int = 64
    largest_family: int = 400
    longest_walk: int = 8
    most_rivals: int = 3
    # A walk mostly steps to one of this many cheapest senders.
    near_senders: int = 12
    # These are probabilities. A move starts at the dearest of four nodes, and not at any.
    seeks_dear_feed: float = 0.5
    # That node is fed on speculation: by the cloud, which tries a new entry, or by a sooner path.
    feeds_seed_from_root: float = 0.3
    feeds_seed_by_path: float = 0.3
    # Paths are sought at the bounds' discounted prices, and not at the true ones.
    follows_guidance: float = 0.5
    # A walk also cuts its nodes' children, so that a relay can be dropped.
    cuts_children: float = 0.3
    # A walk steps to a node's source, and not to another node that could feed it.
    steps_up_the_tree: float = 0.3
    # That other node may be any sender, however dear.
    steps_to_any_sender: float = 0.2
    # A cut of rivals leaves their senders in place, and only feeds the seed in time to compete.
    spares_the_rival: float = 0.25
    # The seed must then serve its first receiver as soon as the rival did.
    keeps_the_arrival: float = 0.7
    # A run is merged into the incumbent about this often. Merging keeps gains, and takes time.
    work_worth_a_merge: int = 1_500_000
    work_worth_each_merge: int = 6_000_000


class FacilitySearch(NamedTuple):
    """Choosing entries as facility location. A client is a destination."""

    # Where entries are less of the avoidable cost than this, the annealer does better alone.
    least_entry_share: float = 0.35
    # The choice's share of the work, against annealing, at these shares of entries.
    entry_shares: tuple[float, ...] = (0.4, 0.9)
    choosing_share: tuple[float, ...] = (0.2, 0.75)
    # The share of the work, and the most, for listing offers. More covers more clients.
    offers_share: float = 0.3
    most_offer_work: int = 100_000_000
    # They are listed again once there is this many times the work. Less spends more on listing.
    work_growth_to_relist: int = 3
    # A sample with fewer clients than this says nothing of where entries should be.
    clients_per_entry: int = 6
    # Where work is scarce, fewer candidates are searched more thoroughly.
    candidates_per_entry: int = 4
    scarce_work_per_client: int = 25_000
    fewest_candidates: int = 150
    # What one client is reckoned to pay of a link that others can use. Less favours long paths.
    share_of_a_link: float = 0.4
    # Once this share of the entries reach a client, only paths this cheap are followed further.
    nearly_all: float = 0.95
    cheap_path: float = 0.35
    # The share of the work that goes on seeing which of the two searches suits.
    probe_share: float = 0.05
    # Where more clients than this have only one open entry in reach, weighting beats swaps.
    few_with_no_choice: float = 0.02
    # The discount on entries that the relaxation uses. More converges sooner, and explores less.
    bias: float = 0.2
    # The swaps' first temperature, in mean prices of an open entry.
    temperature: float = 0.15
    # What weighting first tries to save, in the same unit. Less settles for better paths.
    target_saving: float = 0.6
    # A left-out client's penalty, in its share of the entries' cost, and its growth each turn.
    first_penalty: int = 2
    penalty_growth: float = 0.2
    # A closed entry stays closed about this long, which prevents cycling.
    tabu_turns: int = 3
    # Larger samples and shortlists choose each swap better, but leave time for fewer.
    entries_sampled: int = 64
    clients_sampled: int = 12
    shortlist_share: float = 0.85
    longest_shortlist: int = 6


class Cooling(NamedTuple):
    """One run of annealing within caps. Hotter explores more, and settles later.

    The `first` and `last` temperatures are in median prices. With a `saving`, a share of the
    dearest transfer, the run stays that far below the best plan by leaving nodes over.
    """

    first: float
    last: float
    saving: float = 0.0


class CappedSearch(NamedTuple):
    """Mending and annealing within caps. Results change little with the probabilities."""

    # The steps that one path search may take. Fewer gives more moves, each with a dearer path.
    path_work: int = 2000
    # Mending may spend this much more on the nodes that such a search leaves over.
    thorough_work_per_arc: int = 30
    # One more of a hub's senders is tried as a relay for each this many steps.
    work_per_hub_sender: int = 250
    # The share of a link's price that a search may ignore, so that near ties fall either way.
    noise: float = 0.1
    # The usual run, and the one that tries to do with an entry fewer.
    plain: Cooling = Cooling(0.3, 0.0)
    penalized: Cooling = Cooling(0.75, 0.4, saving=0.3)
    # A gap that stays wide gets these in turn, since no one temperature suits all prices. Each is
    # followed by the quench.
    varied: tuple[Cooling, ...] = (
        Cooling(0.75, 0.2, saving=0.03),
        Cooling(0.1, 0.03, saving=0.03),
        Cooling(0.3, 0.1, saving=0.03),
    )
    quench: Cooling = Cooling(0.1, 0.0)
    # Ranking a node in this many hubs counts as one step. More searches such fleets for longer.
    hubs_per_step: int = 8
    # Moves begin at this many members of each class. More wastes moves on leaves that are alike.
    seeds_per_class: int = 2
    # Each move adds this share of the saving to a left-over node's penalty. More places it sooner.
    penalty_rise: float = 0.05
    # While the plan is too dear, penalties lose this share with this probability.
    penalty_fall: float = 0.1
    lowers_penalties: float = 0.0625
    # The nodes that a move may touch and walk over. More reaches further, in fewer moves.
    largest_ruin: int = 48
    longest_walk: int = 10
    ejection_steps: int = 40
    # The rest are probabilities. A move starts at a node that is left over, if there is one.
    starts_at_left_over: float = 0.4
    # It is an ejection, and not a walk.
    ejects: float = 0.25
    # An ejection looks for a place for one of the entries, which would save the most.
    ejects_for_entry: float = 0.5
    # A walk also cuts its nodes' children, which frees their places.
    cuts_children: float = 0.5
    # A walk steps to a node's source, and not along a link that the plan may not use.
    steps_up_the_tree: float = 0.3
    # It follows such links to receivers, and not to senders.
    steps_to_a_receiver: float = 0.3
    # The first node is fed on speculation: by the cloud, or else by its cheapest path.
    feeds_seed_from_root: float = 0.25
    feeds_seed_by_path: float = 0.6
    # That path must leave time to spare, so that the node can relay.
    feeds_seed_early: float = 0.33


class RewiringRound(NamedTuple):
    """One run of rewiring, whose figures go from the first of each pair to the last.

    `weights` are the least cost of a late node, as shares of the dearest transfer. A low one lets
    entries close. `temperatures` are in median prices of a link. With a `saving`, also a share of
    the dearest transfer, the run stays that far below the best plan.
    """

    weights: tuple[float, float]
    temperatures: tuple[float, float]
    saving: float = -math.inf
    # On single nodes, the run starts from a plan without caps, whose entries are well chosen.
    afresh: bool = False


class Rewiring(NamedTuple):
    """Annealing among plans that may be late. Results change little with the probabilities."""

    # These are taken in turn, since each finds plans that the others miss.
    rounds: tuple[RewiringRound, ...] = (
        RewiringRound((0.005, 0.1), (0.5, 0.06), afresh=True),
        RewiringRound((0.01, 0.03), (0.15, 0.03), saving=0.02),
        RewiringRound((0.02, 0.05), (0.3, 0.05), saving=0.02, afresh=True),
        RewiringRound((0.05, 0.2), (0.3, 0.03)),
    )
    # A run changes its weight and temperature in at least this many stages.
    stages: int = 16
    # Where all links of the plan are free, the temperature is this share of the weight.
    temperature_if_free: float = 0.35
    # After as many moves as there are nodes, a weight keeps this share. More remembers longer
    # which nodes are hard to serve.
    weight_kept: float = 0.99
    # Just as often, prices count this many times more while the plan is not yet cheap enough.
    pressure_growth: float = 1.2
    most_pressure: float = 1000.0
    # A move mends what it breaks in at most this many steps. More reaches further, in fewer moves.
    longest_chain: int = 3
    # A sender is drawn against one rival for each this many arcs, up to a limit.
    arcs_per_rival: int = 3
    most_rivals: int = 3
    # The rest are probabilities. The cheaper of those two wins.
    takes_cheaper_rival: float = 0.7
    # A move starts at a node that is late, and then again and again goes up to that node's source.
    starts_at_late_node: float = 0.3
    steps_up_the_tree: float = 0.4
    # The node then feeds its former source, and that one its own, and so on.
    reverses: float = 0.25
    reverses_further: float = 0.5
    # Such a node takes over as the entry of its tree.
    moves_the_entry: float = 0.3
    # Another entry gives way to a new one, though the cloud has room for both.
    trades_entry: float = 0.4
    # A node that loses its place takes one that the move has freed, if it can.
    takes_the_vacancy: float = 0.85


class SkeletonSearch(NamedTuple):
    """Annealing on whole classes."""

    # The search cools between these shares of a dear price. Hotter explores, and settles later.
    temperatures: tuple[float, float] = (0.28, 0.03)
    # Penalties change by this factor this often. Faster finds plans sooner, but dearer ones.
    penalty_growth: float = 1.004
    turns_per_growth: int = 16
    # A cluster with any node unfed is penalized as if this much more of it were.
    least_unfed_share: float = 0.03
    # A new bundle's arc is drawn by rank, with this exponent. More favours the cheapest arcs.
    greed: int = 3
    # The probability of one more change in the same move.
    changes_again: float = 0.3
    # A random number picks the kind of change: the first of these that it is below.
    adds_below: float = 0.3
    replaces_below: float = 0.6
    lowers_below: float = 0.75
    raises_below: float = 0.77
    retimes_below: float = 0.9
    # The probability that a count falls by more than one, and that a bundle has no first layer.
    lowers_at_random: float = 0.3
    starts_at_once: float = 0.15


class Reduction(NamedTuple):
    """How far fleets are cut down. Smaller ones solve sooner, but give worse plans and bounds."""

    # States are timed only up to this many layers, distinct delays and sums of delays.
    most_layers: int = 48
    most_delays: int = 40
    most_sums: int = 50_000
    # A model with no more moves than this may have this many layers instead.
    few_moves: int = 12_000
    most_layers_if_small: int = 120
    # Where delays are too varied for that, those within these shares of each other count as equal.
    delay_bands: tuple[float, ...] = (0.15, 0.02, 0.0)
    # A fleet is coarsened past this many groups, if that leaves this many times fewer.
    few_groups: int = 60
    least_coarse_shrinking: int = 2
    # Coarsening joins uploads within this share, keeps this many terms from the cloud, and drops
    # a rule with more blocks than this. Coarser solves sooner, and leaves more to mend.
    upload_band: float = 0.25
    cloud_levels: int = 3
    most_blocks_of_a_rule: int = 40
    # A coarse plan's nodes swap places this many times, to get off listed links with worse terms.
    swapping_rounds: int = 4
    # Sizes are merged only if that leaves at most this share of the classes, and so saves time.
    most_classes_after_merging: float = 0.8
    # The feasibility phase merges them from this many groups on, since it blurs who is cheapest.
    least_groups_to_merge: int = 100
    # Each try for a capped cloud's surcharge runs EDD-A once, and about halves the error.
    surcharge_tries: int = 10
    # A core keeps this many links into each class, and this many at one price.
    links_to_search: int = 20
    links_at_one_price: int = 6
    # A relaxed core keeps this many and one hub for the rest, if that is this many times fewer.
    links_to_bound: int = 8
    least_core_shrinking: int = 3
    # Capacity cuts are made for clusters at this many prices.
    cluster_levels: int = 4


class Programs(NamedTuple):
    """The integer programs. More rows give higher bounds, and slower solves."""

    # The arc model's flow variables, for each arc and in all.
    flows_per_arc: int = 60
    most_flows: int = 60_000
    # The terms of its cuts, for each arc and in all, and the work to find them.
    cut_terms_per_arc: int = 25
    most_cut_terms: int = 400_000
    ascent_work: int = 200_000_000
    # Small components are solved together, up to this size, since each solve has a fixed cost.
    batch_arcs: int = 600
    # A larger component seldom ends in time, so that time is better spent on searching.
    arcs_per_second: int = 1000
    # A batch is bounded first with this much work. More leaves the program fewer arcs.
    bound_work_per_arc: int = 20_000
    # Past this many moves, the count model drops its layers of time.
    most_moves: int = 400_000
    # It then needs a variable for each pair of nodes, and past this many gives only a bound.
    most_pairs: int = 40_000
    # On single nodes its relaxation has connection cuts, with these terms and this work a move.
    cut_terms_per_move: int = 6
    ascent_work_per_move: int = 3000
    # Each cluster gets this many capacity cuts, each with a divisor under this share of the last.
    roundings: int = 3
    divisor_share: float = 0.7
    # Cycles are sought among the moves with more than each of these counts. A set is cut off if
    # less than this enters it.
    connecting_counts: tuple[float, ...] = (0.001, 0.34, 0.67, 0.999)
    least_connection: float = 0.95
    # A dive is put aside once its bound has risen this share of the way to the best plan's cost.
    longest_plunge: float = 0.25
    # Branching ends once this many whole solutions were no plans, as where the model ignores time.
    most_false_solutions: int = 8
    # A dive rounds a count up from this fraction, since too few transfers soon leave no plan.
    rounds_up_from: float = 0.3
    # A larger batch of counts to round up takes fewer solves, but fails more often.
    batch_share: float = 0.7
    # A fractional solution is rounded once with each of these added.
    rounding_offsets: tuple[float, ...] = (0.5, 0.7, 0.9)


class Polishing(NamedTuple):
    """What is done to a finished plan."""

    # The fan-out aimed for where there is no cap. More shares a port thinly, and fewer adds waves.
    easy_fan_out: int = 4
    # The lowest soft cap is found to within this share. Less takes more passes.
    fan_out_precision: float = 0.0625
    # Spreading scans every arc for each fan-out that it tries. On large graphs it tries fewer, and
    # looks this often whether the caller has left.
    most_arcs_scanned: int = 3_000_000
    arcs_between_pauses: int = 200_000
    # Single nodes that arrive this late in their limit have too little to gain from another pass.
    tight_limit_share: float = 0.9
    # A standby near the source survives replans, so it is preferred until it is named this much
    # more often than others. Trying more of the source's siblings finds more, slowly.
    most_extra_standby_uses: int = 16
    siblings_tried: int = 4
    # A replan halves its penalty on changes this many times. More finds fewer changes, slowly.
    rounds: int = 8
    # The first penalty, in what a change saves on average in the cheaper plan.
    first_penalty: int = 8
    # The work of that search, at least and for each group.
    least_work: int = 2_000_000
    work_per_group: int = 10_000
    # Matching up the members of classes is slow, and cannot pay for fewer extra changes than this.
    changes_worth_aligning: int = 8


BOUNDING = Bounding()
UNCAPPED_SEARCH = UncappedSearch()
FACILITY_SEARCH = FacilitySearch()
CAPPED_SEARCH = CappedSearch()
REWIRING = Rewiring()
SKELETON_SEARCH = SkeletonSearch()
REDUCTION = Reduction()
PROGRAMS = Programs()
POLISHING = Polishing()
