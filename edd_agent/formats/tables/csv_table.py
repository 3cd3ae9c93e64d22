"""Find the table in a CSV file: its delimiter, its header and its rows."""

import csv
import io
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from edd_agent.formats.errors import InputError, folded
from edd_agent.formats.tables.column_names import LINK_COLUMNS, NODE_COLUMNS
from edd_agent.formats.tables.records import Record
from edd_agent.model.errors import quoted

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_HEADER = 30
_CHARACTERS_ABOVE_HEADER = 2**16
_TOTALS = {"total", "totals", "grandtotal", "sum"}
_KNOWN = NODE_COLUMNS.keys() | LINK_COLUMNS.keys()


class Header(NamedTuple):
    """The row that names the columns, in lower case."""

    line: int
    delimiter: str
    names: list[str]


def find_header(text: str) -> Header | None:
    """Pick, of the first rows under each delimiter, the one that names the most known columns."""
    candidates = []
    for delimiter in _DELIMITERS:
        rows = _rows(text[:_CHARACTERS_ABOVE_HEADER], delimiter, strict=False)
        with suppress(InputError):
            for line, cells in islice(rows, _ROWS_ABOVE_HEADER):
                candidates.append(Header(line, delimiter, [cell.lower() for cell in cells]))
    best = max(candidates, key=_likeness, default=None)
    return best if best and _likeness(best)[0] else None


def _likeness(header: Header) -> tuple[int, bool, int]:
    # Folding drops delimiters, so "site;id" split at commas would pass for site_id.
    whole = (name for name in header.names if not any(mark in name for mark in ",;\t|:"))
    known = _KNOWN & set(map(folded, whole))
    # "Name" also starts the details that some programs put above a table.
    return len(known), bool(known - {"name"}), -header.line


def read_records(text: str, header: Header) -> list[Record]:
    for name, count in Counter(filter(None, header.names)).items():
        if count > 1:
            raise InputError(f"line {header.line}: the column {quoted(name)} is given twice")
    rows = _rows(text, header.delimiter, strict=True, after=header.line)
    records = [_record(line, cells, header) for line, cells in rows]
    if records and folded(first := next(iter(records[-1].values.values()), "")) in _TOTALS:
        raise InputError(f"{records[-1].place}: {quoted(first)} looks like a totals row; remove it")
    return records


def _record(line: int, cells: list[str], header: Header) -> Record:
    if any(cells[len(header.names) :]):
        raise InputError(
            f"line {line} has {len(cells)} values, and the header {len(header.names)}; "
            f"put quotes around a value that holds {quoted(header.delimiter)}"
        )
    pairs = zip(header.names, cells, strict=False)
    return Record(f"line {line}", {name: cell for name, cell in pairs if name and cell})


def _rows(
    text: str, delimiter: str, *, strict: bool, after: int = 0
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows that are not empty, each with the line on which it ends."""
    # One name may be typed with a whole é in one sheet, and with e and an accent in another.
    lines = islice(io.StringIO(unicodedata.normalize("NFC", text)), after, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = after
    try:
        for row in reader:
            line = after + reader.line_num
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
    except csv.Error as error:
        raise InputError(f"line {line + 1}: not valid CSV ({error}); check its quotes") from None
