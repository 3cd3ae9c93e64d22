"""Labelled fleets, with plans made by hand."""

from edd_agent.v1.service_pb2 import PlanRequest, PlanResponse

ZONE = "topology.kubernetes.io/zone"


def cluster(zones=3, size=100, fan_out=10):
    """The cloud feeds z0-0, which feeds each other zone's first node. Zones are free inside."""
    request = PlanRequest(pricing={"default_cloud_cost": 9}, destination_selector={})
    request.topology.link_rules.add(same_label=ZONE, cost=0)
    request.topology.link_rules.add(source_selector={}, target_selector={}, cost=2)
    transfers, wave = [], {"": -1}
    for zone in range(zones):
        for index in range(size):
            node = f"z{zone}-{index}"
            labels = {ZONE: f"z{zone}", "arch": "ab"[index % 2], "hostname": node}
            request.topology.nodes.add(id=node, labels=labels)
            entry = ("z0-0", 2) if zone else ("", 9)
            source, cost = (f"z{zone}-{(index - 1) // fan_out}", 0) if index else entry
            wave[node] = wave[source] + 1
            transfer = {"source": source, "target": node, "cost": cost, "wave": wave[node]}
            transfers.append(transfer | {"hops": wave[node], "arrival_ms": 1500 * (1 + wave[node])})
    transfers.sort(key=lambda each: each["wave"])
    costs = {"total_cost": 7 + 2 * zones, "cloud_cost": 9, "edge_cost": 2 * zones - 2}
    return request, PlanResponse(plan={"transfers": transfers, **costs})


def replanned(request, response):
    """Before, the cloud fed z1-5, z2-7 had no transfer, and there was a node that is gone now."""
    for each in response.plan.transfers:
        if each.target != "z2-7":
            source = "" if each.target == "z1-5" else each.source
            request.previous_plan.transfers.add(source=source, target=each.target)
    request.previous_plan.transfers.add(target="gone")
    request.options.standbys = 2
    (moved,) = (each for each in response.plan.transfers if each.target == "z1-5")
    moved.standbys.add(source="z0-1", cost=2)
    moved.standbys.add(cost=9)
    return request, response
