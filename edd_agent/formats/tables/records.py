"""Records: a spreadsheet's rows, or the attributes of a graph file's nodes and edges."""

from collections.abc import Sequence
from typing import NamedTuple

# The value of a number that a cell says does not exist, as `n/a` does. An empty cell says nothing.
NONE = ""


class Record(NamedTuple):
    """Text by column name, without empty cells. `place` is for messages: "line 7"."""

    place: str
    values: dict[str, str]


def names_in(records: Sequence[Record]) -> list[str]:
    return list({name: None for record in records for name in record.values})


def column_of(records: Sequence[Record], name: str) -> list[str]:
    """Return the cells of one column that are not empty."""
    return [value for record in records if (value := record.values.get(name))]
