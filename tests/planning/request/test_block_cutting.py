"""The arcs that rules make, against the rules as they were written."""

import itertools
import random
import threading

import numpy as np
import pytest

from edd_agent import LinkRule, RequestTooLargeError
from edd_agent.model.abandonment import AbandonedError, abandoned_when
from edd_agent.model.problem import NONE
from edd_agent.model.rule_check import rules_between
from edd_agent.planning.request import block_cutting
from edd_agent.planning.request.classes import find_classes
from edd_agent.planning.request.rule_arcs import rule_arcs
from edd_agent.planning.request.topology import read_network
from harness.requests.instances import shuffled
from tests.overlapping_rules import overlapping_request


def tangle(seed):
    """Over 64 classes a block, rules at random prices, and listed links dearer and cheaper."""
    rng, request = random.Random(seed), overlapping_request(200, 8, seed, keys=5, values=4)
    if seed % 2:  # So many small blocks come first that the others are past the first word of bits.
        for number, node in enumerate(request.topology.nodes):
            node.labels["pair"] = str(number // 2 if number < 124 else number)
        request.topology.link_rules.insert(0, LinkRule(same_label="pair"))
    request.topology.link_rules.add(source_selector={}, target_selector={})
    for rule in request.topology.link_rules:
        rule.cost, rule.one_way = rng.randint(1, 5), not rule.same_label and rng.random() < 0.5
    for _ in range(seed % 3 * 30):
        one, other = (f"n{number}" for number in rng.sample(range(200), 2))
        link = request.topology.links.add(source=one, target=other, cost=rng.randint(1, 5))
        link.one_way = rng.random() < 0.3
    return request


def arcs_of(request):
    network = read_network(request)
    classes = find_classes(network, timed=False)
    return network, classes, rule_arcs(network, classes, 2_000_000, timed=False)


def listed_prices(network, classes):
    prices = np.full([len(classes.examples)] * 2, np.nan)
    for source, target, one_way, cost in zip(*network.links, network.terms.cost, strict=False):
        one, other = classes.of_node[[source, target]]
        prices[one, other] = np.fmin(prices[one, other], cost)
        prices[other, one] = np.fmin(prices[other, one], np.inf if one_way else cost)
    return prices


@pytest.mark.parametrize("words_at_once", [1, 2**19])
@pytest.mark.parametrize("seed", range(4))
def test_each_pair_is_offered_its_own_price_and_never_a_lower_one(monkeypatch, seed, words_at_once):
    monkeypatch.setattr(block_cutting, "_WORDS_AT_ONCE", words_at_once)
    network, classes, arcs = arcs_of(tangle(seed))
    count, cost, listed = len(classes.examples), network.terms.cost, listed_prices(network, classes)
    offered = np.where(np.isnan(listed), np.inf, listed)
    direct = np.maximum(arcs.tail, arcs.head) < count
    np.minimum.at(offered, (arcs.tail[direct], arcs.head[direct]), cost[arcs.link[direct]])
    assert len(arcs.hub_ends)
    for hub in range(count, count + len(arcs.hub_ends)):
        pairs = np.ix_(arcs.tail[arcs.head == hub], arcs.head[arcs.tail == hub])
        offered[pairs] = np.minimum(offered[pairs], cost[arcs.link[arcs.tail == hub]])

    ends = np.array(list(itertools.product(classes.examples, repeat=2))).T
    rule = rules_between(network.labelling, *ends).reshape(count, count)
    by_rule = np.where(rule == NONE, np.inf, cost[len(network.links.source) + rule])
    apart = ~np.eye(count, dtype=bool)
    assert (offered == np.where(np.isnan(listed), by_rule, listed))[apart].all()


@pytest.mark.parametrize("seed", range(3))
def test_the_order_of_the_nodes_leaves_no_trace(seed):
    request = tangle(seed)
    request.topology.link_rules[0].same_label = "key0"
    one, other = arcs_of(request)[2], arcs_of(shuffled(request, seed))[2]
    assert all(map(np.array_equal, one[:3], other[:3]))


def test_rules_that_take_too_many_steps_are_refused(monkeypatch):
    monkeypatch.setattr(block_cutting, "_MOST_STEPS", 100_000)
    with pytest.raises(RequestTooLargeError, match="link_rules: override each other"):
        arcs_of(tangle(0))


def test_cutting_ends_when_the_caller_has_left():
    network, classes, _ = arcs_of(tangle(0))
    left = threading.Event()
    left.set()
    with abandoned_when(left), pytest.raises(AbandonedError) as ended:
        rule_arcs(network, classes, 2_000_000, timed=False)
    assert any(entry.path.name == "block_cutting.py" for entry in ended.traceback)
