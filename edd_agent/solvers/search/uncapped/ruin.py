"""Two ways to cut a plan open around a seed node."""

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Ints, Problem
from edd_agent.solvers.graph.paths import Senders
from edd_agent.solvers.kernel import step
from edd_agent.solvers.kernel.rng import Rng, below, uniform
from edd_agent.solvers.parameters import UNCAPPED_SEARCH
from edd_agent.solvers.search.uncapped.forest import Forest, cut


@step
def cut_along_walk(forest: Forest, senders: Senders, rng: Rng, seed: int, walk: Ints) -> None:
    """Cut the nodes that a branching random walk from the seed meets."""
    links, node = forest.links, seed
    clears_children = uniform(rng) < UNCAPPED_SEARCH.cuts_children
    for index in range(1 + below(rng, len(walk))):
        if index:
            node = walk[below(rng, index)]
            upwards = uniform(rng) < UNCAPPED_SEARCH.steps_up_the_tree
            neighbour = links[node]["parent"] if upwards else some_sender(senders, rng, node)
            node = neighbour if neighbour > ROOT else node
        walk[index] = node
        cut(forest, node)
        if clears_children or not links[node]["needed"]:
            _cut_children(forest, node, UNCAPPED_SEARCH.largest_ruin)


@step
def cut_rivals(problem: Problem, forest: Forest, rng: Rng, seed: int) -> int:
    """Take out a few nodes that feed what the seed could feed, with the links to their children.

    Return by when the seed must have the data to stand in for the first, or NONE.
    """
    due = NONE
    for _ in range(1 + below(rng, UNCAPPED_SEARCH.most_rivals)):
        arc = _best_sampled_arc(problem, forest, rng, seed)
        if arc == NONE:
            continue
        head = problem.head[arc]
        if due == NONE:
            as_soon = uniform(rng) < UNCAPPED_SEARCH.keeps_the_arrival
            due = forest.nodes[head]["arrival"] if as_soon else problem.budget
            due -= problem.delay[arc]
            if uniform(rng) < UNCAPPED_SEARCH.spares_the_rival:
                break
        parent = forest.links[head]["parent"]
        rival = parent if parent != ROOT else head
        cut(forest, rival)
        _cut_children(forest, rival, UNCAPPED_SEARCH.largest_family)
    return due


@step
def _best_sampled_arc(problem: Problem, forest: Forest, rng: Rng, seed: int) -> int:
    """Of a few arcs from the seed to nodes that others feed, return the one that saves most."""
    first, count = problem.out_start[seed], problem.out_start[seed + 1] - problem.out_start[seed]
    best, most = NONE, -np.inf
    for _ in range(min((count + 2) // 3, 8)):
        arc = problem.out_arcs[first + below(rng, count)]
        head = problem.head[arc]
        link, saving = forest.links[head], forest.nodes[head]["refund"] - problem.cost[arc]
        if link["arc"] != NONE and link["parent"] != seed and saving > most:
            best, most = arc, saving
    return best


@step
def some_sender(senders: Senders, rng: Rng, node: int) -> int:
    first, count = senders.start[node], senders.start[node + 1] - senders.start[node]
    if count > UNCAPPED_SEARCH.near_senders and uniform(rng) > UNCAPPED_SEARCH.steps_to_any_sender:
        count = UNCAPPED_SEARCH.near_senders
    return int(senders.arcs[first + below(rng, count)]["node"]) if count else node


@step
def _cut_children(forest: Forest, node: int, most_touched: int) -> None:
    while forest.links[node]["child"] != NONE and forest.touched_count[0] < most_touched:
        cut(forest, forest.links[node]["child"])
