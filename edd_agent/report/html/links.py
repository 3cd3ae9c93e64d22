"""The pairs of nodes between which the page draws a link."""

import numpy as np

from edd_agent.model.blocks import Side
from edd_agent.model.network import Network
from edd_agent.model.problem import Ints, group_order, group_starts


def linked_pairs(network: Network, most_by_rule: int) -> tuple[Ints, bool]:
    """Return each linked pair once, as a row, and whether rules gave only a sample of theirs."""
    sampled = _by_rule(network, most_by_rule)
    one, other = (np.concatenate(ends) for ends in zip(network.links[:2], sampled, strict=True))
    shown = (one != other) & (network.variant[one] == network.variant[other])
    keys = np.minimum(one, other) * len(network.ids) + np.maximum(one, other)
    return np.column_stack(np.divmod(np.unique(keys[shown]), len(network.ids))), len(
        sampled[0]
    ) == most_by_rule


def _by_rule(network: Network, most: int) -> tuple[Ints, Ints]:
    """Number all blocks' pairs in one run, and find the ends of the chosen numbers."""
    senders, receivers = (
        _Members(network, network.blocks.senders),
        _Members(network, network.blocks.receivers),
    )
    ends = np.append(0, np.cumsum(senders.counts * receivers.counts))
    chosen = np.arange(min(ends[-1], most))
    if ends[-1] > most:
        chosen = np.random.default_rng(0).integers(ends[-1], size=most)
    block = np.searchsorted(ends, chosen, side="right") - 1
    row, column = np.divmod(chosen - ends[block], receivers.counts[block])
    return senders.node(block, row), receivers.node(block, column)


class _Members:
    """The nodes on one side of each block, which are numbered but never listed."""

    def __init__(self, network: Network, side: Side) -> None:
        profile = network.labelling.profile
        self._nodes, self._starts = group_order(profile), group_starts(profile, len(side.start) - 1)
        self._profiles = side.profile[group_order(side.block)]
        self._before = np.append(0, np.cumsum(np.diff(self._starts)[self._profiles]))
        self._firsts = self._before[group_starts(side.block, len(network.blocks.rule))]
        self.counts: Ints = np.diff(self._firsts)

    def node(self, block: Ints, number: Ints) -> Ints:
        place = self._firsts[block] + number
        entry = np.searchsorted(self._before, place, side="right") - 1
        nodes: Ints = self._nodes[self._starts[self._profiles[entry]] + place - self._before[entry]]
        return nodes
