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
    flows: dict[tuple[str, str], list[Flow]] = {}
    for rollout, stated in rates.items():
        for node, assignment in wanted[rollout].items():
            _, route, gate = assignment.orders
            report = deliveries[node].status.reports.get(rollout) if node in deliveries else None
            rests = report is not None and report.state == State.DONE and report.source is None
            is_limited = stated.any_are_shared or gate.rates
            if is_limited and route.sources and not rests and not gate.held:
                flows[rollout, node] = list(_flows(rollout, node, assignment, report, stated))
    timed = [(wanted[r][n].windows, flow) for (r, n), each in flows.items() for flow in each]
    found = iter(limits(_by_shift(timed, time)))
    limited = {rollout: dict(assignments) for rollout, assignments in wanted.items()}
    for rollout, node in flows:
        assignment = wanted[rollout][node]
        orders = assignment.orders
        gate, names = orders.gate, (source.node for source in orders.route.sources)
        new = (gate.rate(name)._replace(limit_mbps=next(found)) for name in names)
        gate = gate._replace(rates=tuple(rate for rate in new if rate != Rate(rate.source)))
        limited[rollout][node] = assignment._replace(orders=orders._replace(gate=gate))
    return limited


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
) -> Iterator[Flow]:
    report = report or Report(node)
    _, route, gate = assignment.orders
    names = [source.node for source in route.sources]
    used = report.source if report.source in names else names[0]
    # The whole transfer's size, which progress does not change.
    size = (report.bytes_to_fetch or 0) + kept_bytes(report.received)
    for name in names:
        reported = report.limit_mbps if name == report.source else None
        crossed = rates.crossed(name, node)
        yield Flow(rollout, size, name == used, crossed, gate.rate(name).limit_mbps, reported)
