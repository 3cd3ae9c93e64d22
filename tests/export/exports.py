"""A small request, its plan, and `edd-agent export` on them."""

import json

from edd_agent.cli import main

IMAGE = ("--image", "127.0.0.1:9/shop/checkout:1.27")


def fleet(a="a", b="b", c="c", held="held", **changes):
    """The cloud feeds a, which feeds b, which feeds c. `held` is a standby, and c has no uplink."""
    nodes = [
        {"id": a, "address": "127.0.0.2"},
        {"id": b, "address": "127.0.0.3"},
        {"id": c, "address": "127.0.0.4", "no_cloud_access": True},
        {"id": held, "address": "127.0.0.5"},
    ]
    pairs = [(a, b, 1), (b, c, 1), (held, b, 2), (held, c, 3)]
    request = {
        "topology": {
            "nodes": nodes,
            "links": [{"source": s, "target": t, "cost": cost} for s, t, cost in pairs],
        },
        "pricing": {"default_cloud_cost": 10},
        "destinations": [a, c],
        "holders": [held],
        **changes,
    }
    transfers = [
        {"target": a},
        {"source": a, "target": b, "standbys": [{"source": held}]},
        {"source": b, "target": c, "standbys": [{"source": held}]},
    ]
    return request, {"transfers": transfers}


def export(folder, form, *flags, given=None):
    """Export into `folder / "out"`, and return the exit code."""
    paths = folder / "request.json", folder / "plan.json"
    for path, tree in zip(paths, given or fleet(), strict=True):
        path.write_text(json.dumps(tree))
    arguments = ("export", *paths, "--format", form, "--out", folder / "out", *flags)
    return main(list(map(str, arguments)))


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_text() for path in found}
