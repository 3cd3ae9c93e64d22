"""Learn from the nodes' failures which sources are at fault, and which sites are cut off.

One source that fails is probably down. When a site fails with two that seem to be up, and that it
has never had a byte from, the links are the likelier cause. Trying each other source in turn would
take for ever.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from edd_agent.cluster.controller.decisions.members import Member, Stopwatches
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.transfer.errors import (
    NotFoundError,
    StuckError,
    UnreachableError,
    WrongBytesError,
)
from edd_agent.transfer.orders import State

# A cut is lifted for a while in each period, which is long enough for two sources to be tried.
CUT_SECONDS, TRIAL_SECONDS = 600.0, 75.0
_SOURCES_FOR_A_CUT = 2


class Cut(NamedTuple):
    """How one node is cut off.

    Attributes:
        rule: The first by which it cannot be fed. Rules go from near to far, so the later ones are
            given up too. Listed links count as rule 0.
        is_two_way: The site that it failed to reach feeds other sites well. So the fault is at this
            end, and it cannot send by those rules either.
    """

    rule: int
    is_two_way: bool


Cuts = Mapping[str, Cut]


def find_cuts(members: Mapping[str, Member], network: Network) -> dict[str, Cut]:
    """A cut needs no memory: it holds while the reports show it, and the site is not served."""
    failures: dict[int, list[tuple[Member, str]]] = defaultdict(list)
    for name, member in members.items():
        for source, reason, _ in member.failures:
            if reason == UnreachableError.reason and source in members:
                failures[network.rule_between(source, name) or 0].append((member, source))
    cuts: dict[str, Cut] = {}
    down: set[str] = set()
    for rule, failed in sorted(failures.items()):
        unreached: dict[Hashable, set[str]] = defaultdict(set)
        fed = set()
        for member, source in failed:
            site = network.site(member.node.name, rule)
            if members[source].can_send and source not in down and not _has_sent(source, member):
                unreached[site].add(source)
            feeder = _feeder(member)
            if feeder and (network.rule_between(feeder, member.node.name) or 0) >= rule:
                fed.add(site)
        sites = {site for site, each in unreached.items() if len(each) >= _SOURCES_FOR_A_CUT} - fed
        exporting = _sites_that_feed_others(members, network, rule) if sites else set()
        two_way = {s for s in sites if exporting & {network.site(n, rule) for n in unreached[s]}}
        for name, member in members.items() if sites else ():
            site = network.site(name, rule)
            if not member.is_done and member.is_available and site in sites:
                cuts.setdefault(name, Cut(rule, site in two_way))
        # A source that fails its own neighbours says nothing about the links that lead further.
        down.update(source for member, source in failed if member.node.name not in cuts)
    return cuts


def outside_trials(cuts: Cuts, ages: Stopwatches, now: float) -> dict[str, Cut]:
    """Leave out the cuts whose links are due to be tried again."""
    ages.keep_only(cuts)
    return {
        name: cut
        for name, cut in cuts.items()
        if ages.seconds(name, cut.rule, now) % (CUT_SECONDS + TRIAL_SECONDS) < CUT_SECONDS
    }


def mark_suspects(members: Mapping[str, Member], cuts: Cuts) -> None:
    """Wrong bytes are held against a source for good. An outage is, until its victim is served.

    It is not while the source feeds others well and the victim has more to try, since planning
    around the source could cost the others a copy.
    """
    at_work = {_feeder(member) for member in members.values() if not member.is_done}
    for name, member in members.items():
        for source, reason, _ in member.failures:
            if source not in members or reason in (StuckError.reason, NotFoundError.reason):
                continue
            is_spared = source in at_work and member.state != State.STUCK
            is_excused = member.is_done or name in cuts or is_spared
            if reason == WrongBytesError.reason or not is_excused:
                members[source].suspect = True


def _sites_that_feed_others(
    members: Mapping[str, Member], network: Network, rule: int
) -> set[Hashable]:
    feeders = ((_feeder(member), name) for name, member in members.items())
    return {
        network.site(feeder, rule)
        for feeder, name in feeders
        if feeder and feeder in members and (network.rule_between(feeder, name) or 0) >= rule
    }


def _feeder(member: Member) -> str | None:
    """Name the peer that a node is getting bytes from, or got them from in the end."""
    if not (report := member.report):
        return None
    source = report.fed_by if member.is_done else report.source
    has_failed = any(each.source == source for each in report.failures)
    return source if source and _has_sent(source, member) and not has_failed else None


def _has_sent(source: str, member: Member) -> bool:
    return any(each.source == source and each.total for each in member.received)
