"""Find the objects in what `kubectl get` prints, or in what a script has left of it."""

from collections.abc import Iterator

from edd_agent.formats.errors import InputError
from edd_agent.formats.text.tree import MAX_DEPTH, TOO_DEEP, Cursor, Tree, as_mapping, as_name

_NODE_SPEC = {
    *("podCIDR", "podCIDRs", "providerID", "unschedulable", "taints", "configSource", "externalID"),
}


def holds_objects(tree: Tree) -> bool:
    if isinstance(tree, dict) and "kind" not in tree and isinstance(tree.get("items"), list):
        return not tree["items"] or holds_objects(tree["items"])
    items = tree if isinstance(tree, list) else [tree]
    return any(isinstance(item, dict) and item.keys() & {"kind", "metadata"} for item in items)


def objects_in(place: Cursor, implied_kind: str = "") -> Iterator[tuple[str, Cursor]]:
    """Yield each object with its kind. The items of the API server's NodeList state none."""
    if len(place.path) > MAX_DEPTH:
        raise InputError(TOO_DEEP)
    if isinstance(place.value, list):
        for item in place.each():
            yield from objects_in(item, implied_kind)
        return
    kind = place["kind"].optional(as_name, "") or implied_kind
    if kind.endswith("List") or (not kind and place["items"].value is not None):
        for item in place["items"].each():
            yield from objects_in(item, kind.removesuffix("List"))
    else:
        yield kind or _kind_by_shape(place), place


def _kind_by_shape(place: Cursor) -> str:
    spec, status = (place[part].read(as_mapping) for part in ("spec", "status"))
    if "weights" in spec:
        return "NetworkTopology"
    if status.keys() & {"nodeInfo", "node_info"}:
        return "Node"
    is_global = not place["metadata"]["namespace"].value
    if is_global and spec.keys() <= _NODE_SPEC and status.get("phase") in (None, "Running"):
        return "Node"
    raise InputError(
        "is missing, and the rest does not look like a node; add `kind: Node` if it is one",
        (*place.path, "kind"),
    )
