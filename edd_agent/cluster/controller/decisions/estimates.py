"""For `planOnly`: what each node lacks, going by the images in its status, with no node pod."""

from collections.abc import Sequence

from edd_agent.cluster.controller.decisions.manifests import Manifests
from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.formats.kubernetes.layers import (
    ResolvedImage,
    choose_earlier_versions,
    missing_bytes,
)
from edd_agent.transfer.orders import Image, Report, Source, State

# For each platform. This is fewer than `import` reads, because the controller reads them one at a
# time and goes over the rollout's nodes again after each answer.
_MOST_EARLIER_VERSIONS = 50


def estimate_reports(
    members: Sequence[Member], release: Sequence[Image], platform: str, manifests: Manifests
) -> None:
    """Give each of these nodes, all of one platform, the report that its pod would likely send."""
    resolved = [ResolvedImage(each.name, each.digest, dict(each.blobs)) for each in release]
    images = (member.node.images for member in members)
    versions = choose_earlier_versions(images, resolved, _MOST_EARLIER_VERSIONS)
    earlier = {name: dict(manifests.blobs_if_known(name, platform)) for name in versions.chosen}
    for member in members:
        name, missing = member.node.name, missing_bytes(member.node.images, resolved, earlier)
        state = State.LACKING if missing else State.DONE
        member.report = Report(name, member.revision, state, missing_bytes=missing)
        member.endpoint = Source(name)
