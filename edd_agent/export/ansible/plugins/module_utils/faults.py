"""Whose fault a failure is, which decides what is tried next."""


class SourceError(Exception):
    """The source failed, and another may do better."""


class WrongBytesError(SourceError):
    """The source sent something else, and would send it to its other children too."""


class NodeError(Exception):
    """This node cannot take or give the content, whatever the source."""
