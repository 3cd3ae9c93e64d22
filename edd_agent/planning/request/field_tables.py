"""Read a topology one field at a time, rather than one message at a time.

A protobuf parser merges the occurrences of a singular message, and joins their repeated fields.
So if a topology is parsed again with `links` singular and each field of a link repeated, every
field arrives as one column, gathered in C. That is three times as fast as visiting each link.
"""

from collections.abc import Sequence
from operator import attrgetter, methodcaller
from typing import Any, cast

import numpy as np
from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto
from google.protobuf.message import DecodeError, Message

from edd_agent.model.errors import FieldViolation, InvalidRequestError
from edd_agent.model.problem import Flags, Floats
from edd_agent.v1.topology_pb2 import Link, LinkRule, Location, Node, Topology


def _transposed_topology() -> type[Message]:
    file = FileDescriptorProto(name="columns.proto", syntax="proto3")
    kinds = [kind.DESCRIPTOR for kind in (Topology, Node, Location, Link, LinkRule)]
    for kind in kinds:
        columns = file.message_type.add(name=kind.name).field
        for field in kind.fields:
            if field.message_type in kinds:
                columns.add(name=field.name, number=field.number, type_name=field.message_type.name)
            elif field.message_type is None:
                repeated = FieldDescriptorProto.LABEL_REPEATED
                columns.add(name=field.name, number=field.number, type=field.type, label=repeated)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Topology"))


_TransposedTopology = _transposed_topology()


class Table:
    """A list of messages, read by field. `path` has `{}` where a row's number goes.

    A column holds only the values that are set. If some rows have one and some do not, the
    column cannot tell which, and the rows are visited after all.
    """

    def __init__(self, path: str, rows: Sequence[Any], columns: Any) -> None:
        self.path = path
        self.rows = rows
        self.columns = columns

    def texts(self, field: str) -> list[str]:
        column = getattr(self.columns, field)
        if len(column) == len(self.rows):
            return cast("list[str]", column[:])
        return list(map(attrgetter(field), self.rows)) if column else [""] * len(self.rows)

    def flags(self, field: str) -> Flags:
        true, count = len(getattr(self.columns, field)), len(self.rows)
        if true in (0, count):
            return np.full(count, true > 0)
        return np.fromiter(map(attrgetter(field), self.rows), np.bool_, count)

    def numbers(self, field: str) -> tuple[Floats, Flags]:
        """Return an optional field's values, 0 where it is unset, and where it is set."""
        column, count = getattr(self.columns, field), len(self.rows)
        values, given = np.zeros(count), np.ones(count, np.bool_)
        if len(column) != count:
            given = np.fromiter(map(methodcaller("HasField", field), self.rows), np.bool_, count)
        if np.count_nonzero(given) != len(column):
            raise _malformed()
        values[given] = np.fromiter(column[:], np.float64, len(column))
        return values, given


def read_tables(topology: Topology) -> tuple[Table, Table, Table]:
    """Return the nodes, the links and the link rules."""
    try:
        columns: Any = _TransposedTopology.FromString(topology.SerializeToString())
    except DecodeError:
        raise _malformed() from None
    return (
        Table("topology.nodes[{}]", topology.nodes, columns.nodes),
        Table("topology.links[{}]", topology.links, columns.links),
        Table("topology.link_rules[{}]", topology.link_rules, columns.link_rules),
    )


def _malformed() -> InvalidRequestError:
    cause = "has a field of the wrong type: generate the client from this API's protos"
    return InvalidRequestError([FieldViolation("topology", cause)])
