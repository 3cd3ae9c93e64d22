"""Call this package's kernels on a tiny input, so that they are loaded."""

import numpy as np

from edd_agent.solvers.editing.mending import Editor
from edd_agent.solvers.editing.ruin import anneal, make_moves
from edd_agent.solvers.fleet.exercise import tiny_zone
from edd_agent.solvers.search.chance import make_dice


def editing_kernels() -> None:
    fleet, tree = tiny_zone()
    editor = Editor(fleet)
    moves = make_moves(fleet, np.arange(1, len(fleet.group)), make_dice(0), tree)
    anneal(fleet, editor.planted(tree), editor.joiner, moves, 1, 0.0, -np.inf)
