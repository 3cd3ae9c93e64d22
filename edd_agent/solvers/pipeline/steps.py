"""What the pipeline asks of the steps for one kind of problem, with caps or without."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.solvers.incumbent import Incumbent


class Steps(Protocol):
    """Each step is a generator that pauses often, and leaves its results in `best`.

    The fast path is `bound` and then `improve`. They count work, not time, so they repeat exactly.
    A refinement runs `deep_bound` and `search_round` on one core, and `side_round` on a second.
    """

    best: Incumbent[Any]

    def bound(self) -> Iterator[int]: ...

    def improve(self) -> Iterator[int]: ...

    def deep_bound(self, most_work: int) -> Iterator[int]:
        """Begin a refinement with the bound that guides the rest of it."""
        return iter(())

    def search_round(self, turn: int, most_work: int) -> Iterator[int]:
        """Run one of a refinement's ever longer rounds."""

    def side_round(self, turn: int, deadline: float) -> Iterator[None] | None:
        """Start from the best plan, and pause at each gain. None means that nothing is left."""

    def edd_ip(self, deadline: float) -> Iterator[None]:
        """Run the integer program with no help from the other steps."""


class Reduced(Protocol):
    """Two fleets with far fewer classes than the real one, or one fleet that serves as both.

    The restriction gives plans that need little mending. The relaxation gives a valid bound.
    """

    restriction: Fleet
    relaxation: Fleet
    reductions: "Reductions"

    def adopted(self, tree: Tree) -> Tree:
        """Return a plan for either fleet as transfers of the real fleet, to be mended."""

    def real_cost(self, cost: float) -> float:
        """Return the least that a plan costs in the real fleet, if it costs this much here."""


class Reductions(NamedTuple):
    """Smaller fleets that only the request can give. Each is built if needed, and if it pays.

    `coarsen` drops the listed links. Given plans and a number, it keeps so many, theirs first.
    """

    coarsen: Callable[[Sequence[Tree], int], Reduced | None] = lambda *_: None
    merge_sizes: Callable[[], Reduced | None] = lambda: None


NO_REDUCTIONS = Reductions()


def until_proven(best: Incumbent[Any], *steps: Iterator[int]) -> Iterator[int]:
    for step in steps:
        while not best.optimal and (done := next(step, None)) is not None:
            yield done
