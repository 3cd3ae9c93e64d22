"""A core offers nothing that its fleet does not, and a relaxed core offers all that it does."""

import math

import pytest

from edd_agent.model.fleet import sizes
from edd_agent.planning.progress import Control
from edd_agent.planning.request import rule_arcs
from edd_agent.solvers.parameters import REDUCTION
from edd_agent.solvers.pipeline.effort import CappedEffort, Effort
from edd_agent.solvers.pipeline.solving import Pipeline
from edd_agent.solvers.reduce import cores
from harness import brute_force
from harness.requests import fleet_requests as fleets
from harness.requests.instances import random_fleet
from tests.solvers.problems import fleet_of, run

REQUESTS = {
    "racks": lambda: fleets.timed(fleets.rack_request(2500, 3), 4.5, 4),
    "matrix": lambda: fleets.limited(fleets.matrix_request(30, 10, 3), 3, 3),
    "irregular": lambda: fleets.limited(fleets.irregular_request(400, 3, links=60), 3, 3),
}


@pytest.fixture(params=REQUESTS)
def fleet(request):
    return fleet_of(REQUESTS[request.param]())


def offers(fleet):
    """The prices and delays of each pair of classes, with the hubs multiplied out."""
    arcs, real = list(zip(*(each.tolist() for each in fleet.graph[:4]), strict=True)), sizes(fleet)
    into_hub, terms = {}, {}
    for tail, head, _, delay in arcs:
        into_hub.setdefault(head, []).append((tail, delay))
    for tail, head, price, delay in arcs:
        for sender, time in [(tail, delay)] if real[tail] else into_hub.get(tail, []):
            if real[head]:
                terms.setdefault((sender, head), set()).add((price, time))
    return terms


def test_a_core_has_fewer_links_and_all_are_real(fleet):
    whole, core = offers(fleet), cores.core_of(fleet)
    assert sizes(core).all()
    assert len(offers(core)) < len(whole)
    assert all(terms <= whole[pair] for pair, terms in offers(core).items())


def test_a_relaxed_core_matches_or_beats_every_link(fleet, monkeypatch):
    monkeypatch.setattr(cores, "REDUCTION", REDUCTION._replace(links_to_bound=1))
    relaxed = offers(cores.relaxed_core_of(fleet))
    for pair, terms in offers(fleet).items():
        for price, delay in terms:
            assert any(less <= price and sooner <= delay for less, sooner in relaxed[pair]), pair


@pytest.mark.parametrize("links", [0, 1])
def test_no_bound_from_a_relaxed_core_exceeds_the_optimum(monkeypatch, links):
    monkeypatch.setattr(rule_arcs, "_FEW_PAIRS", 0 if links else math.inf)
    monkeypatch.setattr(cores, "REDUCTION", REDUCTION._replace(links_to_bound=links))
    effort, made = Effort(capped=CappedEffort(most_dense_moves=0)), 0
    for seed in range(3000, 3120):
        request = random_fleet(seed, nodes=7, capped=True)
        request.ClearField("data")
        fleet = fleet_of(request)
        pipeline = Pipeline(fleet, effort=effort)
        if pipeline.capped and pipeline.best.cost < math.inf and cores.relaxed_core_of(fleet):
            made += 1
            run(pipeline.steps(0, Control()).bound())
            assert pipeline.best.lower_bound <= brute_force.optimum(request) * (1 + 1e-9), seed
    assert made
