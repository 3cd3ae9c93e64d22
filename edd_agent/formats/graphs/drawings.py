"""What yEd says only in its drawing: names, and which way a line leads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from edd_agent.formats.errors import notes
from edd_agent.formats.tables.records import Record

REFERENCE = "{y:GraphMLReference "  # yEd Live keeps a style once, and refers to it so.


class Arrows(NamedTuple):
    """Which ends of a line have an arrowhead."""

    at_source: bool
    at_target: bool


def follow_arrows(
    edges: Sequence[Record], arrows: Sequence[Arrows | None], directed: Sequence[bool]
) -> list[bool]:
    """Tell which edges are one-way, and turn those that point backwards.

    yEd calls every graph directed, from the node at which each line was begun.
    """
    one_way = []
    for edge, heads, is_directed in zip(edges, arrows, directed, strict=True):
        one_way.append(is_directed and (heads is None or heads.at_source != heads.at_target))
        if one_way[-1] and heads and heads.at_source:
            ends = edge.values.get("target", ""), edge.values.get("source", "")
            edge.values["source"], edge.values["target"] = ends
    if freed := sum(directed) - sum(one_way):
        notes.warning("a line with no arrowhead, or with two, is a two-way link: %d here", freed)
    return one_way


def drawn_label(element: Element) -> str | None:
    """Return the first label that has text, on a GraphML node or edge."""
    for part in element.iterfind("data//*"):
        if part.tag in ("NodeLabel", "EdgeLabel", "Label.Text") and (part.text or "").strip():
            return part.text
        if part.tag == "Label" and part.get("Text"):
            return part.get("Text")
    return None


def shared_styles(root: Element) -> dict[str, Element]:
    return {
        f"{REFERENCE}{value}}}": style
        for style in root.iterfind("data/SharedData/*")
        for name, value in style.items()
        if name.endswith("}Key")
    }


def drawn_arrows(edge: Element, shared: Mapping[str, Element]) -> Arrows | None:
    """Return None for a GraphML edge that is not drawn."""
    if (arrows := edge.find("data//Arrows")) is not None:
        return Arrows(*(arrows.get(end, "none") != "none" for end in ("source", "target")))
    for data in edge.iterfind("data"):
        for part in data.iter():
            style = _followed(part, shared)
            if style.tag.endswith("EdgeStyle"):
                return Arrows(*(_has_arrow(style, end, shared) for end in ("source", "target")))
    return None


def _followed(part: Element, shared: Mapping[str, Element]) -> Element:
    key = part.get("ResourceKey")
    return shared.get(f"{REFERENCE}{key}}}" if key else (part.text or "").strip(), part)


def _has_arrow(style: Element, end: str, shared: Mapping[str, Element]) -> bool:
    kind = style.get(f"{end}Arrow", "none")
    arrow = next(
        (part[0] for part in style if part.tag.endswith(f".{end}Arrow") and len(part)), None
    )
    if (arrow := shared.get(kind) if arrow is None else _followed(arrow, shared)) is not None:
        kind = arrow.get("type") or arrow.get("Member", "default")
    return "none" not in kind.lower()
