"""Decide when a rollout needs a new plan, and get one from the agent."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.prices import INVALID_PRICE_SHEET
from edd_agent.cluster.controller.decisions.reach import Cuts
from edd_agent.cluster.controller.decisions.requests import with_members
from edd_agent.cluster.controller.decisions.restrictions import keep_to_windows, restrict, union
from edd_agent.cluster.controller.decisions.rollouts import INVALID_SPEC, RolloutError, RolloutSpec
from edd_agent.cluster.controller.decisions.schedules import Unshared
from edd_agent.model.errors import EddError, InvalidRequestError
from edd_agent.model.network import Limit
from edd_agent.model.obstacles import Obstacle
from edd_agent.planning.routes import Route, routes_of
from edd_agent.v1 import plan_pb2
from edd_agent.v1.service_pb2 import PlanRequest, PlanResponse

Agent = Callable[[PlanRequest], PlanResponse]

_UNSERVED = {
    plan_pb2.UNSERVED_REASON_UNAVAILABLE: Obstacle("NoRoute", "is unavailable in the price sheet"),
    plan_pb2.UNSERVED_REASON_UNREACHABLE: Obstacle(
        "NoRoute", "has no route from the origin, or from a node that can send"
    ),
    plan_pb2.UNSERVED_REASON_NO_CAPACITY: Obstacle(
        "NoCapacity", "is left without a source by the senders' caps"
    ),
}


class NewPlan(NamedTuple):
    """The agent's answer, by node.

    Attributes:
        queued: The nodes that wait for a place under the caps, which others will free as they
            finish, and the route that each can expect.
    """

    routes: Mapping[str, Route]
    unserved: Mapping[str, Obstacle]
    queued: Mapping[str, Route]
    gap: float
    notes: list[str]


def needs_new_plan(members: Mapping[str, Member], unshared: Unshared) -> bool:
    """Whether the orders in force fail to lead to every node that lacks the release.

    Progress alone is no cause, so a rollout that goes as planned is planned once.
    """
    lacking = {name: member for name, member in members.items() if not member.is_done}
    if any(member.is_available != bool(member.sources) for member in lacking.values()):
        return True
    parents = {name: each.sources[0].node for name, each in lacking.items() if each.sources}
    for name, parent in parents.items():
        if not parent:
            if members[name].lost_origin:
                return True
        elif parent not in members or not members[parent].can_send or members[parent].suspect:
            return True
        if parent and (
            members[parent].discarded & members[name].needs
            or (members[parent].schedule, members[name].schedule) in unshared
        ):
            return True
    # A controller that was killed between two plans can leave orders that wait in a circle.
    return len(waves(parents)) < len(parents)


def waves(parents: Mapping[str, str]) -> dict[str, int]:
    """Count the transfers that come before each node's. A node behind a circle is left out."""
    children: dict[str, list[str]] = {}
    for node, parent in parents.items():
        children.setdefault(parent, []).append(node)
    wave_of = {node: 0 for node, parent in parents.items() if parent not in parents}
    queue = list(wave_of)
    for node in queue:
        for child in children.get(node, ()):
            wave_of[child] = wave_of[node] + 1
            queue.append(child)
    return wave_of


def new_plan(
    agent: Agent,
    spec: RolloutSpec,
    priced: PlanRequest,
    members: Mapping[str, Member],
    cuts: Cuts,
    unshared: Unshared,
    moved: Collection[str],
) -> NewPlan:
    """Plan around the sources and links that have failed, unless some node has no other."""
    request = with_members(priced, members, moved, avoid_suspects=True)
    is_restricted = restrict(request.topology, members, cuts) or bool(unshared)
    keep_to_windows(request.topology, members, unshared)
    response = _ask(agent, spec, request)
    # Notes on rules that were made here would only puzzle whoever wrote the price sheet.
    notes = [] if is_restricted else [note.message for note in response.notes]
    queued = _queued(agent, spec, priced, request, response)
    if len(response.unserved) > len(queued):
        hopeful = _hopeful_request(priced, members, moved)
        keep_to_windows(hopeful.topology, members, unshared)
        if hopeful != request:
            retried = _ask(agent, spec, hopeful)
            still_queued = _queued(agent, spec, priced, hopeful, retried)
            if len(retried.unserved) - len(still_queued) < len(response.unserved) - len(queued):
                response, queued = retried, still_queued
    routes = {route.target: route for route in routes_of(priced, response.plan)}
    unserved = {e.node: _why_unserved(e) for e in response.unserved if e.node not in queued}
    return NewPlan(routes, unserved, queued, response.gap, notes)


def _hopeful_request(
    priced: PlanRequest, members: Mapping[str, Member], moved: Collection[str]
) -> PlanRequest:
    """A relay that is itself being fed can fetch what it has discarded, but a holder cannot."""
    request = with_members(priced, members, moved, avoid_suspects=False)
    needed = union(member.needs for member in members.values())
    for node in request.topology.nodes:
        node.no_relay |= members[node.id].is_done and bool(members[node.id].discarded & needed)
    return request


def _queued(
    agent: Agent, spec: RolloutSpec, priced: PlanRequest, request: PlanRequest, answer: PlanResponse
) -> dict[str, Route]:
    """Find the nodes that only wait their turn, and price them as if the origin had room."""
    no_place = plan_pb2.UNSERVED_REASON_NO_CAPACITY
    in_time = (each for each in answer.unserved if not each.HasField("least_limit"))
    waiting = {each.node for each in in_time if each.reason == no_place}
    if not waiting or not answer.plan.transfers:
        return {}
    later = PlanRequest()
    later.CopyFrom(request)
    later.ClearField("limit")
    later.ClearField("previous_plan")
    if later.capacity.cloud_max_fan_out:
        later.capacity.ClearField("cloud_max_fan_out")
    later.capacity.ClearField("default_max_fan_out")
    routes = routes_of(priced, _ask(agent, spec, later).plan)
    return {route.target: route for route in routes if route.target in waiting}


def _ask(agent: Agent, spec: RolloutSpec, request: PlanRequest) -> PlanResponse:
    try:
        return agent(request)
    except InvalidRequestError as error:
        stated = {"limit": spec.limit, "capacity": spec.capacity}
        fields = (fault.field.partition(".")[0] for fault in error.violations)
        in_spec = any(stated.get(field) is not None for field in fields)
        reason = INVALID_SPEC if in_spec else INVALID_PRICE_SHEET
        raise RolloutError(reason, f"The agent refuses the request: {error}") from None
    except EddError as error:
        raise RolloutError("AgentUnavailable", f"The agent gave no plan: {error}") from None


def _why_unserved(unserved: plan_pb2.Unserved) -> Obstacle:
    if not unserved.HasField("least_limit"):
        return _UNSERVED[unserved.reason]
    least = Limit(**{field.name: value for field, value in unserved.least_limit.ListFields()})
    return Obstacle("LimitTooTight", f"needs a limit of at least {least}")
