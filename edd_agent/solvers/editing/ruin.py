"""Local search within caps, by ruin and recreate with simulated annealing.

A move cuts a few neighbouring nodes out of the plan, perhaps feeds one node on speculation, and
joins what came loose in a random order. Cutting a sender's children frees its places for others.
"""

import math
from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet
from edd_agent.model.problem import NEVER, NONE, ROOT, Ints
from edd_agent.solvers.editing.grove import Grove, cut, finish, prune_touched, relink, retime
from edd_agent.solvers.editing.joining import (
    Joiner,
    find_path,
    follow_path,
    is_hungry,
    place,
    wait,
)
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.search.chance import Dice, below, uniform

WORK_PER_STEP = 10

_LARGEST_RUIN = 48
_LONGEST_WALK = 6
# The chance that a move does each of these.
_STARTS_AT_A_LEFT_OVER = 0.5
_DISSOLVES = 0.15
_CUTS_CHILDREN = 0.5
_STEPS_UP_THE_TREE = 0.3
_FEEDS_SEED_FROM_ROOT = 0.15
_FEEDS_SEED_BY_PATH = 0.3
_FEEDS_EARLY = 0.15


class Moves(NamedTuple):
    """Moves begin at one of the `seeds`. `walk` is room for one move's walk."""

    seeds: Ints
    walk: Ints
    dice: Dice


def make_moves(seeds: Ints, dice: Dice) -> Moves:
    return Moves(seeds, np.empty(_LONGEST_WALK, np.int64), dice)


@kernel
def anneal(
    fleet: Fleet, grove: Grove, joiner: Joiner, moves: Moves, steps: int, heat: float, goal: float
) -> None:
    """Stop early on bringing the cost down to `goal`, and once there, never leave it."""
    tally, dice = grove.tally[0], moves.dice
    last_step, within = tally["work"] + steps, tally["spent"] <= goal
    while tally["work"] < last_step and (within or tally["spent"] > goal):
        seed = moves.seeds[below(dice, len(moves.seeds))]
        if tally["left"] and uniform(dice) < _STARTS_AT_A_LEFT_OVER:
            seed = grove.left[below(dice, tally["left"])]
        allowed = -heat * math.log(1.0 - uniform(dice))
        if uniform(dice) < _DISSOLVES:
            _dissolve_branch(fleet, grove, dice, seed)
        _cut_along_walk(fleet, grove, moves, seed)
        prune_touched(fleet, grove)
        done = _recreate(fleet, grove, joiner, dice, seed, allowed)
        too_dear = within and tally["spent"] > goal
        finish(fleet, grove, not done or too_dear or tally["change"] > allowed)
        tally["work"] += 20


@step
def _some_sender(fleet: Fleet, grove: Grove, dice: Dice, node: int) -> int:
    """Return a node that could feed this one, and in a large class one that feeds someone."""
    graph, group = fleet.graph, fleet.group[node]
    for _ in range(2):
        first, end = graph.in_start[group], graph.in_start[group + 1]
        if first == end:
            return node
        arc, rival = first + below(dice, end - first), first + below(dice, end - first)
        group = graph.tail[rival if graph.cost[rival] < graph.cost[arc] else arc]
        if group <= fleet.group[-1]:
            break
    size = fleet.first[group + 1] - fleet.first[group]
    sender: int = fleet.first[group] + below(dice, size)
    parent: int = grove.nodes[sender]["parent"]
    return parent if size > 1 and parent > ROOT and uniform(dice) < 0.5 else sender


@step
def _dissolve_branch(fleet: Fleet, grove: Grove, dice: Dice, seed: int) -> None:
    """Take apart the branch of the seed or a neighbour: under a tight limit, an entry's tree."""
    nodes, top = grove.nodes, seed
    if nodes[top]["parent"] == NONE or uniform(dice) < 0.5:
        top = _some_sender(fleet, grove, dice, top)
    for _ in range(below(dice, 6)):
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
    count = 1 + below(dice, len(moves.walk))
    for index in range(count):
        if index:
            node = moves.walk[below(dice, index)]
            upwards = uniform(dice) < _STEPS_UP_THE_TREE
            other = nodes[node]["parent"] if upwards else _some_sender(fleet, grove, dice, node)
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
    fleet: Fleet, grove: Grove, joiner: Joiner, dice: Dice, seed: int, allowed: float
) -> bool:
    nodes, tally, waiting = grove.nodes, grove.tally[0], grove.waiting
    for index in range(tally["touched"]):
        node = grove.touched[index]
        if node != ROOT and nodes[node]["parent"] == NONE:
            retime(fleet, grove, node)
            wait(grove, node)
            other = below(dice, tally["waiting"])
            waiting[tally["waiting"] - 1], waiting[other] = waiting[other], node
    if nodes[seed]["parent"] == NONE:
        _speculate(fleet, grove, joiner, dice, seed, allowed - tally["change"])
    while tally["waiting"]:
        tally["waiting"] -= 1
        node = waiting[tally["waiting"]]
        if is_hungry(grove, node):
            ceiling = (allowed - tally["change"]) * (1 + 1e-9) + 1e-300  # An equal plan is a step.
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
