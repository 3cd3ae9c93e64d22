"""One run of a playbook: what each step asks of a node, and what is made of the answer."""

import json
import time
from collections import Counter
from functools import lru_cache
from pathlib import Path
from typing import Any, Callable, Dict, List

from .credentials import new_credentials
from .memory import Journal, Memory, Record
from .settings import COMMON, ORIGIN, SettingError, read_settings

ORIGIN_NAME = ""  # As in a plan.
_ORIGIN_REFUSALS = 3  # Then a tag is not asked for again.
_SECONDS_SHUNNED = 60  # A source that could not be opened is not tried for every child.

# Runs an order on the step's host. Any failure to do so is an answer with a `problem`.
Caller = Callable[[Record], Record]


@lru_cache(maxsize=1)  # A worker takes all of one node's steps.
def _read_description(folder: Path) -> Record:
    return dict(json.loads((folder / "rollout.json").read_text()))


class Run:
    """Each step returns a task's result. `lookup` gives a host's variable, or None."""

    def __init__(
        self,
        folder: Path,
        private: Path,
        call: Caller,
        lookup: Callable[[str, str], Any],
        dry_run: bool = False,
    ) -> None:
        description = _read_description(folder)
        self.folder = folder
        self.content: Record = description["content"]
        self.nodes: Dict[str, Record] = description["nodes"]
        self.left_out: Dict[str, str] = description["left_out"]
        self.dry_run = dry_run
        self.memory = Memory(private / f"edd-agent-{description['id']}")
        self.journal = Journal(folder, description["id"])
        self._call = call
        self._lookup = lookup

    def resolve(self, node: str) -> Record:
        """Ask the origin, once for all nodes, so that a tag that moves cannot split the fleet."""
        result: Record = {"skipped": True}
        if self.nodes[node]["cloud"] and not self._settled():
            answer = self._ask(node, "resolve")
            with self.memory.editing("tag") as tag:
                if "digest" in answer:
                    tag.setdefault("digest", answer["digest"])
                else:
                    tag["problem"] = answer["problem"]
                    tag["refusals"] = tag.get("refusals", 0) + (answer["fault"] == "source")
            result = {"msg": answer.get("digest") or answer["problem"]}
        return {**result, "settled": self._settled()}

    def digest(self) -> str:
        """Return the digest to deliver. Without the origin it is the last run's or the holders'."""
        known: str = self.content["digest"] or self.memory.read("tag").get("digest", "")
        if known:
            return known
        with self.memory.editing("tag") as tag:
            if "digest" not in tag:
                earlier = [entry["digest"] for entry in self.journal.entries()[-1:]]
                holders = (name for name, node in self.nodes.items() if not node["sources"])
                held = Counter(filter(None, (self.state(name).get("digest") for name in holders)))
                tag["digest"] = next(iter(earlier + [each for each, _ in held.most_common(1)]), "")
                tag["taken_from"] = "the last run" if earlier else "the holders"
            return str(tag["digest"])

    def state(self, node: str) -> Record:
        return self.memory.read(f"node {node}")

    def take(self, node: str, step: str) -> Record:
        """Take one of a node's steps. The last one fails if the node still lacks the content."""
        verb, _, source = step.partition(" ")
        sources = [each["name"] for each in self.nodes[node]["sources"]]
        with self.memory.editing(f"node {node}") as state:
            if verb == "check":
                state.clear()
                return self._check(node, state)
            if state.get("ready") or state.get("given_up", True):
                return {"skipped": True}
            problems = len(state["problems"])
            if verb == "open":
                result = self._open(node, source, state)
            else:
                result = self._fetch(node, source, state)
            if len(state["problems"]) > problems:
                state["given_up"] |= source == sources[-1]
                result = {"failed": True, "msg": state["problems"][-1]}
            return result

    def leftovers(self) -> List[str]:
        """List the servers that may still wait for a child, or hang."""
        return sorted(
            {source for node in self.nodes for source in self.state(node).get("used", [])}
        )

    def close(self, source: str) -> Record:
        record = self.memory.read(f"source {source}")
        if record.get("shunned_until", 0) > time.time() and record["fault"] == "unreachable":
            return {"skipped": True}
        answer = self._ask(source, "close", server=record["server"])
        return {"msg": answer.get("problem", "stopped")}

    def _check(self, node: str, state: Record) -> Record:
        holder = not self.nodes[node]["sources"]
        if not self.dry_run:
            self.journal.check_writable()
        known = self.content["digest"] or self.memory.read("tag").get("digest", "")
        digest = known if holder else self.digest()  # Holders are checked first, and may decide it.
        if digest or holder:
            answer = self._ask(node, "check", digest=digest, dry_run=self.dry_run)
        else:
            why = self.memory.read("tag").get("problem", "no node has cloud access")
            answer = {"problem": f"the tag's digest is unknown ({why}); export it with a digest"}
        problems = [answer["problem"]] if "problem" in answer else []
        state.update(answer, problems=problems, given_up=bool(problems) or self.dry_run)
        if problems:
            return {"failed": True, "msg": problems[0]}
        would_fetch = self.dry_run and not holder and not answer["ready"]
        return {"changed": answer.get("changed", would_fetch)}

    def _open(self, node: str, source: str, state: Record) -> Record:
        # One child at a time: they share one server, and sshd limits sessions.
        with self.memory.editing(f"source {source}") as record:
            if record.get("shunned_until", 0) < time.time():
                answer = self._ask(
                    source,
                    "open",
                    digest=self.digest(),
                    child=node,
                    address=self.nodes[source]["address"],
                    stamp=self._verified_stamp(source),
                    server=record.get("server"),
                    **self._credentials(),
                )
                if "problem" not in answer:
                    state["server"] = record["server"] = answer
                    return {}
                record.update(answer, shunned_until=time.time() + _SECONDS_SHUNNED)
            state["problems"].append(f"{source}: {record['problem']}")
        return {}

    def _fetch(self, node: str, source: str, state: Record) -> Record:
        digest = self.digest()
        if source == ORIGIN_NAME:
            answer = self._ask(node, "origin", digest=digest)
        elif "server" in state:
            server, credentials = state.pop("server"), self._credentials()
            answer = self._ask(
                node,
                "fetch",
                digest=digest,
                child=node,
                address=self.nodes[source]["address"],
                port=server["port"],
                size=server["size"],
                secret=credentials["secret"],
                certificate=credentials["certificate"],
            )
        else:
            return {"skipped": True}
        if "problem" not in answer:
            self.journal.add(digest, source, node)
            state.update(answer, fed_by=source)
            return {"changed": True}
        state["given_up"] = answer["fault"] not in ("source", "bytes")
        culprit = "" if state["given_up"] else f"{source or 'the origin'}: "
        state["problems"].append(culprit + answer["problem"])
        if source != ORIGIN_NAME:
            state.setdefault("used", []).append(source)
            if answer["fault"] == "bytes":
                with self.memory.editing(f"source {source}") as record:
                    record.update(answer, shunned_until=float("inf"))
        return {}

    def _ask(self, node: str, verb: str, **terms: Any) -> Record:
        wanted = {**COMMON, **ORIGIN} if verb in ("resolve", "origin") else COMMON
        try:
            settings = read_settings(wanted, lambda name: self._lookup(node, name))
        except SettingError as error:
            return {"fault": "node", "problem": str(error)}
        holder = not self.nodes[node]["sources"]
        return self._call(dict(settings, verb=verb, content=self.content, holder=holder, **terms))

    def _verified_stamp(self, source: str) -> Any:
        state = self.state(source)
        return state.get("stamp") if state.get("ready") else None

    def _credentials(self) -> Record:
        with self.memory.editing("credentials") as credentials:
            if not credentials:
                credentials.update(new_credentials())
            return credentials

    def _settled(self) -> bool:
        tag = self.memory.read("tag")
        return "digest" in tag or tag.get("refusals", 0) >= _ORIGIN_REFUSALS
