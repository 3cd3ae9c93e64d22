"""What one pass learns of a rollout, from which its holds and its status follow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.cluster.controller.decisions.planning import Answer
from edd_agent.cluster.controller.decisions.reach import Cuts
from edd_agent.cluster.controller.decisions.rollouts import (
    PlanSummary,
    RolloutError,
)
from edd_agent.cluster.windows import Schedule
from edd_agent.model.obstacles import Obstacle
from edd_agent.planning.routes import Route
from edd_agent.report.text import percent, printable
from edd_agent.transfer.orders import Image

_MOST_NOTES = 10
_LONGEST_MESSAGE = 1000


class Hold(NamedTuple):
    """Why nodes are held: the reason and the message of the `Held` condition."""

    reason: str
    message: str


@dataclass
class Findings:
    """A step that fails leaves the rest as it was.

    Attributes:
        release: The images whose digests are known.
        members: With the orders that they are to have now.
        unserved: The nodes that the agent could not serve.
        queued: Those that wait for a place under a cap, and the routes that they can expect.
        schedules: The windows of each node that has any, once they have been read.
        terms: Names the spec and the price sheet.
        awaits_plan: A new plan has been asked for, and has not come.
        finish: When the release is expected to be done, in seconds since the epoch.
        error: The first thing that keeps the rollout from having a plan.
    """

    plan: PlanSummary
    currency: str
    release: tuple[Image, ...] = ()
    wanted: int = 0
    members: Mapping[str, Member] = field(default_factory=dict)
    unserved: Mapping[str, Obstacle] = field(default_factory=dict)
    queued: Mapping[str, Route] = field(default_factory=dict)
    network: Network | None = None
    cuts: Cuts = field(default_factory=dict)
    schedules: Mapping[str, Schedule] | None = None
    terms: str = ""
    awaits_plan: bool = False
    hold: Hold | None = None
    finish: float | None = None
    example_prices: bool = False
    error: RolloutError | None = None

    @property
    def is_planned(self) -> bool:
        """Whether the plan is for the present spec and prices."""
        return bool(self.terms) and self.plan.basis.startswith(self.terms)

    def follow(self, answer: Answer) -> None:
        # The example sheet has a rule for every way of labelling nodes, so some are always idle.
        said = () if self.example_prices else (*answer.network.notes, *answer.plan.notes)
        notes = tuple(map(shortened, said[:_MOST_NOTES]))
        self.plan = PlanSummary(answer.basis, percent(answer.plan.gap), notes)
        self.currency = answer.network.request.pricing.currency
        lacking = {name for name, member in self.members.items() if not member.is_done}
        self.unserved = {n: each for n, each in answer.plan.unserved.items() if n in lacking}
        self.queued = {n: each for n, each in answer.plan.queued.items() if n in lacking}


def shortened(message: str) -> str:
    """Messages quote nodes, registries and price sheets, any of which may say anything."""
    text = printable(message)
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[: _LONGEST_MESSAGE - 3]}..."
