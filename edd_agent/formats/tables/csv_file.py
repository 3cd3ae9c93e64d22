"""Read a CSV file of nodes, or one of links."""

from edd_agent.formats.errors import InputError, folded, listed, located, notes
from edd_agent.formats.tables.column_names import LINK_COLUMNS, NODE_COLUMNS, match_columns
from edd_agent.formats.tables.csv_table import Header, read_records
from edd_agent.formats.tables.local_numbers import make_plain
from edd_agent.formats.tables.records import NUMBER_RANGES, add_links, add_nodes
from edd_agent.v1.service_pb2 import PlanRequest


def read_csv(text: str, header: Header) -> PlanRequest:
    names = [name for name in header.names if name]
    as_link = {LINK_COLUMNS.get(folded(name)) for name in names}
    has_id = any(NODE_COLUMNS.get(folded(name)) == "id" for name in names)
    of_links = {"source", "target"} <= as_link or (not has_id and "source" in as_link)
    records = read_records(text, header)
    with located(f"line {header.line}"):
        columns = match_columns(names, LINK_COLUMNS if of_links else NODE_COLUMNS)
        if ("target" if of_links else "id") not in columns:
            raise InputError(
                "a table of nodes needs a column id, and one of links needs source and target; "
                f"found {listed(names)}"
            )
    if not records:
        raise InputError("has a header, but no rows")
    numbers = {name for field, name in columns.items() if field in NUMBER_RANGES}
    degrees = {columns[field] for field in ("latitude", "longitude") if field in columns}
    make_plain(records, numbers, degrees, header.delimiter)
    request = PlanRequest()
    if of_links:
        add_links(request, records, columns)
    else:
        add_nodes(request, records, columns)
        if others := [name for name in names if name not in columns.values()]:
            notes.warning("nodes' %s: kept as labels", listed(others))
    return request
