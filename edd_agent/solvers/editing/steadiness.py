"""A plan that costs little enough, with as few changes from a former one as can be found."""

from collections.abc import Callable, Iterator

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.solvers.editing.grove import set_toll, tree_of
from edd_agent.solvers.editing.mending import Editor
from edd_agent.solvers.editing.ruin import WORK_PER_STEP, anneal, make_moves
from edd_agent.solvers.editing.takeover import aligned, changed, crossed
from edd_agent.solvers.fleet.ancestry import left_over
from edd_agent.solvers.fleet.spreading import spread
from edd_agent.solvers.search.chance import Dice, make_dice

_LEAST_WORK = 2_000_000
WORK_PER_GROUP = 8000
_ROUNDS = 8


class Steadier:
    """`former` may hold cycles, and late or excess transfers. `settled` gives a tree true prices.

    `mended` keeps all that it can of it, at any cost. It is None if it would leave a node over.
    """

    def __init__(self, fleet: Fleet, former: Tree, settled: Callable[[Tree], Tree]) -> None:
        self._fleet, self._former, self._settled = fleet, former, settled
        self._editor = Editor(fleet)
        self._held = self._finished(self._editor.mended(former, former, self._editor.dear))
        self.mended = None if left_over(fleet, self._held).any() else self._held

    def within(
        self, tolerance: float, donors: list[Tree], seed: int, hurried: Callable[[], bool]
    ) -> Tree:
        """Return a plan that costs at most 1 + `tolerance` times the first donor."""
        donors = list(map(self._settled, donors))
        ceiling = float(donors[0].price.sum()) * (1 + tolerance) * (1 + 1e-13)
        if self.mended is not None and self.mended.price.sum() <= ceiling:
            return self.mended
        best = donors[0]
        for tree in self._candidates(donors, ceiling, make_dice(seed)):
            fits = tree.price.sum() <= ceiling and not left_over(self._fleet, tree).any()
            best = min(best, tree, key=self._merit) if fits else best
            if hurried():
                break
        return self._finished(best)

    def _candidates(self, donors: list[Tree], ceiling: float, dice: Dice) -> Iterator[Tree]:
        fleet, former, held = self._fleet, self._former, self._held
        thrifty = self._editor.mended(former, former, 1e-9 * ceiling / len(held.price))
        yield thrifty
        crossings = [
            crossed(fleet, held, aligned(fleet, each, held), former, ceiling) for each in donors
        ]
        yield from crossings
        taken = min(crossings, key=self._merit)
        work = _LEAST_WORK + WORK_PER_GROUP * len(fleet.cap)
        extra = max(self._merit(taken)[0] - self._merit(held)[0], 1)
        toll = abs(float(held.price.sum() - taken.price.sum())) / extra
        yield from self._lowered(held, taken, ceiling, toll, work, dice)
        yield from self._lowered(taken, taken, ceiling, toll, work // 2, dice)

    def _lowered(
        self, start: Tree, taken: Tree, ceiling: float, toll: float, work: int, dice: Dice
    ) -> Iterator[Tree]:
        """Make the moves that save most for each change, then undo what changes can be undone.

        The toll on a change starts high, and falls for as long as the plan costs too much.
        """
        fleet, editor, former = self._fleet, self._editor, self._former
        toll, tree = toll * TOLL0, start
        grove = editor.planted(start, former, toll)
        savings = np.flatnonzero(start.price > taken.price)
        for _ in range(_ROUNDS):
            fits = grove.tally[0]["spent"] <= ceiling
            seeds = np.flatnonzero(changed(former, tree)) if fits else savings
            if not len(seeds):
                return
            set_toll(grove, editor.dear if fits else toll)
            anneal(
                fleet,
                grove,
                editor.joiner,
                make_moves(seeds, dice),
                work // _ROUNDS // WORK_PER_STEP,
                0.0,
                ceiling,
            )
            tree, toll = tree_of(grove), toll * FALL
            yield tree

    def _merit(self, tree: Tree) -> tuple[int, float]:
        return int(changed(self._former, tree).sum()), float(tree.price.sum())

    def _finished(self, tree: Tree) -> Tree:
        """Nodes that change anyway may as well spare the busiest senders."""
        moved = changed(self._former, tree)
        return self._settled(spread(self._fleet, tree, moved) if moved.any() else tree)


TOLL0, FALL = 8, 0.5
