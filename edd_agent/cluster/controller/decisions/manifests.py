"""Ask registries about images, as seldom as possible, since they ration requests for manifests."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

from edd_agent.cluster.controller.decisions.errands import Errand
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
# What a digest names never changes, so asking again cannot cure these.
_UNUSABLE = (NO_PLATFORM, "InvalidImage")
_STALL_SECONDS = 15
_LONGEST_RETRY_SECONDS = 120.0
_PENDING = "Resolving", "Reading the images' manifests from their registry."


class Manifests:
    """The answers for one rollout, for as long as its list of images stays the same.

    A method raises `PendingError` until its first answer is in, and then `answered` is called.
    After a failure it raises `RolloutError`, and asks again with backoff for what it still lacks.
    """

    def __init__(self, names: Sequence[str], answered: Callable[[], object]) -> None:
        self.names = names
        self._answered = answered
        self._access = Access()
        self._now = 0.0
        self._errands: dict[Hashable, Errand[Any]] = {}
        self._answers: dict[Hashable, Any] = {}
        self._digests: dict[str, str] = {}
        self._documents: dict[str, bytes] = {}
        self._listed: dict[tuple[str, str], Image] = {}

    def use(self, access: Access, now: float) -> None:
        """A changed login is tried at once."""
        self._now = now
        if access != self._access:
            self._access = access
            for errand in self._errands.values():
                errand.retry_now()

    def resolve(self, known: Sequence[Image]) -> tuple[Image, ...]:
        """Return every image by digest. Those that are `known` keep theirs."""
        self._digests.update((image.name, image.digest) for image in known)

        def resolve_one(origin: Origin, name: str) -> Image:
            if name not in self._digests:
                self._digests[name] = origin.resolve(parse_image(name))
            return Image(name, self._digests[name])

        return self._ask("digests", partial(self._for_each, resolve_one))

    def with_blobs(self, release: Sequence[Image], platform: str) -> tuple[Image, ...]:
        digests = {image.name: image.digest for image in release}

        def read_one(origin: Origin, name: str) -> Image:
            key = digests[name], platform
            if key not in self._listed:
                self._listed[key] = origin.listed(Image(name, digests[name]), platform)
            return self._listed[key]._replace(name=name)

        return self._ask(platform, partial(self._for_each, read_one), final=_UNUSABLE)

    def blobs_if_known(self, name: str, platform: str) -> tuple[Blob, ...]:
        """Describe an image that a node lists. The registry may no longer have it."""

        def read(origin: Origin) -> tuple[Blob, ...]:
            try:
                return origin.blobs(parse_image(name), platform)
            except (NotFoundError, ImageError):
                return ()
            except TransferError as error:
                raise _as_fault(f"the earlier version {quoted(name)}", error) from None

        return self._ask((name, platform), read)

    def _ask(
        self, key: Hashable, work: Callable[[Origin], Answer], final: Sequence[str] = ()
    ) -> Answer:
        """A failure for one of the `final` reasons is remembered like an answer."""

        def call() -> Answer:
            with Origin(self._access, _STALL_SECONDS, self._documents) as origin:
                return work(origin)

        if key not in self._answers:
            errand = self._errands.setdefault(key, Errand(self._answered, _LONGEST_RETRY_SECONDS))
            try:
                self._answers[key] = errand.answer(call, self._now, PendingError(*_PENDING))
            except RolloutError as error:
                if error.reason not in final:
                    raise
                self._answers[key] = error
        answer: Answer | RolloutError = self._answers[key]
        if isinstance(answer, RolloutError):
            raise answer.with_traceback(None)
        return answer

    def _for_each(self, read: Callable[[Origin, str], Image], origin: Origin) -> tuple[Image, ...]:
        images = []
        for number, name in enumerate(self.names):
            try:
                images.append(read(origin, name))
            except TransferError as error:
                raise _as_fault(f"spec.images[{number}], {quoted(name)}", error) from None
        return tuple(images)


def _as_fault(subject: str, error: TransferError) -> RolloutError:
    reasons = (reason for kind, reason in _REASONS.items() if isinstance(error, kind))
    speaker = "" if isinstance(error, ImageError) else "the registry: "
    return RolloutError(next(reasons, "RegistryUnavailable"), f"{subject}: {speaker}{error}")
