"""Take out of a request the links that would not work.

Those lead to or from a cut-off site, from a node that has discarded layers to one that needs
them, or from a node whose windows close while the receiver's are open. Rules stay rules, with
further conditions on labels made for the purpose, so a large fleet is still planned as a few kinds
of node.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from operator import or_

from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.reach import Cuts
from edd_agent.cluster.controller.decisions.schedules import Unshared
from edd_agent.v1.topology_pb2 import LabelSelector, Link, LinkRule, Topology

_CUT_IN, _CUT_OUT, _DISCARDED, _NEEDS, _WINDOWS = (
    f"edd-agent.internal/{each}" for each in ("cut-in", "cut-out", "discarded", "needs", "windows")
)
# Each kind of sender takes a copy of every rule. Nodes of rarer kinds do not send.
_MOST_KINDS_OF_SENDER = 8


def restrict(topology: Topology, members: Mapping[str, Member], cuts: Cuts) -> bool:
    """Return whether anything had to change."""
    needed = union(member.needs for member in members.values())
    discarded = {name: member.discarded & needed for name, member in members.items()}
    if not cuts and not any(discarded.values()):
        return False
    kinds = [kind for kind, _ in Counter(discarded.values()).most_common(_MOST_KINDS_OF_SENDER)]
    scarce = union(kinds)
    needs = {name: member.needs & scarce for name, member in members.items()}
    numbers = {each: str(number) for number, each in enumerate(sorted(set(needs.values())))}
    inward = {name: cut.rule for name, cut in cuts.items()}
    outward = {name: cut.rule for name, cut in cuts.items() if cut.is_two_way}
    for node in topology.nodes:
        if discarded[node.id] in kinds:
            node.labels[_DISCARDED] = str(kinds.index(discarded[node.id]))
        node.labels[_NEEDS] = numbers[needs[node.id]]
        node.labels[_CUT_IN] = str(inward.get(node.id, ""))
        node.labels[_CUT_OUT] = str(outward.get(node.id, ""))

    rules = []
    for number, rule in enumerate(topology.link_rules):
        open_to = ["", *(str(first) for first in set(inward.values()) if first > number)]
        for kind_number, kind in enumerate(kinds):
            if served := [label for each, label in numbers.items() if not each & kind]:
                for narrowed in _each_way(rule):
                    _require(narrowed.source_selector, _DISCARDED, [str(kind_number)])
                    _require(narrowed.target_selector, _NEEDS, served)
                    _require(narrowed.source_selector, _CUT_OUT, open_to)
                    _require(narrowed.target_selector, _CUT_IN, open_to)
                    rules.append(narrowed)

    def works(source: str, target: str) -> bool:
        is_cut = 0 in (outward.get(source), inward.get(target))
        return not is_cut and not discarded[source] & members[target].needs

    _replace_links(topology, rules, works)
    return True


def keep_to_windows(topology: Topology, members: Mapping[str, Member], unshared: Unshared) -> None:
    if not unshared:
        return
    schedules = sorted({member.schedule for member in members.values()})
    numbers = {each: str(number) for number, each in enumerate(schedules)}
    for node in topology.nodes:
        node.labels[_WINDOWS] = numbers[members[node.id].schedule]
    others_served = {
        numbers[a]: [numbers[b] for b in schedules if a != b and (a, b) not in unshared]
        for a in schedules
    }
    rules = []
    for rule in topology.link_rules:
        alike = LinkRule(same_labels=[_WINDOWS])
        alike.MergeFrom(rule)
        rules.append(alike)
        for source, targets in others_served.items():
            for narrowed in _each_way(rule) if targets else ():
                _require(narrowed.source_selector, _WINDOWS, [source])
                _require(narrowed.target_selector, _WINDOWS, targets)
                rules.append(narrowed)
    _replace_links(
        topology, rules, lambda a, b: (members[a].schedule, members[b].schedule) not in unshared
    )


def _replace_links(
    topology: Topology, rules: list[LinkRule], works: Callable[[str, str], bool]
) -> None:
    """Put in these rules, and keep each direction of a listed link that `works`."""
    directions = (each for link in topology.links for each in _each_direction(link))
    links = [each for each in directions if works(each.source, each.target)]
    topology.ClearField("link_rules")
    topology.ClearField("links")
    topology.MergeFrom(Topology(links=links, link_rules=rules))


def union(sets: Iterable[int]) -> int:
    return reduce(or_, sets, 0)


def _each_way(rule: LinkRule) -> Iterator[LinkRule]:
    ways = [(rule.source_selector, rule.target_selector)]
    if not rule.one_way and rule.source_selector != rule.target_selector:
        ways.append((rule.target_selector, rule.source_selector))
    for source, target in ways:
        one_way = LinkRule()
        one_way.CopyFrom(rule)
        one_way.source_selector.CopyFrom(source)
        one_way.target_selector.CopyFrom(target)
        one_way.one_way = True
        yield one_way


def _each_direction(link: Link) -> Iterator[Link]:
    for source, target in [(link.source, link.target), (link.target, link.source)][
        : 2 - link.one_way
    ]:
        one_way = Link()
        one_way.CopyFrom(link)
        one_way.source, one_way.target, one_way.one_way = source, target, True
        yield one_way


def _require(selector: LabelSelector, key: str, values: list[str]) -> None:
    selector.match_expressions.add(key=key, operator="In", values=values)
