"""Say which link rules link nothing, and which zones are left with no link inside.

The work grows with the nodes that each selector matches, never with the pairs that rules cover.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from itertools import filterfalse, islice
from typing import NamedTuple

from edd_agent.formats.errors import listed, notes, suggestion
from edd_agent.formats.tables.units import lower_words
from edd_agent.model.errors import RequestTooLargeError, quoted
from edd_agent.model.labels import Selector
from edd_agent.planning.request.faults import Faults
from edd_agent.planning.request.selectors import (
    Groups,
    LabelIndex,
    keys_of,
    read_selector,
)
from edd_agent.v1.topology_pb2 import LinkRule, Topology

_ZONE_WORDS = ("zone", "region", "az")
_MOST_NAMED = 8


class NamedRule(NamedTuple):
    """A rule, and what to call it in a note."""

    name: str
    rule: LinkRule


class _Reach(NamedTuple):
    """The pairs that a rule links in one direction."""

    sources: Selector
    targets: Selector
    same_label: str


def check_rules(topology: Topology, rules: Sequence[NamedRule]) -> None:
    reaches = [(name, _reaches(name, rule)) for name, rule in rules]
    every = dict.fromkeys(reach for _, each in reaches for reach in each)
    if not every:
        return
    selected = keys_of(selector for reach in every for selector in reach[:2])
    used = selected | {reach.same_label for reach in every} - {""}
    zones = sorted(key for key in selected if {*lower_words(key)[-1:]} & {*_ZONE_WORDS})
    checker = _Checker(topology, used)
    try:
        checker.note_idle([(name, each) for name, each in reaches if each])
        for key in zones:
            checker.note_unlinked_zones(key, list(every))
    except RequestTooLargeError:
        notes.warning("the rules take too much work to check, so some may link nothing")
    _note_replaced_prices(topology)


def _reaches(name: str, rule: LinkRule) -> list[_Reach]:
    faults = Faults()
    sources = read_selector(rule.source_selector, "source_selector", faults)
    targets = read_selector(rule.target_selector, "target_selector", faults)
    selectors = rule.HasField("source_selector") and rule.HasField("target_selector")
    if not rule.same_label and not selectors:
        notes.warning("%s needs same_label or both selectors, or no plan can be made", name)
        return []
    if faults.count:
        notes.warning("%s has a faulty selector, so no plan can be made", name)
        return []
    forward = _Reach(sources, targets, rule.same_label)
    return [forward] if rule.one_way else [forward, _Reach(targets, sources, rule.same_label)]


def _two_nodes(sources: Set[int], targets: Set[int]) -> tuple[int, int] | None:
    pairs = ((start, end) for start in islice(sources, 2) for end in islice(targets, 2))
    return next((pair for pair in pairs if pair[0] != pair[1]), None)


class _Checker:
    def __init__(self, topology: Topology, keys: set[str]) -> None:
        self._topology = topology
        self._index = LabelIndex(topology.nodes, keys, "link_rules")
        self._earlier: dict[_Reach, str] = {}
        self._same_labels: set[str] = set()
        self._indexed: set[Selector] = set()
        self._selectors_of: dict[int, list[Selector]] = defaultdict(list)
        self._outsiders: dict[tuple[int, int], list[int]] = {}

    def note_idle(self, rules: list[tuple[str, list[_Reach]]]) -> None:
        empty, hidden = [], []
        for name, reaches in rules:
            if not any(self._a_pair(reach) for reach in reaches):
                empty.append((name, reaches[0]))
                continue
            if all(earlier := [self._hiding(reach) for reach in reaches]):
                hidden.append(f"{name} (after {earlier[0]})")
            for reach in reaches:
                self._remember(name, reach)
        present = {key for node in self._topology.nodes for key in node.labels} if empty else set()
        for name, reach in empty[:_MOST_NAMED]:
            notes.warning("%s links nothing: %s", name, self._why_empty(reach, present))
        if len(empty) > _MOST_NAMED:
            notes.warning("%d more rules link nothing", len(empty) - _MOST_NAMED)
        if hidden:
            notes.warning(
                "the first rule that fits a pair applies, so these link nothing: %s",
                listed(hidden, str),
            )

    def _blocks(self, reach: _Reach) -> Iterator[tuple[set[int], set[int]]]:
        """Yield sets of senders, each with the nodes that they reach."""
        sources = self._index.groups(reach.sources, reach.same_label)
        targets = self._index.groups(reach.targets, reach.same_label)
        self._index.charge(min(len(sources), len(targets)))
        for value in min(sources, targets, key=len):
            if value in sources and value in targets:
                yield sources[value], targets[value]

    def _a_pair(self, reach: _Reach) -> tuple[int, int] | None:
        return next(filter(None, (_two_nodes(*block) for block in self._blocks(reach))), None)

    def _matching(self, selector: Selector) -> set[int]:
        return self._index.groups(selector).get("", set())

    def _remember(self, name: str, reach: _Reach) -> None:
        self._earlier.setdefault(reach, name)
        self._same_labels.add(reach.same_label)
        for selector in {reach.sources, reach.targets} - self._indexed:
            self._indexed.add(selector)
            for node in self._matching(selector):
                self._selectors_of[node].append(selector)

    def _hiding(self, reach: _Reach) -> str | None:
        """Name an earlier rule that links all of these pairs. Any one pair finds the candidates."""
        if reach in self._earlier:
            return self._earlier[reach]
        start, end = self._a_pair(reach) or (-1, -1)
        starts, ends = self._selectors_of[start], self._selectors_of[end]
        self._index.charge(len(starts) * len(ends) * len(self._same_labels))
        others = (_Reach(s, e, same) for s in starts for e in ends for same in self._same_labels)
        names = (self._earlier[o] for o in others if o in self._earlier and self._covers(o, reach))
        return min(names, default=None)

    def _covers(self, other: _Reach, reach: _Reach) -> bool:
        nodes = self._topology.nodes
        for sources, targets in self._blocks(reach):
            if not (pair := _two_nodes(sources, targets)):
                continue
            allowed = [self._matching(other.sources), self._matching(other.targets)]
            if other.same_label:
                value = nodes[pair[0]].labels.get(other.same_label)
                groups = (self._index.groups(each, other.same_label) for each in other[:2])
                allowed = [set() if value is None else each.get(value, set()) for each in groups]
            for own, far, others in (
                (sources, targets, allowed[0]),
                (targets, sources, allowed[1]),
            ):
                # The only node at the far end has no link to itself.
                if not others or any(far != {node} for node in self._outside(own, others)):
                    return False
        return True

    def _outside(self, nodes: set[int], others: set[int]) -> list[int]:
        """Return up to two nodes that are not among the others."""
        key = id(nodes), id(others)  # The index keeps its sets, and many rules share them.
        if key not in self._outsiders:
            self._outsiders[key] = list(islice(filterfalse(others.__contains__, nodes), 2))
        return self._outsiders[key]

    def _why_empty(self, reach: _Reach, present: set[str]) -> str:
        conditions = [each for selector in reach[:2] for each in selector if not each.negated]
        for key in sorted({reach.same_label, *(each.key for each in conditions)} - {"", *present}):
            return f"no node has the label {quoted(key)}{suggestion(key, sorted(present))}"
        for each in sorted(conditions, key=str):
            if not self._matching(frozenset([each])):
                value, values = min(each.values), self._index.groups(frozenset(), each.key)
                return f"no node's {quoted(each.key)} is {quoted(value)}{suggestion(value, values)}"
        if reach.same_label:
            return f"no two nodes that it selects have the same {quoted(reach.same_label)}"
        return "its selectors match no two nodes"

    def note_unlinked_zones(self, key: str, reaches: list[_Reach]) -> None:
        zones = self._index.groups(frozenset(), key)
        zone_of = {node: zone for zone, nodes in zones.items() for node in nodes}
        unlinked = {zone for zone, nodes in zones.items() if len(nodes) > 1}
        numbers = {node.id: number for number, node in enumerate(self._topology.nodes)}
        for link in self._topology.links:
            start, end = (zone_of.get(numbers[node]) for node in (link.source, link.target))
            if start == end and link.source != link.target:
                unlinked.discard(start or "")
        for reach in reaches:
            if unlinked:
                unlinked.difference_update(self._linked_zones(reach, key, zone_of))
        if unlinked:
            notes.warning(
                "nothing links the nodes inside %s, so each is fed from outside; add a price sheet "
                "with link_rules: [{same_label: %s, cost: 0}], or the price there",
                listed(sorted(unlinked)),
                key,
            )

    def _linked_zones(self, reach: _Reach, key: str, zone_of: dict[int, str]) -> Iterator[str]:
        sides: list[tuple[Groups, Groups]] = []
        if reach.same_label in ("", key):
            sides.append(
                (self._index.groups(reach.sources, key), self._index.groups(reach.targets, key))
            )
        else:
            for block in self._blocks(reach):
                self._index.charge(sum(map(len, block)))
                sides.append((_by_zone(block[0], zone_of), _by_zone(block[1], zone_of)))
        for sources, targets in sides:
            for zone in min(sources, targets, key=len):
                if _two_nodes(sources.get(zone, set()), targets.get(zone, set())):
                    yield zone


def _by_zone(nodes: set[int], zone_of: dict[int, str]) -> Groups:
    groups: Groups = defaultdict(set)
    for node in filter(zone_of.__contains__, nodes):
        groups[zone_of[node]].add(node)
    return groups


def _note_replaced_prices(topology: Topology) -> None:
    unpriced = sum(not link.HasField("cost") for link in topology.links)
    if unpriced and any(rule.HasField("cost") for rule in topology.link_rules):
        notes.warning(
            "a listed link replaces the rules between its nodes, so the %d with no price get the "
            "default, and not a rule's",
            unpriced,
        )
