"""Read what `kubectl get` prints."""

from collections.abc import Iterator

from edd_agent.formats.errors import InputError, listed, notes
from edd_agent.formats.kubernetes.images import add_holders
from edd_agent.formats.text.protobuf_fields import as_labels
from edd_agent.formats.text.scalars import as_flag
from edd_agent.formats.text.tree import Cursor, as_text
from edd_agent.model.errors import quoted
from edd_agent.v1.service_pb2 import PlanRequest


def objects_in(document: Cursor, implied_kind: str = "") -> Iterator[tuple[str, Cursor]]:
    """Yield each object with its kind. The items of the API server's NodeList state none."""
    kind = document["kind"].text() or implied_kind
    if not kind.endswith("List"):
        yield kind, document
        return
    for item in document["items"].each():
        yield from objects_in(item, kind.removesuffix("List"))


def read_nodes(objects: list[Cursor], image: str) -> PlanRequest:
    request = PlanRequest()
    nodes: dict[str, Cursor] = {}
    cordoned = []
    for node in objects:
        name = node["metadata"]["name"].read(as_text)
        if name in nodes:
            raise InputError(f"the node {quoted(name)} is listed twice", node.path)
        nodes[name] = node
        # It may be drained at any moment, so nothing should wait on it. It can still receive.
        if no_relay := node["spec"]["unschedulable"].optional(as_flag, False):
            cordoned.append(name)
        labels = node["metadata"]["labels"].read(as_labels)
        request.topology.nodes.add(id=name, labels=labels, no_relay=no_relay)
        if not _is_ready(node):
            request.unavailable.append(name)
    if request.unavailable:
        notes.warning("not ready, so unavailable: %s", listed(request.unavailable))
    if cordoned:
        notes.warning("cordoned, so not relaying: %s", listed(cordoned))
    if image:
        add_holders(request, nodes, image)
    return request


def _is_ready(node: Cursor) -> bool:
    return any(
        condition["type"].text() == "Ready" and condition["status"].text().lower() == "true"
        for condition in node["status"]["conditions"].each()
    )
