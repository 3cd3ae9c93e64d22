"""Read GML: nested lists of keys and values."""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from edd_agent.formats.errors import InputError
from edd_agent.formats.graphs.attributes import Graph
from edd_agent.formats.graphs.drawings import Arrows, follow_arrows
from edd_agent.formats.tables.records import Record
from edd_agent.formats.text.tree import MAX_DEPTH, TOO_DEEP, trimmed
from edd_agent.model.errors import quoted

_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[A-Za-z_][\w.]*")
# Only with its semicolon: HTML would also see an entity in "R&reg".
_ENTITY = re.compile(r"&#?\w{1,10};")
_ONLY_ONCE = ("id", "source", "target")


class _Entry(NamedTuple):
    line: int
    key: str
    value: "str | list[_Entry]"


def looks_like_gml(text: str) -> bool:
    # Graphviz has such a line too, inside its braces.
    start = re.search(r"(?m)^[ \t]*graph\s*\[", text[: 2**16])
    return bool(start and not re.search(r"graph\b[^{]{0,200}\{", text[: start.start()]))


def read_gml(text: str) -> Graph:
    top = _entries(_tokens(text), 0)
    graphs = [entry for entry in top if entry.key == "graph"]
    if len(graphs) != 1 or isinstance(entries := graphs[0].value, str):
        raise InputError(f"holds {len(graphs)} graphs, where one is expected")
    nodes = [_record(entry) for entry in entries if entry.key == "node"]
    edges = [entry for entry in entries if entry.key == "edge"]
    links = list(map(_record, edges))
    directed = any(entry.key == "directed" and entry.value == "1" for entry in entries)
    arrows = list(map(_arrows, edges))
    by_yed = any(
        entry.key == "Creator" and re.search("(?i)yfiles|yed", str(entry.value)) for entry in top
    )
    if directed and (by_yed or any(each and any(each) for each in arrows)):
        one_way = follow_arrows(links, arrows, [True] * len(links))
    else:
        one_way = [directed] * len(links)
    groups = {node.values.get("id", "") for node in nodes if node.values.get("isGroup") == "1"}
    return Graph(nodes, links, one_way, groups)


def _arrows(edge: _Entry) -> Arrows | None:
    """Read the arrowheads as yEd writes them. An edge that is not drawn has none to read."""
    drawings = [] if isinstance(edge.value, str) else [e for e in edge.value if e.key == "graphics"]
    if not drawings or isinstance(drawings[0].value, str):
        return None
    style = {entry.key: entry.value for entry in drawings[0].value}
    return Arrows(
        style.get("sourceArrow", "none") != "none" or style.get("arrow") in ("first", "both"),
        style.get("targetArrow", "none") != "none" or style.get("arrow") in ("last", "both"),
    )


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text):
        line += text.count("\n", counted_to, match.start())
        counted_to = match.start()
        if match[0] == '"':
            raise InputError(f"line {line}: a quote is never closed")
        if not match[0].startswith("#"):
            yield line, match[0]


def _entries(tokens: Iterator[tuple[int, str]], depth: int) -> list[_Entry]:
    if depth > MAX_DEPTH:
        raise InputError(TOO_DEEP)
    entries: list[_Entry] = []
    for line, key in tokens:
        if key == "]" and depth:
            return entries
        _, value = next(tokens, (line, "]"))
        if not _KEY.fullmatch(key) or value == "]":
            raise InputError(f"line {line}: expected a key and its value, found {quoted(key)}")
        if value == "[":
            entries.append(_Entry(line, key, _entries(tokens, depth + 1)))
        else:
            unescaped = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            entries.append(_Entry(line, key, trimmed(unescaped)))
    if depth:
        raise InputError("ends before its last ]")
    return entries


def _record(entry: _Entry) -> Record:
    if isinstance(entry.value, str):
        raise InputError(f"line {entry.line}: expected [ after {entry.key}")
    values: dict[str, str] = {}
    for _, key, value in entry.value:
        if value and isinstance(value, str):
            # A repeated key is GML's list. No id or number may be one, and they refuse the comma.
            if key in values and key in _ONLY_ONCE:
                raise InputError(f"line {entry.line}: {key} is given twice")
            values[key] = f"{values[key]},{value}" if key in values else value
    return Record(f"line {entry.line}", values)
