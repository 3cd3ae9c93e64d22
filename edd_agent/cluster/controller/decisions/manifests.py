"""Ask registries about images, in the background, so that a slow one holds up no other rollout."""

import threading
import time
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from edd_agent.cluster.controller.decisions.rollouts import PendingError, RolloutError
from edd_agent.model.errors import quoted
from edd_agent.transfer.errors import (
    ImageError,
    NotFoundError,
    PlatformError,
    RefusedError,
    TransferError,
)
from edd_agent.transfer.network.access import Access
from edd_agent.transfer.network.origin import Origin
from edd_agent.transfer.oci.names import parse_image
from edd_agent.transfer.orders import Blob, Image

Answer = TypeVar("Answer")

NO_PLATFORM = "NoPlatform"
_REASONS = {
    PlatformError: NO_PLATFORM,
    ImageError: "InvalidImage",
    NotFoundError: "ImageNotFound",
    RefusedError: "LoginRefused",
}
_STALL_SECONDS = 15
_FIRST_RETRY_SECONDS = 5.0
_LONGEST_RETRY_SECONDS = 120.0


@dataclass
class _Question:
    answer: Future[Any] = field(default_factory=Future)
    failure: RolloutError | None = None
    retry_at: float = 0.0
    retry_seconds: float = _FIRST_RETRY_SECONDS


class Manifests:
    """The answers for one generation of one rollout.

    A method raises `PendingError` until its first answer is in, and then `answered` is called.
    After a failure it raises `RolloutError`, and asks again with backoff.
    """

    def __init__(self, answered: Callable[[], object]) -> None:
        self._answered = answered
        self._access = Access()
        self._questions: dict[Hashable, _Question] = {}

    def use(self, access: Access) -> None:
        """A changed login is tried at once."""
        if access != self._access:
            self._access = access
            for question in self._questions.values():
                question.retry_at = 0

    def resolve(self, names: Sequence[str]) -> tuple[Image, ...]:
        def resolve_one(origin: Origin, name: str) -> Image:
            return Image(name, origin.resolve(parse_image(name)))

        return self._ask("digests", lambda origin: _for_each(origin, names, resolve_one))

    def with_blobs(self, release: Sequence[Image], platform: str) -> tuple[Image, ...]:
        digests = {image.name: image.digest for image in release}

        def read_one(origin: Origin, name: str) -> Image:
            pinned = parse_image(name)._replace(digest=digests[name])
            return Image(name, digests[name], origin.blobs(pinned, platform))

        return self._ask(platform, lambda origin: _for_each(origin, list(digests), read_one))

    def blobs_if_known(self, name: str, platform: str) -> tuple[Blob, ...]:
        """Describe an image that a node lists. The registry may no longer have it."""

        def read(origin: Origin) -> tuple[Blob, ...]:
            try:
                return origin.blobs(parse_image(name), platform)
            except TransferError:
                return ()

        return self._ask((name, platform), read)

    def _ask(self, key: Hashable, work: Callable[[Origin], Answer]) -> Answer:
        if (question := self._questions.get(key)) is None:
            question = self._questions[key] = _Question()
            self._start(question, work)
        elif question.answer.done():
            failure = question.answer.exception()
            if not isinstance(failure, RolloutError):
                answer: Answer = question.answer.result()
                return answer
            question.failure = failure
            if time.monotonic() >= question.retry_at:
                question.answer = Future()
                self._start(question, work)
        if question.failure:
            raise question.failure.with_traceback(None)
        raise PendingError("Resolving", "Reading the images' manifests from their registry.")

    def _start(self, question: _Question, work: Callable[[Origin], object]) -> None:
        question.retry_at = time.monotonic() + question.retry_seconds
        question.retry_seconds = min(2 * question.retry_seconds, _LONGEST_RETRY_SECONDS)

        def run() -> None:
            try:
                with Origin(self._access, _STALL_SECONDS) as origin:
                    question.answer.set_result(work(origin))
            except Exception as error:  # Raised again in the thread that asked.
                question.answer.set_exception(error)
            self._answered()

        threading.Thread(target=run, name="manifests", daemon=True).start()


def _for_each(
    origin: Origin, names: Sequence[str], read: Callable[[Origin, str], Image]
) -> tuple[Image, ...]:
    images = []
    for number, name in enumerate(names):
        try:
            images.append(read(origin, name))
        except TransferError as error:
            reasons = (reason for kind, reason in _REASONS.items() if isinstance(error, kind))
            reason = next(reasons, "RegistryUnavailable")
            subject = "" if isinstance(error, ImageError) else "the registry: "
            message = f"spec.images[{number}], {quoted(name)}: {subject}{error}"
            raise RolloutError(reason, message) from None
    return tuple(images)
