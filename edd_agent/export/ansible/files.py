"""The inventory, the playbook and the collection that carry a plan out.

Ansible treats its variables as templates, so they hold only plain names and checked addresses.
All other text is in `rollout.json`, which the collection reads by itself.
"""

import json
from collections.abc import Iterator
from importlib.resources import files
from importlib.resources.abc import Traversable
from string import Template
from typing import Any

from google.protobuf.json_format import MessageToDict

from edd_agent.export.content import File, Image
from edd_agent.export.names import fingerprint
from edd_agent.export.rollout import Rollout, Route
from edd_agent.export.yaml_text import to_yaml
from edd_agent.model.plan import CLOUD
from edd_agent.v1.plan_pb2 import UnservedReason

_COLLECTION = "collections/ansible_collections/edd_agent/rollout"
_HEADING = "Written by edd-agent export. Put your own variables in group_vars/ or host_vars/."
_ASSETS = files(__package__)


def ansible_files(rollout: Rollout, content: Image | File) -> dict[str, str]:
    return {
        "inventory.yml": to_yaml(_HEADING, _inventory(rollout)),
        "playbook.yml": _playbook(rollout, content),
        "rollout.json": json.dumps(_description(rollout, content), indent=1) + "\n",
        **dict(_copies(_ASSETS / "plugins", f"{_COLLECTION}/plugins")),
    }


def _copies(folder: Traversable, destination: str) -> Iterator[tuple[str, str]]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir():
            yield from _copies(entry, f"{destination}/{entry.name}")
        elif entry.name.endswith((".py", ".yml")):
            yield f"{destination}/{entry.name}", entry.read_text(encoding="utf-8")


def _inventory(rollout: Rollout) -> dict[str, Any]:
    def host(node: str, steps: list[str]) -> tuple[str, dict[str, Any]]:
        name, address = rollout.names[node], rollout.address(node)
        # With no address of its own, a node is reached as the operator's inventory says.
        return name, ({} if address == name else {"ansible_host": address}) | {"edd_steps": steps}

    groups = {"edd_holders": {"hosts": dict(host(node, ["check"]) for node in rollout.holders)}}
    for number, wave in enumerate(rollout.waves):
        hosts = dict(host(route.target, _steps(rollout, route)) for route in wave)
        groups[f"edd_wave_{number}"] = {"hosts": hosts}
    # Pipelining keeps a module's arguments, and so the secrets, off the nodes' disks.
    nodes = {"vars": {"ansible_pipelining": True}, "children": groups}
    return {"edd_nodes": nodes, "edd_not_served": {}}


def _steps(rollout: Rollout, route: Route) -> list[str]:
    steps = ["check"]
    for source in route.sources:
        name = rollout.names.get(source)
        steps += ["origin"] if source == CLOUD else [f"open {name}", f"fetch {name}"]
    return steps


def _playbook(rollout: Rollout, content: Image | File) -> str:
    def play(name: str, **values: str) -> str:
        text = (_ASSETS / f"plays/{name}.yml").read_text(encoding="utf-8")
        return Template(text).substitute(values)

    plays = [play("resolve")] if not content.digest else []
    if rollout.holders:
        plays.append(play("steps", title="Holders", group="edd_holders"))
    for number in range(len(rollout.waves)):
        plays.append(play("steps", title=f"Wave {number}", group=f"edd_wave_{number}"))
    return "\n".join([f"# {_HEADING}", *plays, play("report")])


def _description(rollout: Rollout, content: Image | File) -> dict[str, Any]:
    def describe(node: str, route: Route | None = None) -> tuple[str, dict[str, Any]]:
        sources = route.sources if route else {}
        return rollout.names[node], {
            "id": node,
            "address": rollout.address(node),
            "destination": node in rollout.destinations,
            "cloud": rollout.has_cloud(node),
            "sources": [
                {"name": rollout.names.get(source, CLOUD), "link": MessageToDict(link)}
                for source, link in sources.items()
            ],
        }

    nodes = [*map(describe, rollout.holders), *(describe(r.target, r) for r in rollout.routes)]
    description = {
        "content": {"kind": "image" if isinstance(content, Image) else "file", **content._asdict()},
        "nodes": dict(nodes),
        "left_out": {
            each.node: UnservedReason.Name(each.reason).removeprefix("UNSERVED_REASON_")
            for each in rollout.left_out
        },
    }
    return {"id": fingerprint(json.dumps(description)), **description}
