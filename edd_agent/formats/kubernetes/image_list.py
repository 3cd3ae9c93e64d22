"""Read a list of images with a name on each line, as k3s and Rancher publish with a release."""

import re
from pathlib import Path

from edd_agent.formats.errors import InputError, listed, notes, reading
from edd_agent.formats.kubernetes.images import shown
from edd_agent.formats.text.decoding import read_text
from edd_agent.formats.text.tree import trimmed
from edd_agent.transfer.errors import ImageError
from edd_agent.transfer.oci.names import parse_image

_COMMENT = re.compile(r"(^|\s)#.*")
_QUOTED = re.compile(r"""(["'])(.*)\1""")
_HEADINGS = {"image", "images", "name", "ref", "reference"}


def read_image_list(path: str | Path, encoding: str | None = None) -> list[str]:
    """Return the names in their order. Blank lines, comments and a heading are passed over."""
    file = read_text(path, encoding)
    lines = enumerate(file.text.split("\n"), start=1)
    entries = [(number, name) for number, line in lines if (name := _entry(line))]
    with reading(file.name):
        if entries and entries[0][1].lower().removesuffix(":") in _HEADINGS:
            notes.warning("%s is taken as a heading", shown(entries.pop(0)[1]))
        if not entries:
            raise InputError("names no image")
        for number, name in entries:
            try:
                parse_image(name)
            except ImageError as error:
                found = _without_password(name)
                raise InputError(f"line {number}: {error}, found {found}") from None
        names = [name for _, name in entries]
        if untagged := [name for name in names if not re.search("[:@][^/]*$", name)]:
            notes.warning("no tag, so latest is meant: %s", listed(untagged, shown))
    return names


def _entry(line: str) -> str:
    """Drop what an editor, a spreadsheet or a YAML list puts around a name."""
    text = trimmed(trimmed(_COMMENT.sub("", line)).removeprefix("- ").rstrip(",;"))
    return trimmed(quoted[2]) if (quoted := _QUOTED.fullmatch(text)) else text


def _without_password(text: str) -> str:
    return "a name with a login" if re.search("@(?!sha)", text) else shown(text)
