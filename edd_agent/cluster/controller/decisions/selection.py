"""Read the parts of a rollout's spec that are the API's own messages, and select its nodes."""

from collections.abc import Sequence
from typing import TypeVar

from google.protobuf import json_format
from google.protobuf.message import Message

from edd_agent.cluster.api_server import Json
from edd_agent.cluster.controller.decisions.rollouts import INVALID_SPEC, ImageRollout, RolloutError
from edd_agent.formats.kubernetes.nodes import ClusterNode
from edd_agent.model.errors import InvalidRequestError
from edd_agent.model.names import listed
from edd_agent.planning.request import selectors
from edd_agent.planning.request.faults import Faults
from edd_agent.v1.topology_pb2 import LabelSelector

AnyMessage = TypeVar("AnyMessage", bound=Message)


def selected_nodes(rollout: ImageRollout, nodes: Sequence[ClusterNode]) -> list[ClusterNode]:
    if rollout.unknown_fields:
        raise RolloutError(INVALID_SPEC, f"spec has no field {listed(rollout.unknown_fields)}")
    return matching(rollout.spec.node_selector, nodes, "nodeSelector")


def matching(given: Json, nodes: Sequence[ClusterNode], field: str) -> list[ClusterNode]:
    # In a pod the labels stand directly under `nodeSelector`, so people write that here too.
    as_in_a_pod = {key: value for key, value in given.items() if isinstance(value, str)}
    rest = {key: value for key, value in given.items() if key not in as_in_a_pod}
    message, faults = from_spec(rest, LabelSelector(), field), Faults()
    for key, value in as_in_a_pod.items():
        message.match_expressions.add(key=key, operator="In", values=[value])
    selector = selectors.read_selector(message, f"spec.{field}", faults)
    try:
        faults.raise_if_any()
    except InvalidRequestError as error:
        raise RolloutError(INVALID_SPEC, str(error)) from None
    keys = selectors.keys_of([selector])
    index = selectors.LabelIndex([each.node for each in nodes], keys, f"spec.{field}")
    return [nodes[number] for number in sorted(index.groups(selector).get("", ()))]


def from_spec(value: Json, message: AnyMessage, field: str) -> AnyMessage:
    try:
        return json_format.ParseDict(value, message)
    except json_format.ParseError as error:
        raise RolloutError(INVALID_SPEC, f"spec.{field}: {error}") from None
