"""What a rollout delivers: container images, or a file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from edd_agent.export.errors import ExportError
from edd_agent.export.names import as_host
from edd_agent.model.errors import quoted
from edd_agent.transfer.errors import ImageError
from edd_agent.transfer.oci.names import ImageName, parse_image, registry_name, usual_url

_ALGORITHMS = {64: "sha256", 128: "sha512"}  # By their number of digits.
_SECRET_PARAMETER = re.compile("(?i)^(sig|key|auth)$|signature|token|secret|password|api.?key")


class Image(NamedTuple):
    """An image in a registry, whose API is at `url`. One of `tag` and `digest` may be empty."""

    registry: str
    repository: str
    tag: str
    digest: str
    url: str

    def __str__(self) -> str:
        return str(ImageName(self.registry, self.repository, self.tag, self.digest))


class File(NamedTuple):
    """A file at `url`, which goes to `path` on each node."""

    url: str
    digest: str
    path: str
    mode: int | None


def read_images(names: Iterable[str], registry_urls: Sequence[str] = ()) -> list[Image]:
    """Read a release, with each image once. Each URL is `[REGISTRY=]URL`."""
    images = list(dict.fromkeys(map(read_image, names)))
    builds = {image[:3]: image.digest for image in images if image.tag and image.digest}
    for image in images:
        if image.digest and builds.get(image[:3], image.digest) != image.digest:
            raise ExportError(f"--image: {image._replace(digest='')} is given with two digests")
    images = [image for image in images if image.digest or image[:3] not in builds]
    urls = _registry_urls(registry_urls, list(dict.fromkeys(image.registry for image in images)))
    return [image._replace(url=urls.get(image.registry, image.url)) for image in images]


def _registry_urls(values: Sequence[str], registries: Sequence[str]) -> dict[str, str]:
    urls: dict[str, str] = {}
    choices = ", ".join(registries)
    for value in values:
        if named := re.fullmatch("([^/=@]+)=(.*)", value, re.DOTALL):
            registry, url = registry_name(named[1]), named[2]
        elif len(registries) == 1:
            registry, url = registries[0], value
        else:
            raise ExportError(f"--registry-url: write REGISTRY=URL, with one of {choices}")
        if registry not in registries:
            raise ExportError(
                f"--registry-url: no image is from {quoted(registry)}, only {choices}"
            )
        if urlsplit(_read_url("--registry-url", url))[3:] != ("", ""):
            raise ExportError("--registry-url: expected a URL with no ? or # in it")
        if urls.setdefault(registry, url.rstrip("/")) != url.rstrip("/"):
            raise ExportError(f"--registry-url: {registry} is given two URLs")
    return urls


def read_image(name: str, *, flag: str = "--image") -> Image:
    """Spell a name out as containerd does."""
    try:
        image = parse_image(name)
    except ImageError as error:
        raise ExportError(f"{flag}: {error}") from None
    return Image(*image, _read_url(flag, usual_url(image.registry)))


def read_file(url: str, checksum: str, path: str, mode: str | None = None) -> File:
    algorithm, _, digits = checksum.strip().lower().rpartition(":")
    expected = _ALGORITHMS.get(len(digits))
    if not expected or algorithm not in ("", expected) or not re.fullmatch("[0-9a-f]+", digits):
        raise ExportError(f"--checksum: expected a SHA-256 or SHA-512, found {quoted(checksum)}")
    if not PurePosixPath(path).is_absolute() or path.endswith(("/", "/.", "/..")) or "\0" in path:
        raise ExportError(f"--dest: expected a file's absolute path, found {quoted(path)}")
    if mode is not None and not re.fullmatch("0?[0-7]{3}", mode):
        raise ExportError(f"--mode: expected octal digits, such as 0640, found {quoted(mode)}")
    bits = None if mode is None else int(mode, 8)
    return File(_read_url("--file", url), f"{expected}:{digits}", path, bits)


def _read_url(flag: str, url: str) -> str:
    """Check a URL. Messages never repeat it, since it may hold a secret."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not as_host(parts.hostname or "") or not url.isprintable():
        raise ExportError(f"{flag}: expected a URL that starts with https:// or http:// and a host")
    parameters = (name for name, _ in parse_qsl(parts.query))
    if "@" in parts.netloc or any(map(_SECRET_PARAMETER.search, parameters)):
        raise ExportError(
            f"{flag}: the URL holds a secret, which would be written to the exported files. Leave "
            "it out, and set the Ansible variables edd_origin_username and edd_origin_password, or "
            "edd_origin_url"
        )
    return url
