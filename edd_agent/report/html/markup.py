"""Build HTML from elements, so that any string which is not `Markup` is escaped."""

from html import escape


class Markup(str):
    """HTML that is safe to insert as it is."""

    __slots__ = ()


def join(*parts: str) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def tag(selector: str, *children: str, **attributes: object) -> Markup:
    """Make an element from "name.class.class". In an attribute's name, `_` stands for `-`."""
    name, *classes = selector.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(
        f' {key.replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{join(*children)}</{name}>")
