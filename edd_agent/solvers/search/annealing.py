"""Local search by ruin and recreate, with simulated annealing.

A move cuts a few neighbouring nodes out of the plan, perhaps feeds one node on speculation, and
joins what came loose by cheapest in-time paths. Small moves are key-path and key-node exchanges;
larger ones change which nodes the cloud feeds.
"""

import math
from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Floats, Ints, Problem
from edd_agent.solvers.graph.forest import Forest, cut, finish, join, loosen, plant, prune_touched
from edd_agent.solvers.graph.paths import PathSearch
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.search.chance import Dice, below, uniform
from edd_agent.solvers.search.construction import WORK_PER_SEARCH_STEP, feed

_LARGEST_RUIN = 64
_LONGEST_WALK = 8
# The chance that a move does each of these. Results change little with them.
_DISSOLVES = 0.25
_CUTS_CHILDREN = 0.3
_STEPS_UP_THE_TREE = 0.3
_FOLLOWS_GUIDANCE = 0.5
_FEEDS_SEED_FROM_ROOT = 0.3
_FEEDS_SEED_BY_PATH = 0.3


class _Moves(NamedTuple):
    guided_prices: Floats
    prices: Floats
    seeds: Ints
    walk: Ints
    orphans: Ints
    dice: Dice


class Annealer:
    """Holds one plan, and changes it around the seed nodes."""

    def __init__(
        self, problem: Problem, start: Ints, guided_prices: Floats, seeds: Ints, dice: Dice
    ) -> None:
        self._problem = problem
        self._forest, self._search = plant(problem, start)
        walk, orphans = np.empty(_LARGEST_RUIN, np.int64), np.empty_like(start)
        self._moves = _Moves(guided_prices, problem.cost.copy(), seeds, walk, orphans, dice)

    def plan(self) -> Ints:
        return self._forest.links["arc"].copy()

    def anneal(self, work: int, temperature: float) -> None:
        steps = work // WORK_PER_SEARCH_STEP if len(self._moves.seeds) else 0
        _anneal(self._problem, self._forest, self._search, self._moves, steps, temperature)


@kernel
def _anneal(
    problem: Problem, forest: Forest, search: PathSearch, moves: _Moves, steps: int, heat: float
) -> None:
    last_step = search.work[0] + steps
    while search.work[0] < last_step:
        seed = moves.seeds[below(moves.dice, len(moves.seeds))]
        allowed = -heat * math.log(1.0 - uniform(moves.dice))
        if uniform(moves.dice) < _DISSOLVES:
            _dissolve_branch(problem, forest, moves, seed)
        _cut_along_walk(problem, forest, moves, seed)
        prune_touched(forest)
        served = _recreate(problem, forest, search, moves, seed, allowed)
        undo = not served or forest.change[0] > allowed
        search.work[0] += 40 + 8 * finish(problem, forest, undo)


@step
def _some_sender(problem: Problem, dice: Dice, node: int) -> int:
    first, end = problem.in_start[node], problem.in_start[node + 1]
    return int(problem.tail[first + below(dice, end - first)]) if end > first else node


@step
def _dissolve_branch(problem: Problem, forest: Forest, moves: _Moves, seed: int) -> None:
    """Take apart the branch of the seed or a neighbour: under a tight limit, an entry's tree."""
    links, top = forest.links, seed
    if links[top]["arc"] == NONE or uniform(moves.dice) < 0.5:
        top = _some_sender(problem, moves.dice, top)
    for _ in range(4):
        if links[top]["parent"] > ROOT:
            top = links[top]["parent"]
    cut(forest, top)
    done = 0
    while done < forest.touched_count[0]:
        node, done = forest.touched[done], done + 1
        if node != ROOT and links[node]["arc"] == NONE:
            _cut_children(forest, node)


@step
def _cut_along_walk(problem: Problem, forest: Forest, moves: _Moves, seed: int) -> None:
    """Cut the nodes that a branching random walk from the seed meets."""
    dice, links = moves.dice, forest.links
    clears_children = uniform(dice) < _CUTS_CHILDREN
    node = seed
    for index in range(1 + below(dice, int(_LONGEST_WALK))):
        if index:
            node = moves.walk[below(dice, index)]
            upwards = uniform(dice) < _STEPS_UP_THE_TREE
            neighbour = links[node]["parent"] if upwards else _some_sender(problem, dice, node)
            node = neighbour if neighbour > ROOT else node
        moves.walk[index] = node
        cut(forest, node)
        if clears_children or not links[node]["needed"]:
            _cut_children(forest, node)


@step
def _cut_children(forest: Forest, node: int) -> None:
    while forest.links[node]["child"] != NONE and forest.touched_count[0] < _LARGEST_RUIN:
        cut(forest, forest.links[node]["child"])


@step
def _recreate(
    problem: Problem, forest: Forest, search: PathSearch, moves: _Moves, seed: int, allowed: float
) -> bool:
    dice, links, orphans = moves.dice, forest.links, moves.orphans
    count = 0
    for index in range(forest.touched_count[0]):
        node = forest.touched[index]
        if node != ROOT and links[node]["arc"] == NONE:
            loosen(problem, forest, node)
            place = below(dice, count + 1)
            orphans[count] = orphans[place]
            orphans[place], count = node, count + 1
    if count == 0:
        return False
    prices = moves.guided_prices if uniform(dice) < _FOLLOWS_GUIDANCE else moves.prices
    gamble, first = uniform(dice), problem.in_start[seed]
    if gamble < _FEEDS_SEED_FROM_ROOT:
        if problem.tail[first] == ROOT and problem.delay[first] <= forest.nodes[seed]["due"]:
            join(problem, forest, first)
    elif (
        gamble < _FEEDS_SEED_FROM_ROOT + _FEEDS_SEED_BY_PATH
        and forest.nodes[seed]["arrival"] == NEVER
    ):
        feed(problem, forest, search, prices, seed, allowed - forest.change[0])
    for node in orphans[:count]:
        link = links[node]
        hungry = link["arc"] == NONE and (link["needed"] or link["child"] != NONE)
        ceiling = (allowed - forest.change[0]) * (1 + 1e-9)  # An equal plan is a step, too.
        if hungry and not feed(problem, forest, search, prices, node, ceiling):
            return False
    prune_touched(forest)
    return True
