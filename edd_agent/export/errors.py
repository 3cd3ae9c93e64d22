"""How an export refuses its input."""

from edd_agent.model.errors import EddError


class ExportError(EddError):
    """A flag, an address or the output folder cannot be used."""
