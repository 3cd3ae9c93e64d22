"""Sum a rollout up in its status. docs/cluster.md explains each reason."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from edd_agent.cluster.api_server import timestamp
from edd_agent.cluster.controller.decisions.books import Books
from edd_agent.cluster.controller.decisions.findings import Findings, shortened
from edd_agent.cluster.controller.decisions.forecast import progress
from edd_agent.cluster.controller.decisions.history import with_completion
from edd_agent.cluster.controller.decisions.holds import OVER_BUDGET
from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.cluster.controller.decisions.plans import waves
from edd_agent.cluster.controller.decisions.reach import CUT_SECONDS, Cuts
from edd_agent.cluster.controller.decisions.rollouts import (
    HELD,
    PLANNED,
    READY,
    Condition,
    ImageRollout,
    NodeCounts,
    NodeProblem,
    PendingError,
    PlannedTransfer,
    PlanSummary,
    ResolvedName,
    RolloutStatus,
    as_text,
)
from edd_agent.cluster.deliveries import Costs
from edd_agent.formats.renamed_labels import REGION, ZONE
from edd_agent.model.errors import quoted
from edd_agent.model.names import listed
from edd_agent.report.text import counted
from edd_agent.transfer import bills
from edd_agent.transfer.orders import Received, State

# The status must stay small however many nodes there are.
_MOST_NAMED_NODES = 10
_MOST_SHOWN_TRANSFERS = 50


def release_bill(rollout: ImageRollout, found: Findings, books: Books) -> bills.Bill:
    """Add what the plan will still cost to what the release has spent.

    A quote of other images is for those alone, beside what the release in force has spent.
    """
    spent = begun = books.account.balance(found.currency).release
    if books.history and {*books.history[0].images} != {*rollout.spec.images} and found.members:
        begun = Costs()
    rest = bills.total(_bill((), each, found) for each in found.members.values())
    direct = None if rest.direct is None else begun.direct + rest.direct
    return bills.Bill(spent.delivered, begun.delivered + rest.planned, direct)


def summarise(
    rollout: ImageRollout, found: Findings, books: Books, bill: bills.Bill, now: str
) -> RolloutStatus:
    members = found.members
    problems = _problems(found)
    counts = NodeCounts(
        found.wanted,
        sum(member.is_done for member in members.values()),
        sum(problem.count for problem in problems),
        sum(_is_waiting(member, found) for member in members.values()),
    )
    planned = _planned(found, problems)
    ready = _stamped(_ready(rollout, found, planned, counts, problems, bill), rollout, now)
    held = [_stamped(Condition(HELD, "True", *found.hold), rollout, now)] if found.hold else []
    history = books.history
    if history and members and not rollout.spec.plan_only:
        since = ready.last_transition_time if ready.status == "True" else ""
        history = with_completion(history, rollout.status.history, since)
    status = RolloutStatus(
        observed_generation=rollout.generation,
        conditions=(_stamped(planned, rollout, now), ready, *held),
        images=tuple(ResolvedName(image.name, image.digest) for image in found.release),
        nodes=counts,
        problems=problems,
        progress=progress(members.values()),
        estimated_completion_time=timestamp(round(found.finish)) if found.finish else "",
        currency=found.currency,
        total_cost=as_text(books.account.balance(found.currency).total.delivered)
        if history
        else "",
        history=history,
        account=books.account,
        plan=PlanSummary(rollout.status.plan.basis),
    )
    # Before the first plan the costs are unknown, which is not the same as 0.
    if members and found.plan.basis:
        return replace(
            status,
            planned_cost=as_text(bill.planned),
            delivered_cost=as_text(bill.delivered),
            direct_cost=as_text(bill.direct),
            plan=_with_transfers(found),
        )
    return replace(status, delivered_cost=as_text(bill.delivered)) if bill.delivered else status


def _is_waiting(member: Member, found: Findings) -> bool:
    name = member.node.name
    waits = name in found.queued or member.state == State.HELD
    return waits and not member.problem and name not in found.unserved


def _bill(received: Sequence[Received], member: Member, found: Findings) -> bills.Bill:
    expected = found.queued.get(member.node.name)
    prices = {**(expected.prices if expected else {})}
    prices.update(member.assignment.prices if member.assignment else {})
    if not prices:
        return bills.Bill()
    source = member.sources[0].node if member.sources else expected and expected.source
    if source is None:
        return bills.bill_of(received, prices)
    return bills.bill_of(received, prices, member.bytes_to_fetch, prices.get(source, 0))


def _problems(found: Findings) -> tuple[NodeProblem, ...]:
    """Group the failing nodes by reason, the commonest first."""
    by_reason: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, member in found.members.items():
        if problem := found.unserved.get(name) or member.problem:
            by_reason[problem.reason].append((name, problem.message))
    problems = []
    for reason, nodes in by_reason.items():
        first = sorted(nodes)[:_MOST_NAMED_NODES]
        names = tuple(name for name, _ in first)
        problems.append(NodeProblem(reason, len(nodes), names, shortened(" ".join(first[0]))))
    return tuple(sorted(problems, key=lambda problem: (-problem.count, problem.reason)))


def _planned(found: Findings, problems: tuple[NodeProblem, ...]) -> Condition:
    if found.error:
        state = "Unknown" if isinstance(found.error, PendingError) else "False"
        return Condition(PLANNED, state, found.error.reason, shortened(str(found.error)))
    unserved = {each.reason for each in found.unserved.values()}
    nobody_takes_part = not any(
        each.is_available or each.is_done for each in found.members.values()
    )
    for problem in problems:
        if problem.reason in unserved or nobody_takes_part:
            return Condition(PLANNED, "False", problem.reason, described(problem))
    if found.cuts and found.network:
        return Condition(PLANNED, "True", "LinksAvoided", _about_cuts(found.cuts, found.network))
    if found.example_prices:
        return Condition(PLANNED, "True", "ExamplePrices", _about_example_prices(found.members))
    return Condition(PLANNED, "True", "Planned", "Every node that can take part has a source.")


def _about_cuts(cuts: Cuts, network: Network) -> str:
    rule = min(cut.rule for cut in cuts.values())
    name = f" ({quoted(network.rule_name(rule))})" if network.rule_name(rule) else ""
    links = f"link_rules[{rule}]{name} or any later rule" if rule else "any link"
    return shortened(
        f"These nodes, or others at their site, cannot reach their sources: {listed(cuts)}. "
        f"The plan does not feed them over {links}, and tries that again every "
        f"{CUT_SECONDS / 60:g} minutes. Check that node pods can reach each other."
    )


def _about_example_prices(members: Mapping[str, Member]) -> str:
    message = "The prices are examples. Set controller.priceSheet to plan with your own."
    labels = ((name, member.node.node.labels) for name, member in members.items())
    if unlabelled := [name for name, each in labels if ZONE not in each and REGION not in each]:
        message += (
            f" Nodes with no zone or region share only within their subnet: {listed(unlabelled)}. "
            f"To group them by site, run `kubectl label node NAME {ZONE}=SITE`."
        )
    return shortened(message)


def _ready(
    rollout: ImageRollout,
    found: Findings,
    planned: Condition,
    counts: NodeCounts,
    problems: tuple[NodeProblem, ...],
    bill: bills.Bill,
) -> Condition:
    needed = rollout.spec.nodes_for_ready(counts.wanted)
    count = f"{counts.ready:,} of {counted(counts.wanted, 'node')} reported having the images."
    if rollout.spec.min_ready:
        count += f" spec.minReady asks for {needed:,}."
    if not rollout.spec.plan_only and counts.ready >= needed:
        return Condition(READY, "True", "Delivered", f"{count} {_about_the_cost(bill, found)}")
    if planned.status != "True":
        return Condition(READY, "False", planned.reason, planned.message)
    if found.hold:
        return Condition(READY, "False", *found.hold)
    if problems:
        return Condition(READY, "False", problems[0].reason, f"{count} {described(problems[0])}")
    return Condition(READY, "False", "Delivering", count)


def _about_the_cost(bill: bills.Bill, found: Findings) -> str:
    cost = f"The release cost {as_text(bill.delivered)} {found.currency}".rstrip()
    if bill.planned > bill.delivered:
        cost += f" so far, and {as_text(bill.planned)} with the other nodes"
    if bill.direct is None:
        return shortened(f"{cost}.")
    return shortened(f"{cost}, against {as_text(bill.direct)} for plain pulls.")


def _stamped(condition: Condition, rollout: ImageRollout, now: str) -> Condition:
    unchanged = (
        each.last_transition_time
        for each in rollout.status.conditions
        if (each.type, each.status) == (condition.type, condition.status)
    )
    return replace(
        condition, observed_generation=rollout.generation, last_transition_time=next(unchanged, now)
    )


def _with_transfers(found: Findings) -> PlanSummary:
    members = found.members
    parents = {name: each.sources[0].node for name, each in members.items() if each.sources}
    wave_of = waves(parents)
    first = sorted(wave_of, key=lambda name: (wave_of[name], name))[:_MOST_SHOWN_TRANSFERS]

    def cost(member: Member) -> str:
        is_priced_alike = member.assignment and member.assignment.currency in (None, found.currency)
        return as_text(_bill(member.received if is_priced_alike else (), member, found).planned)

    return replace(
        found.plan,
        transfer_count=len(parents),
        origin_transfer_count=sum(not parent for parent in parents.values()),
        transfers=tuple(
            PlannedTransfer(name, cost(members[name]), parents[name]) for name in first
        ),
    )


def news(before: RolloutStatus, after: RolloutStatus) -> Iterator[tuple[str, str, str]]:
    """Yield the type, reason and message of an Event for each reason that has just appeared."""
    known = {reason for _, reason, _ in _reasons(before)}
    if before.observed_generation != after.observed_generation:
        known.clear()
    for kind, reason, message in _reasons(after):
        if reason not in known:
            known.add(reason)
            yield kind, reason, message


def _reasons(status: RolloutStatus) -> Iterator[tuple[str, str, str]]:
    for problem in status.problems:
        yield "Warning", problem.reason, described(problem)
    for condition in status.conditions:
        if condition.status == "True":
            kind = "Warning" if condition.reason == OVER_BUDGET else "Normal"
            yield kind, condition.reason, condition.message
        elif condition.type == PLANNED and condition.status == "False":
            yield "Warning", condition.reason, condition.message


def described(problem: NodeProblem) -> str:
    if problem.count == 1:
        return f"{problem.message}."
    others, unnamed = ", ".join(problem.nodes[1:]), problem.count - len(problem.nodes)
    more = f" and {unnamed:,} more" if unnamed else ""
    return shortened(f"{problem.message}. Likewise {others}{more}.")
