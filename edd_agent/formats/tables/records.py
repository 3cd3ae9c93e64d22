"""Make nodes and links of records: a spreadsheet's rows, or a graph file's attributes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from edd_agent.formats.errors import InputError, listed, notes
from edd_agent.formats.tables.column_names import LABEL_PREFIX
from edd_agent.formats.text.scalars import as_amount, as_flag
from edd_agent.model.errors import quoted
from edd_agent.v1.service_pb2 import PlanRequest

NUMBER_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    **dict.fromkeys(("cloud_cost", "cloud_latency_ms", "cloud_bandwidth_mbps"), (0, math.inf)),
    **dict.fromkeys(("cost", "latency_ms", "bandwidth_mbps"), (0, math.inf)),
}
_ID_FIELDS = ("id", "source", "target")
_LISTS = {"destination": "destinations", "holder": "holders", "unavailable": "unavailable"}


class Record(NamedTuple):
    """Text by column name, without empty values. `place` is for messages: "line 7"."""

    place: str
    values: dict[str, str]


def add_nodes(request: PlanRequest, records: Sequence[Record], columns: dict[str, str]) -> None:
    """Add a node for each record. Columns that stand for no field become labels."""
    places: dict[str, str] = {}
    used = set(columns.values())
    for record in records:
        fields = _read_fields(record, columns)
        node = fields["id"]
        if node in places:
            raise InputError(f"{record.place}: the id {quoted(node)} repeats {places[node]}")
        places[node] = record.place
        for field, list_name in _LISTS.items():
            if fields.pop(field, False):
                getattr(request, list_name).append(node)
        point = {axis: fields.pop(axis) for axis in ("latitude", "longitude") if axis in fields}
        if len(point) == 1:
            raise InputError(f"{record.place}: give both latitude and longitude, or neither")
        labels = {
            name.removeprefix(LABEL_PREFIX): value
            for name, value in record.values.items()
            if name not in used
        }
        request.topology.nodes.add(**fields, location=point or None, labels=labels)


def add_links(request: PlanRequest, records: Sequence[Record], columns: dict[str, str]) -> None:
    for record in records:
        request.topology.links.add(**_read_fields(record, columns))
    if unread := [name for name in names_in(records) if name not in columns.values()]:
        notes.warning("links' %s: not read", listed(unread))


def names_in(records: Sequence[Record]) -> list[str]:
    return list({name: None for record in records for name in record.values})


def _read_fields(record: Record, columns: dict[str, str]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for field, name in columns.items():
        text = record.values.get(name)
        try:
            if text is None:
                if field in _ID_FIELDS:
                    raise InputError("is empty")
            elif field in NUMBER_RANGES:
                fields[field] = as_amount(text, *NUMBER_RANGES[field])
            else:
                fields[field] = text if field in (*_ID_FIELDS, "name") else as_flag(text)
        except InputError as error:
            raise InputError(f"{record.place}, {name}: {error}") from None
    return fields
