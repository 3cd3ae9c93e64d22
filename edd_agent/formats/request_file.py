"""Read requests and plans from JSON or YAML files."""

from pathlib import Path

from edd_agent.formats.errors import InputError, located, reading
from edd_agent.formats.text.blanks import note_blank_values
from edd_agent.formats.text.decoding import read_text
from edd_agent.formats.text.documents import parse_document
from edd_agent.formats.text.protobuf_fields import to_message
from edd_agent.formats.text.tree import as_mapping
from edd_agent.v1.plan_pb2 import Plan
from edd_agent.v1.service_pb2 import EvaluatePlanResponse, PlanRequest, PlanResponse


def load_request(path: str | Path, *, encoding: str | None = None) -> PlanRequest:
    """Read a request from a file, or from standard input for "-".

    Raises `InputError`, which names the file, the field and the cause. The planner checks
    what the values mean.
    """
    file = read_text(path, encoding)
    with reading(file.name):
        tree = parse_document(file.text)
        if not isinstance(tree, dict) or tree.keys() & {"nodes", "kind"}:
            raise InputError(
                "is not a request, which keeps its nodes under `topology`; `edd-agent import` "
                "makes one from a spreadsheet, a graph file or Kubernetes nodes"
            )
        request = to_message(tree, PlanRequest)
        note_blank_values(tree)
        return request


def load_plan(path: str | Path, *, encoding: str | None = None) -> Plan:
    """Read a bare plan, or the plan in a response."""
    file = read_text(path, encoding)
    with located(file.name):
        tree = as_mapping(parse_document(file.text))
        if "topology" in tree:
            raise InputError("is a request, where a plan is expected")
        if "plan" not in tree:
            return to_message(tree, Plan)
        if tree.keys() & {"valid", "violations"}:
            return to_message(tree, EvaluatePlanResponse).plan
        return to_message(tree, PlanResponse).plan
