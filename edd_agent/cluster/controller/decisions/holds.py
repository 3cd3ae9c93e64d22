"""Why a rollout's nodes are held. All of it is the one held state of their orders."""

from collections.abc import Collection, Mapping

from edd_agent.cluster import windows
from edd_agent.cluster.api_server import timestamp
from edd_agent.cluster.controller.decisions.findings import Findings, Hold, shortened
from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.rollouts import HELD, ImageRollout, as_text
from edd_agent.cluster.controller.decisions.snapshot import Snapshot
from edd_agent.cluster.deliveries import OUTSIDE_WINDOW, Assignment
from edd_agent.transfer.bills import Bill
from edd_agent.transfer.orders import State

OVER_BUDGET = "OverBudget"
# A report costs the API server as much as an order. So nodes that are stopped keep quiet for about
# as long as it takes to stop them all, but not so long that they would count as silent.
_ORDERS_A_SECOND, _LONGEST_QUIET_SECONDS = 200, 25


def of_all_nodes(
    rollout: ImageRollout, cluster: Snapshot, found: Findings, bill: Bill
) -> Hold | None:
    """A quote and a pause also say whether the budget would hold the release."""
    excess = _by_the_budget(rollout, cluster, found, bill)
    more = f" {excess.message}" if excess else ""
    if rollout.spec.plan_only:
        return Hold("PlanOnly", f"Nothing moves while spec.planOnly is true.{more}")
    if rollout.spec.suspend:
        return Hold("Suspended", f"Nothing moves while spec.suspend is true.{more}")
    return excess


def gated(
    assignments: Mapping[str, Assignment], hold: Hold | None, found: Findings
) -> dict[str, Assignment]:
    """A hold or a window needs no plan. Held nodes go on only under one for the present spec."""
    result, quiet = {}, min(len(assignments) // _ORDERS_A_SECOND, _LONGEST_QUIET_SECONDS)
    for node, assignment in assignments.items():
        if hold or found.is_planned:
            assignment = with_hold(assignment, hold.reason if hold else "", quiet if hold else 0)
        if found.schedules is not None and assignment.windows != found.schedules.get(node, ()):
            assignment = assignment._replace(windows=found.schedules.get(node, ()))
        result[node] = assignment
    return result


def by_the_windows(members: Collection[Member], now: float) -> Hold | None:
    """The nodes hold themselves. This says so once none that could go on has its window open."""
    unfinished = [member for member in members if not member.is_done]
    schedules = {member.schedule for member in unfinished}
    openings = {each: windows.next_opening(each, now) for each in schedules}
    can_go_on = any(openings[each.schedule] == now and not each.problem for each in unfinished)
    opening = min((each for each in openings.values() if each > now), default=None)
    if can_go_on or opening is None:
        return None
    return Hold(OUTSIDE_WINDOW, f"The next window opens at {timestamp(opening)}.")


def with_hold(assignment: Assignment, reason: str, quiet_seconds: int = 0) -> Assignment:
    """With no reason, let the node go on."""
    orders = assignment.orders
    if (orders.gate.held, assignment.held_for) == (bool(reason), reason):
        return assignment
    orders = orders._replace(gate=orders.gate._replace(held=bool(reason)))
    return assignment._replace(orders=orders, held_for=reason, quiet_seconds=quiet_seconds)


def _by_the_budget(
    rollout: ImageRollout, cluster: Snapshot, found: Findings, bill: Bill
) -> Hold | None:
    if rollout.spec.max_cost is None:
        return None
    states = [member.state for member in found.members.values()] or [
        report.state for report in cluster.reports_on(rollout.name).values()
    ]
    if all(state == State.DONE for state in states):
        return None
    budget, planned = float(rollout.spec.max_cost), as_text(bill.planned)
    # The status shows rounded costs, and a budget that is copied from there must do.
    if min(bill.planned, float(planned)) > budget:
        cost = f"{planned} {found.currency}".rstrip()
        excess = as_text(float(planned) - budget)
        message = f"The release would cost {cost}, which is {excess} more than spec.maxCost."
        return Hold(OVER_BUDGET, shortened(message))
    # Until a plan is back, the cost leaves out the nodes that have no source.
    before = rollout.status.condition(HELD)
    if found.awaits_plan and found.is_planned and before and before.reason == OVER_BUDGET:
        return Hold(OVER_BUDGET, before.message)
    return None
