"""Divide a rollout's account into releases."""

from collections.abc import Sequence

from msgspec.structs import replace

from edd_agent.cluster.controller.decisions.rollouts import Account, Release, as_text

_MOST_RELEASES = 10
History = tuple[Release, ...]


def with_release(
    history: History, account: Account, images: Sequence[str], now: str
) -> tuple[History, Account]:
    """Begin a release if the images have changed. One that grows before it is complete goes on."""
    present = history[0] if history else None
    if present and {*present.images} == {*images}:
        return history, account
    if present and not present.completion_time and {*present.images} < {*images}:
        return (replace(present, images=tuple(images)), *history[1:]), account
    balances = tuple(replace(each, before_release=each.total) for each in account.balances)
    begun = Release(tuple(images), now, currency=present.currency if present else "")
    return (begun, *history)[:_MOST_RELEASES], replace(account, balances=balances)


def with_costs(history: History, account: Account, currency: str) -> tuple[History, Account]:
    """Bring the present release up to date. One that spends in two currencies has two entries."""
    if not history:
        return history, account
    present, *earlier = history
    if present.currency != currency and not account.balance(present.currency).release.delivered:
        present = replace(present, currency=currency)
    spent = account.balance(present.currency).release
    present = replace(
        present, delivered_cost=as_text(spent.delivered), direct_cost=as_text(spent.direct)
    )
    if present.currency == currency or not account.balance(currency).release.delivered:
        return (present, *earlier), account
    balances = tuple(
        each if each.currency == currency else replace(each, before_release=each.total)
        for each in account.balances
    )
    goes_on = Release(present.images, present.start_time, currency=currency)
    longer = (goes_on, present, *earlier)[:_MOST_RELEASES]
    return with_costs(longer, replace(account, balances=balances), currency)


def with_completion(history: History, before: History, ready_since: str) -> History:
    """A release is complete once it is Ready, and open again if it spends more while it is not."""
    present, *earlier = history
    if ready_since and not present.completion_time:
        present = replace(present, completion_time=max(ready_since, present.start_time))
    elif not ready_since and before and present.direct_cost != before[0].direct_cost:
        present = replace(present, completion_time="")
    return (present, *earlier)
