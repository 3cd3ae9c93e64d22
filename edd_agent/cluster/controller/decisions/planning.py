"""Keep one rollout's plan up to date, without ever waiting for the agent."""

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from edd_agent.cluster.controller.decisions import plans
from edd_agent.cluster.controller.decisions.errands import Errand
from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.cluster.controller.decisions.prices import Prices
from edd_agent.cluster.controller.decisions.reach import Cuts
from edd_agent.cluster.controller.decisions.rollouts import ImageRollout, PendingError, RolloutSpec
from edd_agent.cluster.controller.decisions.schedules import Unshared
from edd_agent.transfer.orders import Image

_LONGEST_RETRY_SECONDS = 30.0


class Answer(NamedTuple):
    """A plan, and all that it was made for."""

    plan: plans.NewPlan
    basis: str
    network: Network
    cuts: Cuts
    situation: object


class Planning:
    """For one spec of a rollout under one price sheet, which `terms` names.

    Attributes:
        last: The agent's last answer.
    """

    def __init__(self, terms: str, agent: plans.Agent, answered: Callable[[], object]) -> None:
        self.terms = terms
        self.last: Answer | None = None
        self._agent, self._answered = agent, answered
        self._errand: Errand[Answer] = Errand(answered, _LONGEST_RETRY_SECONDS)

    def basis(self, members: Mapping[str, Member], network: Network, cuts: Cuts) -> str:
        """Name what a plan is made for, so that a late label is followed after a restart too."""
        known = (network.fingerprints[name] for name, member in members.items() if member.report)
        layout = hashlib.sha256(b"".join(known) + repr(sorted(cuts.items())).encode())
        return self.terms + layout.hexdigest()[:8]

    def rest(self) -> None:
        """No plan is needed now, so an answer that is on its way would be out of date later."""
        self._errand = Errand(self._answered, _LONGEST_RETRY_SECONDS)

    def answer(
        self,
        rollout: ImageRollout,
        members: Mapping[str, Member],
        network: Network,
        cuts: Cuts,
        unshared: Unshared,
        now: float,
    ) -> Answer:
        """Raises `PendingError` while the agent works, and `RolloutError` if it has failed.

        An answer is for the moment at which it was asked for, so a later pass may ask again.
        """
        basis, last = self.basis(members, network, cuts), self.last
        situation = basis, [_situation(each, rollout) for each in members.values()]
        if last and last.situation == situation:
            self.rest()
            return last
        # The caller goes on to change the members' orders.
        copies = {} if self._errand.is_open else {n: copy.copy(m) for n, m in members.items()}

        def ask() -> Answer:
            moved = _moved(last, network, cuts) if last else ()
            plan = plans.new_plan(
                self._agent, rollout.spec, network.request, copies, cuts, unshared, moved
            )
            return Answer(plan, basis, network, cuts, situation)

        self.last = self._errand.answer(
            ask, now, PendingError("Planning", "The agent is planning.")
        )
        return self.last


def terms_of(spec: RolloutSpec, release: Sequence[Image], prices: Prices) -> str:
    """Name all that a plan follows but the nodes. A pause or a new budget needs no new plan."""
    planned = replace(spec, suspend=False, max_cost=None, min_ready=None, pull_secrets=())
    text = msgspec.json.encode([planned, release, prices.digest], order="sorted")
    return hashlib.sha256(text).hexdigest()[:16]


def _moved(last: Answer, network: Network, cuts: Cuts) -> set[str]:
    """Find the nodes that may have cheaper sources than when they were last planned for."""
    before = last.network.fingerprints
    changed = {name for name, now in network.fingerprints.items() if before.get(name) != now}
    return changed | (last.cuts.keys() - cuts.keys())


def _situation(member: Member, rollout: ImageRollout) -> object:
    """What a plan depends on. While none of it changes, the agent would answer the same."""
    return (
        member.node.name,
        member.is_available,
        member.is_done,
        member.can_send,
        member.suspect,
        member.lost_origin,
        member.discarded,
        member.bytes_to_fetch if rollout.spec.plan_only else None,
    )
