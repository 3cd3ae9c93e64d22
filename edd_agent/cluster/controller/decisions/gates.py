"""Share the uplinks and the origin's upload among all rollouts, as limits in their orders."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

from edd_agent.cluster.controller.decisions.schedules import shifts
from edd_agent.cluster.deliveries import Assignment, NodeDelivery, kept_bytes
from edd_agent.cluster.windows import Schedule
from edd_agent.planning.routes import Rates
from edd_agent.transfer.orders import Rate, Report, State
from edd_agent.transfer.shares import Flow, limits

ByRollout = Mapping[str, Mapping[str, Assignment]]


def with_limits(
    wanted: ByRollout,
    rates: Mapping[str, Rates],
    deliveries: Mapping[str, NodeDelivery],
    time: float,
) -> ByRollout:
    """A rollout that has no entry in `rates` moves nothing, or cannot read its price sheet."""
    flows: dict[tuple[str, str], dict[str, Flow]] = {}
    for rollout, stated in rates.items():
        for node, assignment in wanted[rollout].items():
            _, route, gate = assignment.orders
            report = deliveries[node].status.reports.get(rollout) if node in deliveries else None
            rests = report is not None and report.state == State.DONE and report.source is None
            is_limited = stated.any_are_shared or gate.rates
            if is_limited and route.sources and not rests and not gate.held:
                flows[rollout, node] = dict(_flows(rollout, node, assignment, report, stated))
    # A node calls one source at a time, so it can take its share along without anybody's help.
    own = {
        key: {s: f for s, f in each.items() if not _rides(f, each)} for key, each in flows.items()
    }
    timed = [(wanted[r][n].windows, flow) for (r, n), each in own.items() for flow in each.values()]
    found = iter(limits(_by_shift(timed, time)))
    limited = {rollout: dict(assignments) for rollout, assignments in wanted.items()}
    for (rollout, node), each in own.items():
        assignment = wanted[rollout][node]
        orders, gate = assignment.orders, assignment.orders.gate
        mbps = {source: next(found) for source in each}
        share = next(mbps[source] for source, flow in each.items() if flow.in_use)
        new = (gate.rate(s)._replace(limit_mbps=mbps.get(s, share)) for s in flows[rollout, node])
        gate = gate._replace(rates=tuple(rate for rate in new if rate != Rate(rate.source)))
        limited[rollout][node] = assignment._replace(orders=orders._replace(gate=gate))
    return limited


def _rides(flow: Flow, of_its_node: Mapping[str, Flow]) -> bool:
    """Whether a fallback crosses only resources in which its node has a share already."""
    used = next(each for each in of_its_node.values() if each.in_use)
    return (
        flow is not used and bool(flow.resources) and flow.resources.keys() <= used.resources.keys()
    )


def _by_shift(flows: Sequence[tuple[Schedule, Flow]], time: float) -> list[Flow]:
    """Transfers whose windows are never open together each have the whole of a resource.

    The limits do not depend on which windows are open now, so an opening needs no new orders.
    """
    users: dict[str, set[Schedule]] = defaultdict(set)
    for schedule, flow in flows:
        for name in flow.resources:
            users[name].add(schedule)
    shifts_of = cache(partial(shifts, now=time))
    shift = {name: shifts_of(frozenset(each)) for name, each in users.items()}
    return [
        flow._replace(
            resources={f"{name} {shift[name][schedule]}": r for name, r in flow.resources.items()}
        )
        for schedule, flow in flows
    ]


def _flows(
    rollout: str, node: str, assignment: Assignment, report: Report | None, rates: Rates
) -> Iterator[tuple[str, Flow]]:
    report = report or Report(node)
    _, route, gate = assignment.orders
    names = [source.node for source in route.sources]
    used = report.source if report.source in names else names[0]
    # The whole transfer's size, which progress does not change.
    size = (report.bytes_to_fetch or 0) + kept_bytes(report.received)
    for name in names:
        reported = report.limit_mbps if name == report.source else None
        crossed, ordered = rates.crossed(name, node), gate.rate(name).limit_mbps
        yield name, Flow(rollout, size, name == used, crossed, ordered, reported)
