"""Work out each node's orders for one rollout, changing nothing that still holds."""

from collections import defaultdict
from collections.abc import Mapping

from edd_agent.cluster.controller.decisions.members import Member
from edd_agent.cluster.controller.decisions.network import Network
from edd_agent.cluster.controller.decisions.planning import Answer
from edd_agent.cluster.deliveries import PIN_OWNER_PREFIX, Assignment
from edd_agent.planning import routes
from edd_agent.transfer.orders import ORIGIN, Content, Gate, Image, Orders, Rate, Route, Source

# Each plan expects slightly other rates, which is not worth a write to every node.
_EXPECTATION_KEPT_WITHIN = 1.5


def first_assignment(
    rollout: str, member: Member, images: tuple[Image, ...], time: float, *, keeps_route: bool
) -> Assignment:
    """Orders with no source have a node take stock. One that is being fed may keep its sources.

    A count of bytes restarts only once it has been reported whole, and then under a new name.
    """
    owner = f"{PIN_OWNER_PREFIX}{rollout}/{member.revision}"
    tally = f"{member.revision[:8]}-{int(time * 1000):x}"
    content = Content(images, pin=owner, revision=member.revision, tally=tally)
    if not (earlier := member.earlier):
        return Assignment(Orders(content))
    old, route, gate = earlier.orders
    goes_on = member.was_under_way and keeps_route
    if not goes_on:
        route, gate = Route(), gate._replace(rates=())
    if member.may_have_more:
        content = content._replace(tally=old.count_name)
    elif not goes_on:
        earlier = earlier._replace(prices={})
    return earlier._replace(orders=Orders(content, route, gate))


def updated_assignments(
    members: Mapping[str, Member], release: tuple[Image, ...], answer: Answer | None
) -> dict[str, Assignment]:
    """Follow a new plan if there is one, and the sources' addresses in any case.

    A node that is done keeps its sources, so finishing causes no write.
    """
    assignments = {}
    callers: dict[str, list[str]] = defaultdict(list)
    for name, member in members.items():
        if assignment := member.assignment:
            if answer:
                assignment = _as_planned(member, assignment, release, answer)
            if not member.is_done:
                assignment = _off_a_dear_fallback(
                    _with_addresses(assignment, member, members), member
                )
            assignments[name] = assignment
            for source in assignment.orders.route.sources:
                callers[source.node].append(name)
    for name, assignment in assignments.items():
        route = assignment.orders.route
        if (may_serve := tuple(sorted(callers[name]))) != route.may_serve:
            assignments[name] = _with_route(assignment, route._replace(may_serve=may_serve))
    return assignments


def _with_route(assignment: Assignment, route: Route) -> Assignment:
    return assignment._replace(orders=assignment.orders._replace(route=route))


def _with_prices(
    node: str, assignment: Assignment, planned: routes.Route, network: Network
) -> Assignment:
    """Bytes may still be on their way from an earlier source, so that keeps a price."""
    prices, currency = assignment.prices, network.request.pricing.currency
    if assignment.currency != currency:
        found = ((source, network.price(source, node)) for source in prices)
        prices = {source: price for source, price in found if price is not None}
    return assignment._replace(prices={**prices, **planned.prices}, currency=currency)


def _as_planned(
    member: Member, assignment: Assignment, release: tuple[Image, ...], answer: Answer
) -> Assignment:
    """The sources that this returns have no addresses yet."""
    name, plan, (content, route, gate) = member.node.name, answer.plan, assignment.orders
    if member.report:  # The lists of blobs are long, and were needed only for the first report.
        content = content._replace(images=release)
    gate = gate._replace(upload_mbps=answer.network.rates.upload_mbps(name))
    if member.is_done:
        pass
    elif planned := plan.routes.get(name):
        legs = dict(planned.sources)
        if planned.cloud_is_rationed:  # Only a plan can keep the origin's cap.
            del legs[""]
        sources = tuple(Source(each, on_demand=leg.on_demand) for each, leg in legs.items())
        route = route._replace(sources=sources, origin_on_request=planned.cloud_is_rationed)
        gate = _expecting(gate, legs)
        assignment = _with_prices(name, assignment, planned, answer.network)
    elif name in plan.unserved or name in plan.queued or member.obstacle:
        route, gate = Route(may_serve=route.may_serve), gate._replace(rates=())
    return assignment._replace(orders=Orders(content, route, gate))


def _expecting(gate: Gate, legs: Mapping[str, routes.Leg]) -> Gate:
    def rate(source: str, new: float | None) -> Rate:
        kept = gate.rate(source)
        old = kept.planned_mbps
        if old and new and max(old / new, new / old) <= _EXPECTATION_KEPT_WITHIN:
            return kept
        return kept._replace(planned_mbps=new)

    rates = (rate(source, leg.planned_mbps) for source, leg in legs.items())
    return gate._replace(rates=tuple(each for each in rates if each != Rate(each.source)))


def _off_a_dear_fallback(assignment: Assignment, member: Member) -> Assignment:
    """A node finishes a layer from the source that it is using, unless that is taken away.

    When a relay dies its children all turn to the origin, and the new plan needs only one to.
    """
    orders, prices = assignment.orders, assignment.prices
    sources, used = orders.route.sources, member.report.source if member.report else None
    if used is None or not sources or all(each.node != used for each in sources[1:]):
        return assignment
    has_failed = any(each.source == sources[0].node for each in member.failures)
    if has_failed or prices.get(used, 0) <= prices.get(sources[0].node, 0):
        return assignment
    route = orders.route._replace(
        sources=tuple(each for each in sources if each.node != used),
        origin_on_request=orders.route.origin_on_request or not used,
    )
    return _with_route(assignment, route)


def _with_addresses(
    assignment: Assignment, member: Member, members: Mapping[str, Member]
) -> Assignment:
    """A source whose pod is away keeps its last address."""
    in_force = {source.node: source for source in member.sources}

    def located(source: Source) -> Source | None:
        if not source.node:
            return ORIGIN
        known = members[source.node].endpoint if source.node in members else None
        found = known or in_force.get(source.node)
        return found and found._replace(on_demand=source.on_demand)

    orders = assignment.orders
    sources = tuple(filter(None, map(located, orders.route.sources)))
    if sources == orders.route.sources:
        return assignment
    return _with_route(assignment, orders.route._replace(sources=sources))
