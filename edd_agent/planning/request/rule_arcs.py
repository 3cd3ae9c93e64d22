"""The links that rules make, as arcs between classes.

A small block has an arc for each pair of classes. A large one has a hub, with an arc in from each
sender and an arc out to each receiver. A hub offers its rule's terms to all of its pairs. That does
no harm where an earlier rule or a listed link offers better, so only worse pairs are cut out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edd_agent.model.abandonment import give_up_if_abandoned
from edd_agent.model.blocks import Side, first_rules
from edd_agent.model.network import Network
from edd_agent.model.pieces import ClassLists, Pieces, distinct_except
from edd_agent.model.problem import Flags, Floats, Ints, runs
from edd_agent.planning.request.block_cutting import Cutter
from edd_agent.planning.request.classes import Classes
from edd_agent.planning.request.faults import too_large

# The solvers do best without hubs, which pay only past these sizes.
_FEW_PAIRS = 12_000
_PAIRS_PER_HUB_ARC = 4
# A hub for each size keeps the delays that the solvers' layers of time need, up to this many sizes.
_FEW_SIZES = 8


class RuleArcs(NamedTuple):
    """Hubs are numbered after the classes. `link` is the rule's place in `Network.terms`.

    `hub_ends` has two nodes for each hub: a sender, and the receiver that lacks the least.
    """

    tail: Ints
    head: Ints
    link: Ints
    hub_ends: Ints


class _ArcBudget:
    """A link is two arcs."""

    def __init__(self, most_links: int, listed: int) -> None:
        self._most, self._arcs = most_links, 2 * listed

    def take(self, arcs: int) -> None:
        self.check(arcs)
        self._arcs += arcs

    def check(self, more_arcs: int) -> None:
        if (arcs := self._arcs + more_arcs) > 2 * self._most:
            amount = f"need at least {(arcs + 1) // 2:,} links, even with like nodes merged"
            raise too_large("topology.link_rules", amount, f"{self._most:,}")


def rule_arcs(network: Network, classes: Classes, most_links: int, *, timed: bool) -> RuleArcs:
    """Raise `RequestTooLargeError` if the arcs and the listed links are more than `most_links`."""
    examples = classes.examples
    blocks = Pieces(
        _classes_in(network, network.blocks.senders, examples, network.can_send),
        _classes_in(network, network.blocks.receivers, examples, network.can_receive),
        network.blocks.rule,
    )
    room = _ArcBudget(most_links, len(network.links.source))
    large = _worth_a_hub(blocks) & (blocks.pair_counts.sum() > _FEW_PAIRS)
    room.take(int(blocks.pair_counts[~large].sum()))
    small, hubs = blocks.only(np.flatnonzero(~large)), []
    if large.any():
        parts = []
        for part in Cutter(network, classes, blocks, room.check, timed=timed).cut(large):
            if timed and network.sizes_differ:
                part = _split_for_timing(network, examples, part, room)
            hub_arcs = part.senders.lengths + part.receivers.lengths
            room.take(int(np.where(_worth_a_hub(part), hub_arcs, part.pair_counts).sum()))
            parts.append(part)
        pieces = Pieces.joined(parts)
        gets_hub = _worth_a_hub(pieces)
        small = Pieces.joined([small, pieces.only(np.flatnonzero(~gets_hub))])
        hubs = sorted(_as_lists(pieces, np.flatnonzero(gets_hub)))
    arcs = [_settled(network, classes, *small.pairs())]
    size, hub_ends = network.missing_bytes[examples], np.empty((len(hubs), 2), np.int64)
    for number, (rule, tails, heads) in enumerate(hubs):
        give_up_if_abandoned()
        hub = len(examples) + number
        ends = [*tails, *[hub] * len(heads)], [*[hub] * len(tails), *heads]
        arcs.append((np.array(ends[0]), np.array(ends[1]), np.full(len(ends[0]), rule)))
        hub_ends[number] = tails[0], heads[size[heads].argmin()]
    tail, head, rules = (np.concatenate(column) for column in zip(*arcs, strict=True))
    return RuleArcs(tail, head, len(network.links.source) + rules, examples[hub_ends])


def _as_lists(pieces: Pieces, chosen: Ints) -> Iterator[tuple[int, list[int], list[int]]]:
    """Yield each one's rule, senders and receivers, in a form that sorts by content."""
    for each, rule in zip(chosen.tolist(), pieces.rule[chosen].tolist(), strict=True):
        yield rule, pieces.senders.of(each).tolist(), pieces.receivers.of(each).tolist()


def _split_for_timing(network: Network, examples: Ints, pieces: Pieces, room: _ArcBudget) -> Pieces:
    """Split pieces until all receivers lack one amount, or else all senders have one rate.

    Only then is a transfer's time the sum of a part for its sender and a part for its receiver,
    which is all that a hub can express.
    """
    senders, receivers, rule = pieces
    bandwidth = network.terms.bandwidth_mbps[len(network.links.source) + rule[senders.owners]]
    rate = np.nan_to_num(np.fmin(bandwidth, network.place_mbps[examples[senders.items]]))
    by_rate, rate_piece = _split(senders, rate)
    by_size, size_piece = _split(receivers, network.missing_bytes[examples[receivers.items]])
    rates, sizes = np.bincount(rate_piece), np.bincount(size_piece)
    has_rate = np.bincount(senders.owners, rate) > 0
    splits_receivers = has_rate & (sizes <= np.maximum(rates, _FEW_SIZES))
    copies = np.where(splits_receivers, sizes * senders.lengths, rates * receivers.lengths)
    room.check(int(copies.sum()))
    of_size = np.flatnonzero(splits_receivers[size_piece])
    of_rate = np.flatnonzero(~splits_receivers[rate_piece])
    return Pieces.joined(
        [
            pieces.only(size_piece[of_size])._replace(receivers=by_size.only(of_size)),
            pieces.only(rate_piece[of_rate])._replace(senders=by_rate.only(of_rate)),
        ]
    )


def _split(lists: ClassLists, values: Ints | Floats) -> tuple[ClassLists, Ints]:
    """Split each list by its items' values. Also return the list that each new one came from."""
    distinct, value = np.unique(values, return_inverse=True)
    keys, owner = np.unique(lists.owners * len(distinct) + value, return_inverse=True)
    return ClassLists.gathered(owner, lists.items, len(keys)), keys // len(distinct)


def _worth_a_hub(pieces: Pieces) -> Flags:
    hub_arcs = pieces.senders.lengths + pieces.receivers.lengths
    return pieces.pair_counts > _PAIRS_PER_HUB_ARC * hub_arcs


def _classes_in(network: Network, side: Side, examples: Ints, able: Flags) -> ClassLists:
    """List each block's classes on one side, of those that are able."""
    classes = np.flatnonzero(able[examples])
    profile = network.labelling.profile[examples[classes]]
    owner, place = runs(side.start[profile], np.diff(side.start)[profile])
    return ClassLists.gathered(side.block[place], classes[owner], len(network.blocks.rule))


def _settled(network: Network, classes: Classes, tail: Ints, head: Ints) -> tuple[Ints, Ints, Ints]:
    """Give each pair once, with its first rule, unless it is one node or a listed link joins it."""
    count, links = len(classes.start) - 1, network.links
    source, target = classes.of_node[links.source], classes.of_node[links.target]
    apart = np.tile(links.source != links.target, 2)
    listed = np.concatenate([source * count + target, target * count + source])[apart]
    tail, head = np.divmod(distinct_except(tail * count + head, listed), count)
    give_up_if_abandoned()
    real = (tail != head) | (np.diff(classes.start)[tail] > 1)
    profile = network.labelling.profile[classes.examples]
    tail, head = tail[real], head[real]
    return tail, head, first_rules(network.blocks, profile[tail], profile[head])
