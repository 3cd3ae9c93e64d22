"""Say how a run ended, and write who fed whom as a plan."""

import json
from typing import Dict, List, NamedTuple

from .memory import Record
from .run import ORIGIN_NAME, Run


class Report(NamedTuple):
    """Lines for the operator, and the inventory names of the destinations that lack the content."""

    lines: List[str]
    not_served: List[str]


def why_not_served(run: Run, name: str) -> str:
    state = run.state(name)
    if state.get("problems") or run.nodes[name]["sources"]:
        return "; ".join(state.get("problems") or ["Ansible could not run its steps"])
    found = f"has {state['digest']}" if state.get("digest") else "does not have it"
    return f"is named as a holder, but {found}; plan again without that"


def report(run: Run, in_this_run: List[str]) -> Report:
    digest = run.digest()
    states = {name: run.state(name) for name in run.nodes}
    has_it = {
        name
        for name, state in states.items()
        if state.get("ready") or (digest and state.get("digest") == digest and _holds(run, name))
    }
    lacking = [name for name in in_this_run if name not in has_it]
    wanted = [name for name in in_this_run if run.nodes[name]["destination"]]
    not_served = [name for name in lacking if run.nodes[name]["destination"]]
    served = len(wanted) - len(not_served)
    lines = [f"{served} of {len(wanted)} destinations have {digest or 'the image'}."]
    tag = run.memory.read("tag")
    if digest and "taken_from" in tag:
        why = tag.get("problem", "no node has cloud access")
        lines.append(f"That digest is from {tag['taken_from']}, not from the origin: {why}")
    if run.dry_run:
        return Report(lines + [f"Lacks it: {_shown(run, name)}" for name in lacking], [])

    fed = {e["target"]: e["source"] for e in run.journal.entries() if e["digest"] == digest}
    lines += _write_plan(run, fed)
    unexplained = [name for name in run.nodes if name in has_it and name not in fed]
    already = ", ".join(_shown(run, name) for name in unexplained if not _holds(run, name))
    if already:
        lines.append(f"Had it already, so name them with --holders to price that: {already}")
    for name, state in states.items():
        if name in has_it and state["problems"]:
            source = _shown(run, state["fed_by"]) if state["fed_by"] else "the origin"
            lines.append(
                f"Fell back: {_shown(run, name)} to {source}: {'; '.join(state['problems'])}"
            )
    for node, reason in run.left_out.items():
        lines.append(f"Left out of the plan: {node!r}: {reason.lower().replace('_', ' ')}")
    for name in lacking:
        role = "Not served" if run.nodes[name]["destination"] else "Could not relay"
        lines.append(f"{role}: {_shown(run, name)}: {why_not_served(run, name)}")
    return Report(lines, not_served)


def _write_plan(run: Run, fed: Dict[str, str]) -> List[str]:
    transfers: List[Record] = []
    planned = 0
    for name, node in run.nodes.items():  # In the order of the waves.
        for place, source in enumerate(node["sources"]):
            if source["name"] == fed.get(name):
                planned += place == 0
                transfer = {"source": "", "target": node["id"]}
                if source["name"] != ORIGIN_NAME:
                    transfer.update(source=run.nodes[source["name"]]["id"], link=source["link"])
                transfers.append(transfer)
    path = run.folder / "delivered.json"
    rows = ",".join(f"\n  {json.dumps(transfer)}" for transfer in transfers)
    path.write_text(f'{{"transfers": [{rows}\n]}}\n')
    return [f"{planned} of {len(transfers)} transfers went as planned. They are in {path}"]


def _holds(run: Run, name: str) -> bool:
    return not run.nodes[name]["sources"]


def _shown(run: Run, name: str) -> str:
    return repr(run.nodes[name]["id"])
