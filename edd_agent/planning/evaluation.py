"""Price a given plan under a request, and list what it violates."""

from edd_agent.model.errors import UnservedDestination
from edd_agent.model.verifier import verify
from edd_agent.planning.goal import direct_cost, excused_nodes
from edd_agent.planning.request.link_choice import choose_links
from edd_agent.planning.request.task import Task
from edd_agent.planning.responses import unserved_messages, write_plan
from edd_agent.v1 import plan_pb2
from edd_agent.v1.service_pb2 import EvaluatePlanResponse


def evaluate(
    task: Task, given: plan_pb2.Plan, unserved: list[UnservedDestination]
) -> EvaluatePlanResponse:
    """Judge the given plan, which may leave out the `unserved` destinations."""
    network = task.network
    excused = excused_nodes(network, unserved)
    draft = choose_links(network, task.limit, given.transfers)
    plan, violations = verify(network, task.limit, draft, excused)
    response = EvaluatePlanResponse(
        valid=not violations,
        direct_cost=direct_cost(network, excused),
        unserved=unserved_messages(unserved),
    )
    write_plan(response.plan, plan, network)
    for rule, node, place, message in violations:
        kind = f"VIOLATION_KIND_{rule.name}"
        response.violations.add(kind=kind, node=node, transfer_index=place, message=message)
    return response
