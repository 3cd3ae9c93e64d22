"""Decide what a node tells the API server, and when. Thousands of nodes share that server."""

from collections.abc import Mapping

from edd_agent.cluster.deliveries import Assignment, DeliverySpec, DeliveryStatus, NodeDelivery
from edd_agent.transfer.orders import Report, State

PROGRESS_SECONDS = 15.0
HEARTBEAT_SECONDS = 60.0
_UNDER_WAY = (State.WAITING, State.FETCHING)


def is_idle(report: Report) -> bool:
    return report.state in (State.DONE, State.HELD) and report.source is None


def settled(reports: Mapping[str, Report], stored: NodeDelivery) -> dict[str, Report]:
    """Until a node has taken stock, its last report with the same count of bytes stands."""
    earlier = stored.status.reports
    unstarted = stored.spec.assignments.keys() - reports.keys()
    found = {rollout: earlier[rollout] for rollout in unstarted & earlier.keys()}
    for rollout, report in reports.items():
        last = earlier.get(rollout)
        if report.state == State.CHECKING:
            if last and last.count_name == report.count_name:
                found[rollout] = last
        elif report.missing_bytes is None and last and last.revision == report.revision:
            # The lists of blobs had left its orders when this pod started.
            found[rollout] = _with_estimate(report, last) if last.missing_bytes else report
        else:
            found[rollout] = report
    return found


def is_due(status: DeliveryStatus, stored: NodeDelivery, seconds_since: float) -> bool:
    """What the controller acts on goes at once, byte counts now and then, and nothing at rest."""
    if _gist(status, stored.spec) != _gist(stored.status, stored.spec):
        return True
    if (status.reports, status.summary) != (stored.status.reports, stored.status.summary):
        return seconds_since >= PROGRESS_SECONDS
    return not all(map(is_idle, status.reports.values())) and seconds_since >= HEARTBEAT_SECONDS


def quiet_seconds(before: DeliverySpec, after: DeliverySpec) -> int:
    """Return how long to put off reports, if a hold has just stopped this node."""
    free = {name for name, each in before.assignments.items() if not each.orders.gate.held}
    asked = (each.quiet_seconds for name, each in after.assignments.items() if name in free)
    return max(asked, default=0)


def _with_estimate(report: Report, last: Report) -> Report:
    return report._replace(
        missing_bytes=last.missing_bytes,
        needed_bytes=last.needed_bytes,
        needs=last.needs,
        discarded=last.discarded,
    )


def _gist(status: DeliveryStatus, spec: DeliverySpec) -> object:
    reports = {
        rollout: (
            report.revision,
            # Starting on orders is no news to the controller that gave them.
            State.LACKING if report.state in _UNDER_WAY else report.state,
            _departure(report, spec.assignments.get(rollout)),
            {(failure.source, failure.reason) for failure in report.failures},
            report.missing_bytes == 0 and report.state == State.DONE,
            rollout in status.mbps,
        )
        for rollout, report in status.reports.items()
    }
    # A held node can be given another reason or source with no change in its reports.
    at_rest = all(map(is_idle, status.reports.values())) and status.summary
    return reports, at_rest, status.address, status.port, status.public_key, status.sealing_key


def _departure(report: Report, assignment: Assignment | None) -> object:
    """Return the source and the limit in use, unless they are those that the orders plan for."""
    if report.source is None or not assignment:
        return None
    _, route, gate = assignment.orders
    is_planned = (
        report.state != State.DONE
        and route.sources[:1]
        and (route.sources[0].node == report.source)
    )
    if is_planned and report.limit_mbps == gate.rate(report.source).limit_mbps:
        return None
    return report.source, report.limit_mbps
