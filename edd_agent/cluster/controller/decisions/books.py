"""Keep one rollout's account and history as its orders change."""

from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

from edd_agent.cluster.api_server import timestamp
from edd_agent.cluster.controller.decisions import account as accounts
from edd_agent.cluster.controller.decisions import history as releases
from edd_agent.cluster.controller.decisions.holds import with_hold
from edd_agent.cluster.controller.decisions.members import Stopwatches
from edd_agent.cluster.controller.decisions.rollouts import Account, Balance, ImageRollout, Release
from edd_agent.cluster.controller.decisions.snapshot import Snapshot
from edd_agent.cluster.deliveries import Assignment
from edd_agent.transfer import bills

# A node pod answers a hold within seconds, if it is there at all.
_LAST_REPORT_SECONDS = 30.0


class Books(NamedTuple):
    """What has been spent.

    Attributes:
        leaving: The orders of nodes that are no longer wanted, and stay until they are settled.
        arrived: The bytes of the counts that are running.
    """

    account: Account
    history: releases.History
    leaving: Mapping[str, Assignment]
    arrived: bills.Bill


class Bookkeeper:
    """It keeps only a timer. The sums are in the status and in the orders."""

    def __init__(self) -> None:
        self._absences = Stopwatches()

    def balance(
        self,
        rollout: ImageRollout,
        cluster: Snapshot,
        wanted: Mapping[str, Assignment],
        currency: str,
        *,
        is_resolved: bool,
    ) -> tuple[Books, dict[str, Assignment]]:
        """Also return the `wanted` orders, with what each node has cost carried into them."""
        in_force, reports = cluster.assignments_of(rollout.name), cluster.reports_on(rollout.name)
        account, history = _opened(rollout, in_force)
        closed = set(account.closed)
        leaving = {
            node: each
            for node, each in in_force.items()
            if node not in wanted and node not in closed and (each.prices or each.carried)
        }
        self._absences.keep_only(leaving)
        present = {node.name for node in cluster.nodes} if leaving else set()
        closing = [
            node
            for node, each in leaving.items()
            if each.is_final(reports.get(node))
            or node not in present
            or self._absences.seconds(node, True, cluster.now) > _LAST_REPORT_SECONDS
        ]
        held = {node: with_hold(leaving[node], "Leaving") for node in leaving.keys() - set(closing)}
        account = accounts.updated(account, in_force, reports, closing)
        history, account = releases.with_costs(history, account, currency)
        if is_resolved and not rollout.spec.plan_only:
            now = timestamp(cluster.time)
            history, account = releases.with_release(history, account, rollout.spec.images, now)
            history, account = releases.with_costs(history, account, currency)
        given = {
            node: accounts.carrying(account, in_force[node], each, reports.get(node))
            if node in in_force
            else each
            for node, each in wanted.items()
            if node not in closed
        }
        counts = (each.received(reports.get(node)) for node, each in in_force.items())
        arrived = bills.bill_of([*chain.from_iterable(counts)], {})
        return Books(account, history, leaving | held, arrived), given


def _opened(
    rollout: ImageRollout, in_force: Mapping[str, Assignment]
) -> tuple[Account, releases.History]:
    status = rollout.status
    if status.account is not None:
        return status.account, status.history
    if not status.conditions:
        # The rollout is new, so any orders are those of a deleted one that had its name.
        return Account(closed=tuple(in_force)), ()
    if not in_force:
        return Account(), ()
    # It was stored before rollouts had accounts. Its bill is all in its nodes' reports.
    images = next(iter(in_force.values())).orders.content.images
    release = Release(
        tuple(each.name for each in images), rollout.created, currency=status.currency
    )
    return Account((Balance(status.currency),)), (release,)
