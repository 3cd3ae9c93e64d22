"""Files for the readers' tests."""

from pathlib import Path

import pytest

from edd_agent.formats.errors import InputError
from edd_agent.formats.importer import ImportOptions, import_request

EXAMPLES = Path(__file__).parents[2] / "examples"


def saved(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def imported(folder, *contents, **options):
    """Import files that have no extension, so that their format must be told from their text."""
    paths = [saved(folder, content, f"file{number}") for number, content in enumerate(contents)]
    return import_request(paths, ImportOptions(**options))


def refusal(call, *args, **options):
    with pytest.raises(InputError) as caught:
        call(*args, **options)
    return str(caught.value)


def ids(request):
    return [node.id for node in request.topology.nodes]


def ends(request):
    return [(link.source, link.target) for link in request.topology.links]
