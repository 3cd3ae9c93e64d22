"""Add up what a rollout has spent, so that no byte is lost or counted twice.

No write changes two objects at once, so each sum moves only within one object:

- A node's cost is its assignment's `carried`, plus its report at the assignment's prices. Orders
  that restart the count or change a price make up for that in `carried`.
- A node that leaves is held until its count is final. One write of the status then adds its cost
  to `settled` and lists it as `closed`, and only after that are its orders removed.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from msgspec.structs import replace

from edd_agent.cluster.controller.decisions.rollouts import Account, Balance
from edd_agent.cluster.deliveries import Assignment, Costs
from edd_agent.transfer.bills import bill_of
from edd_agent.transfer.orders import Report

Reports = Mapping[str, Report]
# Sums that differ by less than this share differ only by rounding.
_ROUNDING = 1e-9


def carrying(
    account: Account, old: Assignment, new: Assignment, report: Report | None
) -> Assignment:
    """Return the `new` orders of a node, such that what it has cost so far stays the same."""
    if _terms(old) == _terms(new) and old.carried == new.carried:
        return new
    new = new._replace(carried=old.carried)
    before, after = (_sum(_costs(account, each, report)) for each in (old, new))
    if before == after:
        return new
    own = _costs(account, new._replace(carried={}), report)
    carried = _sum([*before.items(), *((currency, Costs() - each) for currency, each in own)])
    return new._replace(carried={key: each for key, each in carried.items() if each != Costs()})


def updated(
    account: Account, in_force: Mapping[str, Assignment], reports: Reports, closing: Collection[str]
) -> Account:
    """Bring the totals up to date, and settle the nodes that are `closing`."""
    closed = {*account.closed} & in_force.keys()

    def sum_of(nodes: Iterable[str]) -> dict[str, Costs]:
        return _sum(
            each for node in nodes for each in _costs(account, in_force[node], reports.get(node))
        )

    running, leaving = sum_of(in_force.keys() - closed), sum_of({*closing} - closed)
    balances = {each.currency: each for each in account.balances}
    for currency in sorted(running.keys() - balances.keys()):
        balances[currency] = Balance(currency)
    return Account(
        tuple(
            _balanced(each, running.get(currency, Costs()), leaving.get(currency, Costs()))
            for currency, each in balances.items()
        ),
        tuple(sorted(closed.union(closing))),
    )


def _balanced(balance: Balance, running: Costs, leaving: Costs) -> Balance:
    settled, total = balance.settled, balance.total
    found = settled + running
    if found.delivered < total.delivered * (1 - _ROUNDING):
        # Counts have vanished, as when NodeDeliveries are deleted. What they had shown stays spent.
        settled = total - running
    else:
        total = Costs(
            _raised(total.delivered, found.delivered), _raised(total.direct, found.direct)
        )
    return replace(balance, settled=settled + leaving, total=total)


def _raised(old: float, new: float) -> float:
    return new if new > old * (1 + _ROUNDING) else old


def _terms(assignment: Assignment) -> object:
    return assignment.orders.content.count_name, assignment.prices, assignment.currency


def _costs(
    account: Account, assignment: Assignment, report: Report | None
) -> list[tuple[str, Costs]]:
    found = list(assignment.carried.items())
    if assignment.prices and (received := assignment.received(report)):
        bill = bill_of(received, assignment.prices)
        # A node that the origin cannot feed saves nothing.
        direct = bill.delivered if bill.direct is None else bill.direct
        found.append((account.currency_of(assignment), Costs(bill.delivered, direct)))
    return found


def _sum(costs: Iterable[tuple[str, Costs]]) -> dict[str, Costs]:
    """Add up by currency, with a result that does not depend on the order."""
    grouped: dict[str, list[Costs]] = defaultdict(list)
    for currency, each in costs:
        grouped[currency].append(each)
    return {
        currency: Costs(math.fsum(c.delivered for c in each), math.fsum(c.direct for c in each))
        for currency, each in grouped.items()
    }
