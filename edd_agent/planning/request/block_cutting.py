"""Cut the pairs on which an earlier rule or a listed link offers worse out of a rule's block."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edd_agent.model.blocks import Side
from edd_agent.model.network import Network
from edd_agent.model.problem import NONE, Flags, Ints, group_order, group_starts, runs
from edd_agent.planning.request.classes import Classes
from edd_agent.planning.request.faults import too_large

# Set operations on this many members take a few seconds.
_MOST_STEPS = 30_000_000
_STEPS_PER_CALL = 20

_Pairs = tuple[frozenset[int], frozenset[int]]


class ClassLists(NamedTuple):
    """List `i` is `items[start[i]:start[i + 1]]`, in rising order."""

    items: Ints
    start: Ints

    def of(self, index: int) -> frozenset[int]:
        return frozenset(self.items[self.start[index] : self.start[index + 1]].tolist())


class Cutter:
    """Cuts a block into pieces that leave out the pairs on which something worse applies."""

    def __init__(
        self,
        network: Network,
        classes: Classes,
        senders: ClassLists,
        receivers: ClassLists,
        *,
        timed: bool,
    ) -> None:
        self._network, self._senders, self._receivers = network, senders, receivers
        self._timed, self._steps = timed, 0
        self._profile = network.labelling.profile[classes.examples]
        links = network.links
        source, target = classes.of_node[links.source], classes.of_node[links.target]
        link = np.flatnonzero(links.source != links.target)
        self._tail = np.concatenate([source[link], target[link]])
        self._head = np.concatenate([target[link], source[link]])
        # A one-way link closes the way back.
        self._link = np.concatenate([link, np.where(links.one_way[link], NONE, link)])
        self._by_tail = group_order(self._tail)
        self._tail_start = group_starts(self._tail, len(self._profile))

    def pieces(self, block: int) -> Iterator[_Pairs]:
        ours, theirs = self._senders.of(block), self._receivers.of(block)
        holes = [*self._earlier_blocks(block, ours, theirs), *self._listed(block, ours, theirs)]
        # Senders that share holes go side by side, so that halving soon parts them from the rest.
        holes_of = defaultdict(list)
        for number, (senders, _) in enumerate(holes):
            for sender in senders:
                holes_of[sender].append(number)
        yield from self._around(
            sorted(ours, key=lambda each: (holes_of[each], each)), theirs, holes
        )

    def _around(
        self, senders: list[int], receivers: frozenset[int], holes: list[_Pairs]
    ) -> Iterator[_Pairs]:
        """Serve the receivers that have no hole here, and halve the senders for the others."""
        ours = frozenset(senders)
        self._charge(
            len(ours)
            + len(receivers)
            + sum(_STEPS_PER_CALL + min(len(a), len(ours)) + len(b) for a, b in holes)
        )
        holes = [(a & ours, b & receivers) for a, b in holes if not a.isdisjoint(ours)]
        holed = frozenset[int]().union(*(b for _, b in holes))
        if whole := receivers - holed:
            yield ours, whole
        left = holed.difference(*(b for a, b in holes if len(a) == len(ours)))
        if left:
            holes, half = (
                [hole for hole in holes if not hole[1].isdisjoint(left)],
                len(senders) // 2,
            )
            yield from self._around(senders[:half], left, holes)
            yield from self._around(senders[half:], left, holes)

    def _earlier_blocks(
        self, block: int, ours: frozenset[int], theirs: frozenset[int]
    ) -> list[_Pairs]:
        blocks, listed = self._network.blocks, len(self._network.links.source)
        near = np.intersect1d(
            self._blocks_of(blocks.senders, ours), self._blocks_of(blocks.receivers, theirs)
        )
        near = near[blocks.rule[near] < blocks.rule[block]]
        worse = near[~self._as_good(listed + blocks.rule[near], block)].tolist()
        holes = [
            (self._senders.of(each) & ours, self._receivers.of(each) & theirs) for each in worse
        ]
        self._charge(sum(_STEPS_PER_CALL + len(a) + len(b) for a, b in holes))
        return sorted(filter(all, holes), key=lambda hole: (sorted(hole[0]), sorted(hole[1])))

    def _blocks_of(self, side: Side, classes: frozenset[int]) -> Ints:
        profile = self._profile[list(classes)]
        place = runs(side.start[profile], side.start[profile + 1] - side.start[profile])[1]
        self._charge(len(place) // 4)
        return side.block[place]

    def _listed(self, block: int, ours: frozenset[int], theirs: frozenset[int]) -> Iterator[_Pairs]:
        tails, start = np.array(list(ours)), self._tail_start
        arcs = self._by_tail[runs(start[tails], start[tails + 1] - start[tails])[1]]
        self._charge(len(arcs))
        link, good = self._link[arcs], defaultdict[int, set[int]](set)
        joined = defaultdict[int, set[int]](set)
        as_good = ((link != NONE) & self._as_good(link, block)).tolist()
        for tail, head, fine in zip(
            self._tail[arcs].tolist(), self._head[arcs].tolist(), as_good, strict=True
        ):
            (good if fine else joined)[tail].add(head)
        for tail in sorted(joined):
            if worse := theirs & (joined[tail] - good[tail]):
                yield frozenset([tail]), worse

    def _as_good(self, links: Ints, block: int) -> Flags:
        """Tell which links beat or match the block's rule, whoever sends. NaN never does."""
        network = self._network
        cost, latency, bandwidth = network.terms
        rule = len(network.links.source) + network.blocks.rule[block]
        good: Flags = cost[links] <= cost[rule]
        if self._timed:
            wide = np.isnan(bandwidth[links]) | (bandwidth[links] >= bandwidth[rule])
            good &= (latency[links] <= latency[rule]) & (wide | (network.size_bytes == 0))
        return good

    def _charge(self, steps: int) -> None:
        self._steps += steps + _STEPS_PER_CALL
        if self._steps > _MOST_STEPS:
            amount = f"override each other so often that it takes {self._steps:,} steps or more"
            raise too_large("topology.link_rules", amount, f"{_MOST_STEPS:,}")
