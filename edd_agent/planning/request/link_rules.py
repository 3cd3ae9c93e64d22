"""Turn link rules into links, having counted them first."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import Flags, Ints
from edd_agent.planning.request.faults import Faults, too_large
from edd_agent.planning.request.selectors import LabelIndex, Selector, keys_of, read_selector
from edd_agent.v1.topology_pb2 import LinkRule, Node


class Rule(NamedTuple):
    """Which pairs a `LinkRule` links. A selector that it leaves out matches every node."""

    same_label: str
    source: Selector
    target: Selector
    one_way: bool


class Pairs(NamedTuple):
    """Links between numbered nodes, each with the place of the rule that made it."""

    source: Ints
    target: Ints
    one_way: Flags
    rule: Ints


class _Block(NamedTuple):
    """A rule links each of `sources` to each of `targets`."""

    rule: int
    sources: set[int]
    targets: set[int]


def read_rules(rules: Sequence[LinkRule], faults: Faults) -> list[Rule]:
    read = []
    for place, rule in enumerate(rules):
        path = f"topology.link_rules[{place}]"
        selectors = rule.HasField("source_selector") + rule.HasField("target_selector")
        if not rule.same_label and selectors < 2:
            faults.add(path, "needs same_label, or both source_selector and target_selector")
        elif rule.one_way and not selectors:
            faults.add(f"{path}.one_way", "needs a selector, to tell senders from receivers")
        source = read_selector(rule.source_selector, f"{path}.source_selector", faults)
        target = read_selector(rule.target_selector, f"{path}.target_selector", faults)
        read.append(Rule(rule.same_label, source, target, rule.one_way))
    return read


def expand_rules(
    rules: list[Rule], nodes: Sequence[Node], listed: tuple[Ints, Ints], max_links: int
) -> Pairs:
    """Return the rules' links, less those that an earlier rule or a listed link replaces."""
    keys = keys_of(selector for rule in rules for selector in (rule.source, rule.target))
    keys.update(rule.same_label for rule in rules if rule.same_label)
    index = LabelIndex(nodes, keys, "topology.link_rules")
    blocks: list[_Block] = []
    total = len(listed[0])
    for place, rule in enumerate(rules):
        for block in _blocks(place, rule, index):
            if count := _count_links(block, one_way=rule.one_way):
                total += count
                blocks.append(block)
        if total > max_links:
            amount = f"brings the topology to {total:,} links"
            raise too_large(f"topology.link_rules[{place}]", amount, f"{max_links:,}")
    return _settle(_multiply(blocks, rules), listed, len(nodes))


def _blocks(place: int, rule: Rule, index: LabelIndex) -> Iterator[_Block]:
    sources = index.groups(rule.source, rule.same_label)
    targets = index.groups(rule.target, rule.same_label)
    index.charge(min(len(sources), len(targets)))
    for value in min(sources, targets, key=len):
        if value in sources and value in targets:
            yield _Block(place, sources[value], targets[value])


def _count_links(block: _Block, *, one_way: bool) -> int:
    on_both_sides = len(block.sources & block.targets)
    ordered = len(block.sources) * len(block.targets) - on_both_sides
    return ordered if one_way else ordered - on_both_sides * (on_both_sides - 1) // 2


def _multiply(blocks: list[_Block], rules: list[Rule]) -> Pairs:
    """List every block's pairs of distinct nodes."""
    sources = np.fromiter(chain.from_iterable(block.sources for block in blocks), np.int64)
    targets = np.fromiter(chain.from_iterable(block.targets for block in blocks), np.int64)
    shapes = [(block.rule, len(block.sources), len(block.targets)) for block in blocks]
    rule, height, width = np.array(shapes, np.int64).reshape(-1, 3).T
    # Each source is a row, which runs through its block's targets.
    row_width, row_start = width.repeat(height), (width.cumsum() - width).repeat(height)
    shift = (row_start - (row_width.cumsum() - row_width)).repeat(row_width)
    source, target = sources.repeat(row_width), targets[shift + np.arange(len(shift))]
    apart = source != target
    rule = rule.repeat(height * width)[apart]
    one_way = np.array([each.one_way for each in rules], np.bool_)[rule]
    return Pairs(source[apart], target[apart], one_way, rule)


def _settle(pairs: Pairs, listed: tuple[Ints, Ints], node_count: int) -> Pairs:
    """Keep the first rule for each direction between two nodes that no listed link joins."""

    def key_of(one: Ints, other: Ints) -> Ints:
        return np.where(one < other, one * node_count + other, other * node_count + one)

    keys, slot = np.unique(key_of(pairs.source, pairs.target), return_inverse=True)
    no_rule = np.iinfo(np.int64).max
    up, down = np.full((2, len(keys)), no_rule)
    ascends = pairs.source < pairs.target
    for first, leads in ((up, ascends | ~pairs.one_way), (down, ~ascends | ~pairs.one_way)):
        np.minimum.at(first, slot[leads], pairs.rule[leads])
    free = ~np.isin(keys, key_of(*listed))
    low, high = np.divmod(keys, node_count)
    upward, downward = free & (up != no_rule), free & (down != no_rule) & (down != up)
    return Pairs(
        source=np.concatenate([low[upward], high[downward]]),
        target=np.concatenate([high[upward], low[downward]]),
        one_way=np.concatenate([(up != down)[upward], downward[downward]]),
        rule=np.concatenate([up[upward], down[downward]]),
    )
