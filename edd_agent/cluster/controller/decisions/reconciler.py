"""One rollout's decisions: nodes and reports in, orders and status out. It writes nothing."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import structlog

from edd_agent.cluster.api_server import timestamp
from edd_agent.cluster.controller.decisions import (
    holds,
    orders,
    plans,
    reach,
    requests,
    schedules,
    status,
    tags,
)
from edd_agent.cluster.controller.decisions import members as membership
from edd_agent.cluster.controller.decisions.books import Bookkeeper
from edd_agent.cluster.controller.decisions.estimates import estimate_reports
from edd_agent.cluster.controller.decisions.findings import Findings
from edd_agent.cluster.controller.decisions.forecast import Forecast
from edd_agent.cluster.controller.decisions.manifests import NO_PLATFORM, Manifests
from edd_agent.cluster.controller.decisions.members import Member, Stopwatches
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.cluster.controller.decisions.planning import Answer, Planning, terms_of
from edd_agent.cluster.controller.decisions.prices import PriceFile, Prices
from edd_agent.cluster.controller.decisions.rollouts import (
    ImageRollout,
    PendingError,
    PlanSummary,
    RolloutError,
    RolloutStatus,
)
from edd_agent.cluster.controller.decisions.selection import selected_nodes
from edd_agent.cluster.controller.decisions.snapshot import Snapshot
from edd_agent.cluster.deliveries import Assignment
from edd_agent.cluster.windows import Schedule
from edd_agent.formats.kubernetes.nodes import ClusterNode
from edd_agent.model.obstacles import Obstacle
from edd_agent.report.text import counted
from edd_agent.transfer.bills import Bill
from edd_agent.transfer.network.access import Access
from edd_agent.transfer.orders import Image


class Decision(NamedTuple):
    """What to write.

    Attributes:
        assignments: By node.
        arrived: The bytes that the nodes have reported.
        is_held: Every node that lacks the release is held, so no progress is expected.
    """

    assignments: Mapping[str, Assignment]
    status: RolloutStatus
    arrived: Bill
    is_held: bool


class Reconciler:
    """For one rollout. All that it keeps is a cache or a timer, which a restart may lose.

    Attributes:
        network: The last that could be worked out, once there is something to move.
    """

    def __init__(self, agent: plans.Agent, prices: PriceFile, wake: Callable[[], object]) -> None:
        self.network: Network | None = None
        self._agent, self._prices, self._wake = agent, prices, wake
        self._manifests = Manifests((), wake)
        self._planning = Planning("", agent, wake)
        self._silences, self._standstills, self._cut_ages = (Stopwatches() for _ in range(3))
        self._network_for: object = None
        self._schedules: tuple[object, dict[str, Schedule]] = None, {}
        self._first_asked: set[str] = set()
        self._bookkeeper, self._forecast = Bookkeeper(), Forecast()

    def decide(
        self, rollout: ImageRollout, cluster: Snapshot, access: Access, fault: RolloutError | None
    ) -> Decision:
        """Go as far as possible: a fault that stops new plans must not hide reports or progress."""
        if self._manifests.names != rollout.spec.images:
            self._manifests = Manifests(rollout.spec.images, self._wake)
        self._manifests.use(access, cluster.now)
        plan = PlanSummary() if rollout.spec.plan_only else rollout.status.plan
        found = Findings(plan, rollout.status.currency, rollout.resolved, error=fault)
        assignments = cluster.assignments_of(rollout.name)
        with _noting_errors(found):
            nodes = selected_nodes(rollout, cluster.nodes)
            found.wanted = len(nodes)
            found.schedules = self._schedules_of(rollout, cluster.nodes)
            if len(found.release) < len(rollout.spec.images):
                self._resolve(found)
            else:
                given = self._give_orders(rollout, nodes, cluster, found)
                if not rollout.spec.plan_only:
                    assignments = _still_in_force(assignments, found.members) | given
        is_resolved = len(found.release) == len(rollout.spec.images)
        books, assignments = self._bookkeeper.balance(
            rollout, cluster, assignments, found.currency, is_resolved=is_resolved
        )
        bill = status.release_bill(rollout, found, books)
        hold = holds.of_all_nodes(rollout, cluster, found, bill)
        assignments = holds.gated(assignments, hold, found)
        if not hold and found.is_planned:
            found.finish = self._forecast.finish(found.members, found.queued, cluster.time)
        found.hold = hold or holds.by_the_windows(found.members.values(), cluster.time)
        summary = status.summarise(rollout, found, books, bill, timestamp(cluster.time))
        unfinished = [each.is_held for each in found.members.values() if not each.is_done]
        is_held = bool(hold or (unfinished and all(unfinished)))
        return Decision({**assignments, **books.leaving}, summary, books.arrived, is_held)

    def _schedules_of(
        self, rollout: ImageRollout, nodes: Sequence[ClusterNode]
    ) -> dict[str, Schedule]:
        stated = rollout.spec.windows, nodes
        if self._schedules[0] != stated:
            self._schedules = stated, schedules.schedules_of(*stated)
        return self._schedules[1]

    def _resolve(self, found: Findings) -> None:
        """Orders wait until the status has the digests, so a restart cannot resolve a tag again."""
        if not found.error:
            found.release = self._manifests.resolve(found.release)
            raise PendingError("Resolving", "The tags are resolved.")

    def _give_orders(
        self,
        rollout: ImageRollout,
        nodes: Sequence[ClusterNode],
        cluster: Snapshot,
        found: Findings,
    ) -> dict[str, Assignment]:
        release_id = membership.release_id(rollout.uid, found.release)
        found.members = members = membership.find_members(
            rollout.name, release_id, nodes, cluster.deliveries
        )
        membership.mark_held(members, found.schedules or {}, cluster.time)
        membership.mark_absent(members, cluster.deliveries, self._silences, cluster.now)
        tags.cede_to_older_rollouts(rollout, cluster.rollouts, cluster.deliveries, members)
        self._enrol(rollout, found, cluster.time)
        answer = None
        with _noting_errors(found):
            answer = self._plan(rollout, cluster, found)
        if answer:
            found.follow(answer)
        assignments = orders.updated_assignments(members, found.release, answer)
        for name, assignment in assignments.items():
            members[name].assignment = assignment
        if not rollout.spec.plan_only:
            membership.mark_stalled(members, self._standstills, cluster.now)
        return assignments

    def _enrol(self, rollout: ImageRollout, found: Findings, time: float) -> None:
        """Give first orders to the nodes that have none. For a quote, guess the missing reports."""
        members, quotes = found.members.values(), rollout.spec.plan_only
        newcomers: dict[str, list[Member]] = defaultdict(list)
        for member in members:
            if quotes and not member.report and not tags.is_ceded(member):
                member.assignment, member.obstacle = None, member.node.obstacle
            if not member.assignment and not member.obstacle:
                newcomers[member.node.platform].append(member)
        # Under a budget, a release does not start before its cost is known.
        keeps_route = rollout.spec.max_cost is None
        for platform, group in newcomers.items():
            with _noting_errors(found):
                if not (images := self._images_for(group, found, quotes=quotes)):
                    continue
                if quotes:
                    estimate_reports(group, images, platform, self._manifests)
                for member in group:
                    member.assignment = orders.first_assignment(
                        rollout.name, member, images, time, keeps_route=keeps_route
                    )

    def _images_for(
        self, group: Sequence[Member], found: Findings, *, quotes: bool
    ) -> tuple[Image, ...]:
        """List the blobs for nodes of one platform. Return nothing if it has no build."""
        platform = group[0].node.platform
        try:
            return self._manifests.with_blobs(found.release, platform)
        except PendingError:
            raise
        except RolloutError as error:
            if error.reason == NO_PLATFORM:
                for member in group:
                    member.obstacle = Obstacle(NO_PLATFORM, f"cannot use {error}")
                return ()
            # The lists only sharpen the plan, and other nodes have what the registry now lacks.
            peers = (each for each in found.members.values() if each.node.platform == platform)
            if quotes or not any(each.report for each in peers):
                raise
            return found.release

    def _plan(self, rollout: ImageRollout, cluster: Snapshot, found: Findings) -> Answer | None:
        """Return a plan if the orders are to follow one now."""
        members, prices = found.members, self._prices.read()
        found.example_prices = prices.are_examples
        terms = terms_of(rollout.spec, found.release, prices)
        if self._planning.terms != terms:
            self._planning, self._first_asked = Planning(terms, self._agent, self._wake), {*members}
        if not members:
            raise RolloutError("NoNodes", "spec.nodeSelector matches no node.")
        found.terms = terms
        if found.is_planned and all(member.is_done for member in members.values()):
            return None
        self._wait_for_reports(found)
        if not found.is_planned and not any(member.is_available for member in members.values()):
            return None
        network = self._network(rollout, cluster.nodes, members, prices)
        cuts = reach.find_cuts(members, network)
        reach.mark_suspects(members, cuts)
        found.cuts = cuts = reach.outside_trials(cuts, self._cut_ages, cluster.now)
        found.network, planning = network, self._planning
        basis = planning.basis(members, network, cuts)
        unshared = schedules.unshared((each.schedule for each in members.values()), cluster.time)
        if found.plan.basis == basis and not plans.needs_new_plan(members, unshared):
            planning.rest()
            return None
        try:
            return planning.answer(rollout, members, network, cuts, unshared, cluster.now)
        except RolloutError as error:
            found.awaits_plan = True
            # While the agent works, the status goes on showing the plan before.
            if planning.last:
                found.follow(planning.last)
            if not isinstance(error, PendingError) or not found.is_planned:
                raise
            return planning.last if rollout.spec.plan_only else None

    def _wait_for_reports(self, found: Findings) -> None:
        """Any node that has not answered may be a holder or a relay, which would change the plan.

        Those that have joined since are not waited for, or a growing cluster would never start.
        """
        members = found.members
        silent = [name for name, member in members.items() if member.is_awaited]
        is_running = found.is_planned and any(m.sources and m.report for m in members.values())
        if not is_running and (awaited := len(self._first_asked.intersection(silent))):
            message = f"Waiting to hear what {counted(awaited, 'node')} may lack."
            raise PendingError("WaitingForReports", message)

    def _network(
        self,
        rollout: ImageRollout,
        nodes: Sequence[ClusterNode],
        members: Mapping[str, Member],
        prices: Prices,
    ) -> Network:
        wanted_for = self._planning.terms, [each.node for each in nodes]
        if self.network is None or self._network_for != wanted_for:
            self.network = requests.network_of(rollout, nodes, members, prices)
            self._network_for = wanted_for
        return self.network


def _still_in_force(
    assignments: Mapping[str, Assignment], members: Mapping[str, Member]
) -> dict[str, Assignment]:
    """A node that cannot have this release's orders yet keeps the old ones, and so its pins."""
    kept = (name for name in assignments if name in members and not tags.is_ceded(members[name]))
    return {name: assignments[name] for name in kept}


@contextlib.contextmanager
def _noting_errors(found: Findings) -> Iterator[None]:
    try:
        yield
    except RolloutError as error:
        # The first fault is shown, or else the first thing that the rollout waits for.
        errors = [each for each in (found.error, error) if each]
        found.error = min(errors, key=lambda each: isinstance(each, PendingError))
    except Exception:  # One rollout that trips a bug must not stop the others.
        structlog.get_logger().exception("cannot reconcile")
        found.error = RolloutError.internal()
