"""Which field a spreadsheet's column, or a graph file's attribute, stands for."""

import re
from collections.abc import Collection, Iterable

from edd_agent.formats.errors import InputError, folded, nearest, notes
from edd_agent.model.errors import quoted

Spellings = dict[str, str]

LABEL_PREFIX = "labels."
_MISSPELT = 0.85  # How alike a name must be to a field's, to count as a slip of the pen.
_ASSUMED_UNITS = {"latency": "ms", "delay": "ms", "bandwidth": "Mbps"}
# A unit in brackets that changes nothing: "Cost (EUR/GB)", "Latitude (deg)".
_PLAIN_UNITS = {
    "cost": r"(?!per|cts|tib|gib|mib)([a-z]{3})?((per)?gb)?",
    "tude": r"(deg|degrees|wgs84)?",
}


def _spellings(**others: str) -> Spellings:
    """Map each folded spelling to its field. Earlier spellings are preferred."""
    return {
        folded(spelling): field
        for field, spellings in others.items()
        for spelling in (field, *spellings.split())
    }


NODE_COLUMNS = _spellings(
    id="node_id site_id node site node_name site_name name hostname",
    latitude="lat",
    longitude="lon lng long",
    cloud_cost="cloud_price cloud_cost_per_gb cloud_price_per_gb",
    cloud_latency_ms="cloud_latency",
    cloud_bandwidth_mbps="cloud_bandwidth",
    no_cloud_access="",
    no_relay="",
    destination="",
    holder="",
    unavailable="",
)
LINK_COLUMNS = _spellings(
    source="from src source_id",
    target="to dst destination target_id",
    cost="price link_cost cost_per_gb price_per_gb",
    latency_ms="latency delay_ms delay",
    bandwidth_mbps="bandwidth",
    one_way="",
    name="",
)


def match_columns(names: Iterable[str], spellings: Spellings) -> dict[str, str]:
    """Return the name that stands for each field found."""
    names = [name for name in names if not name.lower().startswith(LABEL_PREFIX)]
    known = {name: spelling for name in names if (spelling := _spelling(name, spellings))}
    columns: dict[str, str] = {}
    for name in sorted(known, key=lambda name: list(spellings).index(known[name])):
        field = spellings[known[name]]
        # Beside an id, a name is only a label.
        if columns.setdefault(field, name) != name and field != "id":
            raise InputError(f"{quoted(columns[field])} and {quoted(name)} both give {field}")
        if unit := _ASSUMED_UNITS.get(known[name].removeprefix("cloud")):
            notes.warning("%s has no unit, and is read as %s", quoted(name), unit)
    _refuse_slips([name for name in names if name not in known], {*spellings.values()} - {*columns})
    return columns


def _spelling(name: str, spellings: Spellings) -> str | None:
    if folded(name) in spellings:
        return folded(name)
    stem, *unit = map(folded, re.split(r"[(\[]", name, maxsplit=1))
    if not unit or stem not in spellings:
        return None
    field = spellings[stem]
    if not re.fullmatch(_PLAIN_UNITS.get(field[-4:], ""), unit[0]):
        raise InputError(
            f"the unit in {quoted(name)} is not read: give {field}, with prices per GB, "
            "times in ms and bandwidth in Mbps"
        )
    return stem


def _refuse_slips(names: Iterable[str], missing: Collection[str]) -> None:
    for name in names:
        if folded(name) != "altitude" and (field := nearest(name, sorted(missing), _MISSPELT)):
            raise InputError(
                f"{quoted(name)} is unknown; did you mean {quoted(field)}? "
                f"If not, call it {quoted(LABEL_PREFIX + name)}"
            )
