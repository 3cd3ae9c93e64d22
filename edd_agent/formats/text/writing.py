"""Write messages as JSON or YAML that reads back identically."""

import json
from functools import cache
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from edd_agent.formats.text.tree import Tree

_NO_WRAPPING = 2**30


def to_json(message: Message, *, with_defaults: bool = False) -> str:
    """Return protobuf JSON in ASCII, with one node, link or transfer to a line."""
    tree = MessageToDict(message, always_print_fields_with_no_presence=with_defaults)
    return _layout(_in_order(tree, message.DESCRIPTOR), "") + "\n"


def to_yaml(message: Message) -> str:
    import yaml

    text: str = yaml.dump(
        _in_order(MessageToDict(message, preserving_proto_field_name=True), message.DESCRIPTOR),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        default_flow_style=None,
        sort_keys=False,
        width=_NO_WRAPPING,
    )
    return text


def _in_order(tree: Tree, descriptor: Any) -> Tree:
    """Put fields in the schema's order, and labels in one that every process agrees on."""
    ordered = {}
    for key, inner in _keys(descriptor).items():
        if key not in tree:
            continue
        value = tree[key]
        if inner is None or isinstance(value, str):
            ordered[key] = value
        elif isinstance(value, list):
            ordered[key] = [_in_order(item, inner) for item in value]
        elif inner.GetOptions().map_entry:
            ordered[key] = dict(sorted(value.items()))
        else:
            ordered[key] = _in_order(value, inner)
    return ordered


@cache
def _keys(descriptor: Any) -> dict[str, Any]:
    return {
        key: field.message_type
        for field in descriptor.fields
        for key in (field.name, field.json_name)
    }


def _layout(tree: Tree, indent: str) -> str:
    inner = indent + "  "
    if tree and isinstance(tree, dict):
        lines = (f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in tree.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if tree and isinstance(tree, list):
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in tree) + f"\n{indent}]"
    return json.dumps(tree)
