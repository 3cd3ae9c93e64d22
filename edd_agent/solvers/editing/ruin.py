"""Local search within caps, by ruin and recreate with simulated annealing.

A move cuts a few neighbouring nodes out of the plan, perhaps feeds one node on speculation, and
joins what came loose in a random order. Cutting a sender's children frees its places for others.
"""

import math
from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NEVER, NONE, ROOT, Ints
from edd_agent.solvers.editing.grove import Grove, cut, finish, prune_touched, relink, retime, touch
from edd_agent.solvers.editing.joining import (
    Joiner,
    find_path,
    follow_path,
    is_hungry,
    place,
    wait,
)
from edd_agent.solvers.editing.regrowing import Sketches, make_sketches, regrow
from edd_agent.solvers.kernel import Records, kernel, record_type, step
from edd_agent.solvers.search.chance import Dice, below, uniform

WORK_PER_STEP = 13

_LARGEST_RUIN = 48
_LONGEST_WALK = 10
# The chance that a move does each of these. Results change little with them.
_STARTS_AT_A_LEFT_OVER = 0.4
_REGROWS = 0.6
_DISSOLVES = 0.25
_CUTS_CHILDREN = 0.5
_STEPS_UP_THE_TREE = 0.3
_STEPS_TO_A_RECEIVER = 0.3
_FEEDS_SEED_FROM_ROOT = 0.25
_FEEDS_SEED_BY_PATH = 0.3
_FEEDS_EARLY = 0.15
# As a share of the saving aimed for, what each move adds to a left-over node's penalty.
_PENALTY_RISE = 0.05

_AIM = record_type(floats="best saving least_price regrows")


class Moves(NamedTuple):
    """Moves begin at one of the `seeds`. `walk` is room for one move's walk.

    If the aim has a `saving`, the search keeps that far below its `best` plan by leaving nodes
    over, and those weigh more with each move until a place is found for them.
    """

    seeds: Ints
    walk: Ints
    dice: Dice
    aim: Records
    best: Tree
    sketches: Sketches


def make_moves(fleet: Fleet, seeds: Ints, dice: Dice, start: Tree, saving: float = 0.0) -> Moves:
    aim, paid = np.zeros(1, _AIM), start.price[start.price > 0]
    if saving:
        aim["regrows"] = _REGROWS
        aim["best"], aim["saving"], aim["least_price"] = paid.sum(), saving, paid.min()
    best = Tree._make(column.copy() for column in start)
    return Moves(seeds, np.empty(_LONGEST_WALK, np.int64), dice, aim, best, make_sketches(fleet))


@kernel
def anneal(
    fleet: Fleet, grove: Grove, joiner: Joiner, moves: Moves, steps: int, heat: float, goal: float
) -> None:
    """Once the cost is down to `goal`, never let it pass that. Stop early on getting there."""
    tally, dice, aim = grove.tally[0], moves.dice, moves.aim[0]
    last_step, within = tally["work"] + steps, tally["spent"] <= goal
    while tally["work"] < last_step and (within or tally["spent"] > goal or aim["saving"] > 0):
        if aim["saving"] > 0:
            goal = _weigh(grove, moves)
            within = tally["spent"] + tally["left"] * aim["least_price"] <= goal
        seed = moves.seeds[below(dice, len(moves.seeds))]
        if tally["left"] and uniform(dice) < _STARTS_AT_A_LEFT_OVER:
            seed = grove.left[below(dice, tally["left"])]
        allowed = -heat * math.log(1.0 - uniform(dice))
        if uniform(dice) < aim["regrows"]:
            _replant(fleet, grove, moves, seed)
            seed = ROOT
        else:
            if uniform(dice) < _DISSOLVES:
                _dissolve_branch(fleet, grove, dice, seed, below(dice, 6))
            _cut_along_walk(fleet, grove, moves, seed)
        prune_touched(fleet, grove)
        done = _recreate(fleet, grove, joiner, dice, seed, allowed, goal if within else np.inf)
        too_dear = within and tally["spent"] + _count_left(grove) * aim["least_price"] > goal
        finish(fleet, grove, not done or too_dear or tally["change"] > allowed)
        tally["work"] += 20


@step
def _weigh(grove: Grove, moves: Moves) -> float:
    """Keep a better plan, and return the goal. Above it penalties fall, and below it they rise."""
    tally, nodes, aim = grove.tally[0], grove.nodes, moves.aim[0]
    if tally["left"] == 0 and tally["spent"] < aim["best"] * (1 - 1e-9):
        aim["best"] = tally["spent"]
        tally["work"] += len(nodes) // 4
        for node, own in enumerate(nodes):
            moves.best.parent[node], moves.best.price[node] = own["parent"], own["price"]
            moves.best.delay[node] = own["delay"]
    goal: float = aim["best"] - aim["saving"]
    if tally["spent"] + tally["left"] * aim["least_price"] <= goal:
        for node in grove.left[: tally["left"]]:
            nodes[node]["penalty"] += _PENALTY_RISE * aim["saving"]
    elif below(moves.dice, 16) == 0:
        tally["work"] += len(nodes) // 8
        for own in nodes:
            own["penalty"] -= 0.1 * (own["penalty"] - aim["least_price"])
    for node in grove.left[: tally["left"]]:
        nodes[node]["charge"] = nodes[node]["penalty"]
    return goal


@step
def _count_left(grove: Grove) -> int:
    """Count the nodes left over, before the move has ended."""
    left: int = grove.tally[0]["left"]
    for node in grove.touched[: grove.tally[0]["touched"]]:
        own = grove.nodes[node]
        left += (own["needed"] and own["parent"] == NONE and node != ROOT) - (
            own["left_place"] != NONE
        )
    return left


@step
def _some_neighbour(fleet: Fleet, grove: Grove, dice: Dice, node: int, downwards: bool) -> int:
    """Return a node that could feed this one, or be fed by it. Cheap links are likelier."""
    graph, group = fleet.graph, fleet.group[node]
    start = graph.out_start if downwards else graph.in_start
    for _ in range(2):
        first, end = start[group], start[group + 1]
        if first == end:
            return node
        arc, rival = first + below(dice, end - first), first + below(dice, end - first)
        if downwards:
            arc, rival = graph.out_arcs[arc], graph.out_arcs[rival]
        arc = rival if graph.cost[rival] < graph.cost[arc] else arc
        group = graph.head[arc] if downwards else graph.tail[arc]
        if group <= fleet.group[-1]:
            break
    size = fleet.first[group + 1] - fleet.first[group]
    other: int = fleet.first[group] + below(dice, size)
    # Most of a large class are leaves, which matter least.
    parent: int = grove.nodes[other]["parent"]
    return parent if size > 1 and parent > ROOT and uniform(dice) < 0.5 else other


@step
def _replant(fleet: Fleet, grove: Grove, moves: Moves, seed: int) -> None:
    """Clear one or two entries' trees near the seed, and grow as many."""
    near, trees = seed, 1 + below(moves.dice, 2)
    touch(grove, seed)
    for _ in range(trees):
        for _ in range(1 + below(moves.dice, 4)):
            other = _some_neighbour(fleet, grove, moves.dice, near, uniform(moves.dice) < 0.5)
            near = other if other != ROOT else near
        _dissolve_branch(fleet, grove, moves.dice, near, int(_LARGEST_RUIN))
    for index in range(grove.tally[0]["touched"]):
        node = grove.touched[index]
        if node != ROOT and grove.nodes[node]["parent"] == NONE:
            cut(fleet, grove, node)
            retime(fleet, grove, node)
    for _ in range(trees):
        regrow(fleet, grove, moves.sketches, moves.dice, seed)


@step
def _dissolve_branch(fleet: Fleet, grove: Grove, dice: Dice, seed: int, height: int) -> None:
    """Take apart the branch of the seed or a neighbour: under a tight limit, an entry's tree."""
    nodes, top = grove.nodes, seed
    if nodes[top]["parent"] == NONE or uniform(dice) < 0.5:
        top = _some_neighbour(fleet, grove, dice, top, uniform(dice) < _STEPS_TO_A_RECEIVER)
    for _ in range(height):
        if nodes[top]["parent"] > ROOT:
            top = nodes[top]["parent"]
    cut(fleet, grove, top)
    done = 0
    while done < grove.tally[0]["touched"]:
        node, done = grove.touched[done], done + 1
        if node != ROOT and nodes[node]["parent"] == NONE:
            _cut_children(fleet, grove, node)


@step
def _cut_along_walk(fleet: Fleet, grove: Grove, moves: Moves, seed: int) -> None:
    """Cut the nodes that a branching random walk from the seed meets, or their children."""
    dice, nodes, node = moves.dice, grove.nodes, seed
    clears_children = uniform(dice) < _CUTS_CHILDREN
    downwards = uniform(dice) < _STEPS_TO_A_RECEIVER
    count = 1 + below(dice, len(moves.walk))
    for index in range(count):
        if index:
            node = moves.walk[below(dice, index)]
            upwards = uniform(dice) < _STEPS_UP_THE_TREE
            other = (
                nodes[node]["parent"]
                if upwards
                else _some_neighbour(fleet, grove, dice, node, downwards)
            )
            node = other if other > ROOT else node
        moves.walk[index] = node
    for node in moves.walk[:count]:
        if node == seed or not clears_children or uniform(dice) < 0.5:
            cut(fleet, grove, node)
        if clears_children or not nodes[node]["needed"]:
            _cut_children(fleet, grove, node)


@step
def _cut_children(fleet: Fleet, grove: Grove, node: int) -> None:
    while grove.nodes[node]["child"] != NONE and grove.tally[0]["touched"] < _LARGEST_RUIN:
        cut(fleet, grove, grove.nodes[node]["child"])


@step
def _recreate(
    fleet: Fleet, grove: Grove, joiner: Joiner, dice: Dice, seed: int, allowed: float, goal: float
) -> bool:
    nodes, tally, waiting = grove.nodes, grove.tally[0], grove.waiting
    for index in range(tally["touched"]):
        node = grove.touched[index]
        if node != ROOT and nodes[node]["parent"] == NONE:
            retime(fleet, grove, node)
            wait(grove, node)
            other = below(dice, tally["waiting"])
            waiting[tally["waiting"] - 1], waiting[other] = waiting[other], node
    if seed != ROOT and nodes[seed]["parent"] == NONE:
        _speculate(fleet, grove, joiner, dice, seed, allowed - tally["change"])
    while tally["waiting"]:
        tally["waiting"] -= 1
        node = waiting[tally["waiting"]]
        if is_hungry(grove, node):
            ceiling = (
                min(allowed - tally["change"], goal - tally["spent"]) * (1 + 1e-9) + 1e-300
            )  # An equal plan is a step.
            if not place(fleet, grove, joiner, node, ceiling) and tally["change"] > allowed:
                return False
    prune_touched(fleet, grove)
    return True


@step
def _speculate(
    fleet: Fleet, grove: Grove, joiner: Joiner, dice: Dice, seed: int, ceiling: float
) -> None:
    """Feed the seed first: from the cloud, by its cheapest path, or by one with time to spare."""
    graph, own, group = fleet.graph, grove.nodes[seed], fleet.group[seed]
    gamble, arc = uniform(dice), graph.in_start[group]
    if gamble < _FEEDS_SEED_FROM_ROOT:
        enters = arc < graph.in_start[group + 1] and graph.tail[arc] == ROOT
        if enters and graph.delay[arc] <= own["due"]:
            relink(fleet, grove, seed, int(ROOT), fleet.entry_price[seed], graph.delay[arc])
            retime(fleet, grove, seed)
    elif gamble < _FEEDS_SEED_FROM_ROOT + _FEEDS_SEED_BY_PATH + _FEEDS_EARLY:
        due, earliest = own["due"], joiner.earliest[group]
        if gamble < _FEEDS_SEED_FROM_ROOT + _FEEDS_EARLY and earliest < due:
            own["due"] = earliest + below(dice, due - earliest)
        if earliest < NEVER and find_path(fleet, grove, joiner, seed, ceiling):
            follow_path(fleet, grove, joiner)
        own["due"] = due
