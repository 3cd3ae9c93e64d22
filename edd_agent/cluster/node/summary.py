"""Say in one line how a node stands, for `kubectl get nodedeliveries`."""

from collections.abc import Mapping
from zoneinfo import ZoneInfoNotFoundError

from edd_agent.cluster import windows
from edd_agent.cluster.api_server import timestamp
from edd_agent.cluster.deliveries import (
    OUTSIDE_WINDOW,
    Assignment,
    Summary,
    kept_bytes,
    percent_done,
)
from edd_agent.transfer.orders import Report, State

_WORST_FIRST = (State.FAILED, State.STUCK, State.FETCHING, State.WAITING, State.HELD, State.LACKING)
_LONGEST_MESSAGE = 200
_REGISTRY = "the registry"


def summarise(
    reports: Mapping[str, Report], assignments: Mapping[str, Assignment], now: float
) -> Summary:
    """Of several rollouts, describe the one that most needs a look."""

    def rank(rollout: str) -> tuple[int, str]:
        state = reports[rollout].state
        return _WORST_FIRST.index(state) if state in _WORST_FIRST else len(_WORST_FIRST), rollout

    if not (rollout := min(reports.keys() & assignments.keys(), key=rank, default="")):
        return Summary()
    report, assignment = reports[rollout], assignments[rollout]
    is_done, planned = report.state == State.DONE, assignment.orders.route.sources
    source = report.fed_by if is_done else report.source
    if source is None and planned and not is_done:
        source = planned[0].node
    state, message = _state(report, assignment, now)
    return Summary(
        rollout,
        state,
        "" if source is None else source or "registry",
        percent_done(kept_bytes(report.received), report.bytes_to_fetch or 0, is_done=is_done),
        "".join(filter(str.isprintable, message[:_LONGEST_MESSAGE])),
    )


def _state(report: Report, assignment: Assignment, now: float) -> tuple[str, str]:
    if report.state == State.HELD:
        if assignment.orders.gate.held:
            return assignment.held_for or State.HELD, ""
        try:
            opening = windows.next_opening(assignment.windows, now)
        except ZoneInfoNotFoundError as error:
            return OUTSIDE_WINDOW, error.args[0]
        if opening > now:
            return OUTSIDE_WINDOW, f"opens at {timestamp(opening)}"
        return State.HELD, "waits for its registry logins"
    if report.state == State.FAILED:
        return report.state, report.fault
    if report.state == State.LACKING:
        return report.state, "has no source yet: see the rollout's status"
    failures = () if report.state == State.DONE else report.failures
    said = [f"{each.source or _REGISTRY}: {each.message}" for each in failures]
    if report.state == State.WAITING:
        said.insert(0, f"waits for {report.source or _REGISTRY}")
    return report.state, "; ".join(said)
