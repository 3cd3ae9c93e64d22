"""A tag stands for one digest on a node. Where two rollouts disagree, the older one has its way."""

from collections.abc import Mapping, Sequence

from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.rollouts import ImageRollout, ResolvedName
from edd_agent.cluster.deliveries import NodeDelivery
from edd_agent.model.obstacles import Obstacle
from edd_agent.transfer.oci.names import parse_image

_REASON = "TagConflict"


def cede_to_older_rollouts(
    rollout: ImageRollout,
    rollouts: Mapping[str, ImageRollout],
    deliveries: Mapping[str, NodeDelivery],
    members: Mapping[str, Member],
) -> None:
    """Take this rollout off the nodes on which the two would keep moving a tag back and forth."""
    own = _digests_by_tag(rollout.status.images)
    for other in rollouts.values():
        if (other.created, other.name) >= (rollout.created, rollout.name):
            continue
        theirs = _digests_by_tag(other.status.images)
        if tag := next((tag for tag in own if theirs.get(tag, own[tag]) != own[tag]), None):
            message = f"has {tag} at another digest, for the older rollout {other.name}"
            for name, member in members.items():
                if name in deliveries and other.name in deliveries[name].spec.assignments:
                    member.obstacle = Obstacle(_REASON, message)
                    member.assignment = member.report = None


def is_ceded(member: Member) -> bool:
    return member.obstacle is not None and member.obstacle.reason == _REASON


def _digests_by_tag(images: Sequence[ResolvedName]) -> dict[str, str]:
    names = ((parse_image(image.name), image.digest) for image in images)
    return {str(name._replace(digest="")): digest for name, digest in names if name.tag}
