"""Read manifests from registries for `import --read-manifests`, with the client that nodes use."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from edd_agent.export.content import read_images
from edd_agent.export.errors import ExportError
from edd_agent.formats.errors import InputError, located
from edd_agent.formats.kubernetes.layers import ImageReader, ResolvedImage, UnreadableImageError
from edd_agent.formats.text.decoding import read_text
from edd_agent.transfer.errors import (
    PlatformError,
    RefusedError,
    SourceError,
    TransferError,
    UnreachableError,
)
from edd_agent.transfer.network.access import Access, Login, read_docker_logins
from edd_agent.transfer.network.origin import Origin
from edd_agent.transfer.oci.names import parse_image, usual_url


@contextmanager
def image_reader(
    names: Sequence[str], registry_urls: Sequence[str], logins_file: str | None
) -> Iterator[ImageReader]:
    """Yield a reader that several threads may call."""
    try:
        images = read_images(names, registry_urls)
    except ExportError as error:
        raise InputError(str(error)) from None
    urls = {each.registry: each.url for each in images if each.url != usual_url(each.registry)}
    access = Access(_read_logins(logins_file), urls=urls)
    clients = threading.local()
    # Asking a registry that is down for each of many earlier versions would take hours.
    down: dict[str, str] = {}

    def read(name: str, platform: str) -> ResolvedImage | None:
        if not hasattr(clients, "origin"):
            clients.origin = stack.enter_context(Origin(access))
        try:
            image = parse_image(name)
            if image.registry in down:
                raise UnreadableImageError(down[image.registry])
            image = image._replace(digest=clients.origin.resolve(image))
            return ResolvedImage(name, image.digest, dict(clients.origin.blobs(image, platform)))
        except PlatformError:
            return None
        except TransferError as error:
            if isinstance(error, UnreachableError):
                down[image.registry] = _explained(error)
            raise UnreadableImageError(_explained(error)) from None

    with ExitStack() as stack:
        yield read


def _explained(error: TransferError) -> str:
    if isinstance(error, RefusedError):
        return f"its registry: {error}; run `docker login`, or add --registry-config"
    return f"its registry: {error}" if isinstance(error, SourceError) else str(error)


def _read_logins(path: str | None) -> dict[str, Login]:
    if path is None:
        usual = Path(os.environ.get("DOCKER_CONFIG") or "~/.docker", "config.json")
        if not os.path.isfile(path := os.path.expanduser(usual)):  # noqa: PTH111, PTH113 (never raise)
            return {}
    file = read_text(path)
    with located(file.name):
        try:
            return read_docker_logins(file.text.encode())
        except TransferError as error:
            raise InputError(str(error)) from None
