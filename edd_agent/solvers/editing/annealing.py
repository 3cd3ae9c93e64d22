"""Cool a plan down within its caps."""

from collections.abc import Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NONE, Ints
from edd_agent.solvers.editing.grove import tree_of
from edd_agent.solvers.editing.mending import Editor
from edd_agent.solvers.editing.ruin import WORK_PER_STEP, anneal, make_moves
from edd_agent.solvers.search.chance import Dice

_WORK_BETWEEN_PAUSES = 20_000_000
HEAT = 0.3


def annealed(editor: Editor, start: Tree, work: int, dice: Dice) -> Iterator[tuple[Tree, int]]:
    """Yield the plan at each pause, with the work done. It may be dearer than an earlier one."""
    fleet, grove = editor.fleet, editor.planted(start)
    moves = make_moves(seeds_of(fleet, start), dice)
    paid = start.price[start.price > 0]
    hottest = HEAT * float(np.median(paid)) if len(paid) else 0.0
    parts = max(8, work // _WORK_BETWEEN_PAUSES)
    for heat in np.linspace(hottest, 0, parts).tolist():
        anneal(fleet, grove, editor.joiner, moves, work // parts // WORK_PER_STEP, heat, -np.inf)
        yield tree_of(grove), work // parts


def seeds_of(fleet: Fleet, tree: Tree) -> Ints:
    """Each class gets about as many moves as any other, and so does each transfer that is dear."""
    graph, nodes = fleet.graph, np.arange(len(fleet.group))
    least = np.full(len(fleet.cap), np.inf)
    np.minimum.at(least, graph.head, graph.cost)
    movable = (least < np.inf)[fleet.group] & ~fleet.holder[fleet.group]
    few = (nodes - fleet.first[fleet.group] < 2) | (tree.parent == NONE) & graph.wanted[fleet.group]
    return np.flatnonzero(movable & (few | (tree.price > least[fleet.group])))
