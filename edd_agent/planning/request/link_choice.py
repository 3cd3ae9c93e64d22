"""Find the link that each transfer of a caller's plan stands for."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from edd_agent.model.network import Limit, Network
from edd_agent.model.plan import CLOUD, Draft
from edd_agent.model.problem import NONE
from edd_agent.v1.plan_pb2 import LinkTerms, Transfer

_Pair = tuple[str, str]


def choose_links(network: Network, limit: Limit, transfers: Sequence[Transfer]) -> Draft:
    """Among parallel links, take those most like a transfer's terms, then the cheapest in time."""
    pairs = [(transfer.source, transfer.target) for transfer in transfers]
    options = _links_between(network, pairs)
    # A node gets the data once, so one transfer speaks for all that repeat its pair.
    for pair, transfer in dict(zip(reversed(pairs), reversed(transfers), strict=True)).items():
        if len(options.get(pair, ())) > 1 and transfer.HasField("link"):
            options[pair] = _most_alike(network, options[pair], transfer.link)
    if limit.timed and any(len(links) > 1 for links in options.values()):
        _drop_late_options(network, limit, list(dict.fromkeys(pairs)), options)
    return Draft(
        source=np.array([source for source, _ in pairs], object),
        target=np.array([target for _, target in pairs], object),
        link=np.array([options[pair][0] if pair in options else NONE for pair in pairs], np.int64),
    )


def _links_between(network: Network, pairs: list[_Pair]) -> dict[_Pair, list[int]]:
    """List the links that lead along each pair, best first."""
    links, numbers, count = network.links, network.numbers, len(network.ids)
    asked = {
        numbers[source] * count + numbers[target]: (source, target)
        for source, target in pairs
        if source in numbers and target in numbers
    }
    two_way = (~links.one_way).nonzero()[0]
    link = np.concatenate([np.arange(len(links.source)), two_way])
    along, against = links.source * count + links.target, links.target * count + links.source
    key = np.concatenate([along, against[two_way]])
    used = np.isin(key, list(asked))
    link, key = link[used], key[used]
    order = np.lexsort(network.preferences(link)[::-1])
    options = defaultdict(list)
    for each_key, each_link in zip(key[order].tolist(), link[order].tolist(), strict=True):
        options[asked[each_key]].append(each_link)
    return dict(options)


def _most_alike(network: Network, links: list[int], terms: LinkTerms) -> list[int]:
    """Prefer equal terms, then the name, then the most stated numbers that still hold."""
    fields = network.links.terms._fields
    stated = np.array([terms.HasField(field) for field in fields])  # type: ignore[arg-type]
    offered = np.column_stack([column[links] for column in network.links.terms])
    holds = stated & (offered == [getattr(terms, field) for field in fields])
    same_name = network.links.name[links] == np.array(terms.name, object)
    equal = same_name & (holds | (~stated & np.isnan(offered))).all(axis=1)
    likeness = 8 * equal + 4 * (same_name & bool(terms.name)) + holds.sum(axis=1)
    return [link for link, like in zip(links, likeness == likeness.max(), strict=True) if like]


def _drop_late_options(
    network: Network, limit: Limit, pairs: list[_Pair], options: dict[_Pair, list[int]]
) -> None:
    """Keep the cheapest link that lets the destinations beyond it be in time, else the fastest."""
    link_time = np.nan_to_num(network.microseconds(network.links.terms), nan=math.inf).tolist()
    cloud_time = network.microseconds(network.cloud).tolist()
    budget = float(np.rint(limit.amount * 1000))
    destinations = network.destination.nonzero()[0].tolist()
    due = defaultdict(lambda: math.inf, {network.ids[node]: budget for node in destinations})
    for source, target in reversed(pairs):
        if (source, target) in options:
            fastest = min(link_time[link] for link in options[source, target])
            due[source] = min(due[source], due[target] - fastest)
    arrival = {network.ids[node]: 0.0 for node in network.holder.nonzero()[0].tolist()}
    for source, target in pairs:
        if source == CLOUD and target in network.numbers:
            arrival.setdefault(target, cloud_time[network.numbers[target]])
        elif source in arrival and (links := options.get((source, target))):
            in_time = (link for link in links if arrival[source] + link_time[link] <= due[target])
            chosen = next(in_time, min(links, key=link_time.__getitem__))
            options[source, target] = [chosen]
            arrival.setdefault(target, arrival[source] + link_time[chosen])
