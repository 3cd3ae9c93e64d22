"""Local search by ruin and recreate, with simulated annealing.

A move cuts a few nodes out of the plan, perhaps feeds one node on speculation, and joins what
came loose by cheapest in-time paths. A node that now has the data sooner takes over the
neighbours that it feeds more cheaply. So key-path and key-node exchange, node insertion, and
adding, dropping or swapping an entry are all single moves.
"""

import math
from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Floats, Ints, Problem
from edd_agent.solvers.graph.paths import PathSearch, Senders, cheapest_path, senders_by_price
from edd_agent.solvers.graph.trees import arcs_of
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.kernel.rng import Rng, below, uniform
from edd_agent.solvers.parameters import UNCAPPED_SEARCH
from edd_agent.solvers.search.uncapped.construction import WORK_PER_SEARCH_STEP, join_path
from edd_agent.solvers.search.uncapped.forest import (
    Forest,
    Receivers,
    adopt,
    finish,
    join,
    loosen,
    make_forest,
    prune_touched,
    touch,
)
from edd_agent.solvers.search.uncapped.ruin import cut_along_walk, cut_rivals, some_sender

_WALK, _RIVALS = range(2)
_NOW, _RECORD = range(2)


class _Moves(NamedTuple):
    """`guided` has the prices that the bounds suggest, and `priced` the true ones.

    `spent` is each ruin's work so far, and `record` the cheapest plan passed through. `levels` has
    how much more than the first plan the current one and the record cost.
    """

    guided: Senders
    priced: Senders
    receivers: Receivers
    seeds: Ints
    walk: Ints
    orphans: Ints
    spent: Floats
    rng: Rng
    record: Ints
    levels: Floats


class Annealer:
    """Holds one plan at a time."""

    def __init__(self, problem: Problem, guided_prices: Floats, earliest: Ints, rng: Rng) -> None:
        self._problem, self._earliest, nodes = problem, earliest, len(earliest)
        self._moves = _Moves(
            guided=senders_by_price(problem, guided_prices),
            priced=senders_by_price(problem, problem.cost),
            receivers=Receivers(problem.head[problem.out_arcs], problem.cost[problem.out_arcs]),
            seeds=np.empty(0, np.int64),
            walk=np.empty(UNCAPPED_SEARCH.longest_walk, np.int64),
            orphans=np.empty(nodes, np.int64),
            spent=np.zeros(2),
            rng=rng,
            record=np.empty(nodes if nodes <= UNCAPPED_SEARCH.most_nodes_recorded else 0, np.int64),
            levels=np.zeros(2),
        )

    def begin(self, parents: Ints, seeds: Ints) -> None:
        """Take this plan, to be changed around these nodes."""
        problem, arcs = self._problem, arcs_of(parents)
        self._forest, self._search = make_forest(problem, parents, self._earliest)
        paid = np.sort(problem.cost[arcs][problem.cost[arcs] > 0])
        self._median_price = float(paid[len(paid) // 2]) if len(paid) else 0.0
        self._moves = self._moves._replace(seeds=seeds)
        self._moves.levels[:] = 0.0, np.inf

    def plan(self) -> Ints:
        return self._forest.links["arc"].copy()

    def cheapest_plan(self) -> Ints:
        """Return the cheapest plan that this run has passed through, if the problem is small."""
        record, levels = self._moves.record, self._moves.levels
        return record.copy() if len(record) and levels[_RECORD] < levels[_NOW] else self.plan()

    def anneal(self, work: int, share: float) -> None:
        """The temperature is this share of the first one."""
        steps = work // WORK_PER_SEARCH_STEP if len(self._moves.seeds) else 0
        temperature = share * UNCAPPED_SEARCH.temperature * self._median_price
        _anneal(self._problem, self._forest, self._search, self._moves, steps, temperature)


@kernel
def _anneal(
    problem: Problem,
    forest: Forest,
    search: PathSearch,
    moves: _Moves,
    steps: int,
    temperature: float,
) -> None:
    last_step, rng, spent = search.work[0] + steps, moves.rng, moves.spent
    while search.work[0] < last_step:
        # Each ruin gets a share of the work, not of the moves, since their times vary widely.
        began, walked = search.work[0], spent[_WALK] / (spent[_WALK] + spent[_RIVALS] + 1)
        ruin = int(_WALK) if walked < UNCAPPED_SEARCH.walk_share else int(_RIVALS)
        seed = _choose_seed(forest, moves, ruin == _RIVALS)
        due = _ruin(problem, forest, moves, ruin, seed)
        prune_touched(forest)
        allowed = -temperature * math.log(1.0 - uniform(rng))
        served = _recreate(problem, forest, search, moves, seed, due, allowed)
        undo = not served or forest.change[0] > allowed
        if not undo:
            if forest.change[0] > 0 and moves.levels[_NOW] < moves.levels[_RECORD]:
                search.work[0] += _record_plan_before_move(forest, moves)
            moves.levels[_NOW] += forest.change[0]
        search.work[0] += 20 + 6 * finish(problem, forest, undo)
        spent[ruin] += search.work[0] - began


@step
def _choose_seed(forest: Forest, moves: _Moves, to_send: bool) -> int:
    """Often take a node whose feed is dear, or if the seed is `to_send`, one that could feed it."""
    directed = uniform(moves.rng) < UNCAPPED_SEARCH.seeks_dear_feed
    seed, most = NONE, -np.inf
    for _ in range(4 if directed else 1):
        node = moves.seeds[below(moves.rng, len(moves.seeds))]
        surplus = forest.nodes[node]["refund"] - moves.priced.least[node]
        if surplus > most:
            seed, most = node, surplus
    sender = some_sender(moves.guided, moves.rng, seed) if directed and to_send else seed
    return sender if sender != ROOT else seed


@step
def _ruin(problem: Problem, forest: Forest, moves: _Moves, ruin: int, seed: int) -> int:
    """Cut the plan open. Return by when the seed should be fed on speculation, or NONE."""
    if ruin == _RIVALS:
        return cut_rivals(problem, forest, moves.rng, seed)
    cut_along_walk(forest, moves.guided, moves.rng, seed, moves.walk)
    if uniform(moves.rng) > UNCAPPED_SEARCH.feeds_seed_by_path:
        return NONE
    slack = max(problem.budget - forest.nodes[seed]["earliest"], 0)
    return int(problem.budget - max(below(moves.rng, 2 * slack + 1) - slack, 0))


@step
def _recreate(
    problem: Problem,
    forest: Forest,
    search: PathSearch,
    moves: _Moves,
    seed: int,
    due: int,
    allowed: float,
) -> bool:
    """Perhaps feed the seed, then feed the orphans. Give up once the cost rises past `allowed`."""
    rng, links, nodes, effort = moves.rng, forest.links, forest.nodes, UNCAPPED_SEARCH.path_arcs
    orphans = moves.orphans[: _gather_orphans(problem, forest, moves)]
    senders = moves.guided if uniform(rng) < UNCAPPED_SEARCH.follows_guidance else moves.priced
    touch(forest, seed)
    own, feed = nodes[seed], problem.in_start[seed]
    in_time = problem.tail[feed] == ROOT and problem.delay[feed] <= own["due"]
    if in_time and uniform(rng) < UNCAPPED_SEARCH.feeds_seed_from_root:
        join(problem, forest, feed)
    if own["earliest"] <= due < own["arrival"]:
        latest, own["due"] = own["due"], min(own["due"], due)
        join_path(problem, forest, search, cheapest_path(senders, search, seed, np.inf, effort))
        own["due"] = latest
    _offer_to_neighbours(problem, forest, search, moves)
    for node in orphans:
        link = links[node]
        if link["arc"] == NONE and (link["needed"] or link["child"] != NONE):
            # The margin lets a plan of equal cost through, so that the search can cross plateaus.
            ceiling = (allowed - forest.change[0] + nodes[node]["refund"]) * (1 + 1e-9)
            label = cheapest_path(senders, search, node, ceiling, effort)
            if label == NONE:
                return False
            join_path(problem, forest, search, label)
    _offer_to_neighbours(problem, forest, search, moves)
    prune_touched(forest)
    for node in orphans:
        if links[node]["arc"] == NONE:
            forest.change[0] -= nodes[node]["refund"]
    return True


@step
def _gather_orphans(problem: Problem, forest: Forest, moves: _Moves) -> int:
    """List the nodes that must be fed again in random order, and count them.

    Each is charged its cheapest arc in advance, so that a move that cannot pay fails early. A path
    through another orphan gets that orphan's charge back, which favours such paths.
    """
    orphans, count = moves.orphans, 0
    for index in range(forest.touched_count[0]):
        node = forest.touched[index]
        link = forest.links[node]
        if node != ROOT and link["arc"] == NONE:
            loosen(problem, forest, node)
            if link["needed"] or link["child"] != NONE:
                forest.nodes[node]["refund"] = moves.priced.least[node] * UNCAPPED_SEARCH.prepayment
                forest.change[0] += forest.nodes[node]["refund"]
                place = below(moves.rng, count + 1)
                orphans[count] = orphans[place]
                orphans[place], count = node, count + 1
    return count


@step
def _offer_to_neighbours(
    problem: Problem, forest: Forest, search: PathSearch, moves: _Moves
) -> None:
    """Let each node that now has the data sooner adopt the neighbours that it feeds cheaper."""
    done = 0
    while done < forest.touched_count[0]:
        node, done = forest.touched[done], done + 1
        if forest.nodes[node]["arrival"] < forest.links[node]["offered_at"]:
            forest.links[node]["offered_at"] = forest.nodes[node]["arrival"]
            search.work[0] += 2 + adopt(problem, forest, moves.receivers, node)


@step
def _record_plan_before_move(forest: Forest, moves: _Moves) -> int:
    moves.levels[_RECORD] = moves.levels[_NOW]
    for node in range(len(moves.record)):
        link = forest.links[node]
        moves.record[node] = link["old_arc"] if link["touched"] else link["arc"]
    return len(moves.record) // 8
