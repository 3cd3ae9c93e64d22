"""Write messages as JSON or YAML that reads back identically."""

import json

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from edd_agent.formats.tree import Tree

_LABEL_KEYS = ("labels", "matchLabels", "match_labels")
_NO_WRAPPING = 2**30


def to_json(message: Message, *, with_defaults: bool = False) -> str:
    """Return protobuf JSON in ASCII, with one node, link or transfer to a line."""
    tree = MessageToDict(message, always_print_fields_with_no_presence=with_defaults)
    return _layout(_sort_labels(tree), "") + "\n"


def to_yaml(message: Message) -> str:
    import yaml

    text: str = yaml.dump(
        _sort_labels(MessageToDict(message, preserving_proto_field_name=True)),
        Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper),
        default_flow_style=None,
        sort_keys=False,
        width=_NO_WRAPPING,
    )
    return text


def _sort_labels(tree: Tree) -> Tree:
    """Protobuf's maps come in another order in each process, and output must not."""
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if key in _LABEL_KEYS:
            tree[key] = dict(sorted(value.items()))
        elif isinstance(value, dict | list):
            _sort_labels(value)
    return tree


def _layout(tree: Tree, indent: str) -> str:
    inner = indent + "  "
    if tree and isinstance(tree, dict):
        lines = (f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in tree.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if tree and isinstance(tree, list):
        return "[\n" + ",\n".join(inner + json.dumps(item) for item in tree) + f"\n{indent}]"
    return json.dumps(tree)
