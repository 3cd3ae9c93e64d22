"""Whom to serve under one limit, and the verified response once a solver has done so."""

import math

import numpy as np

from edd_agent.model.errors import InvalidPlanError, UnservedDestination, summary
from edd_agent.model.network import Limit, Network
from edd_agent.model.problem import Flags
from edd_agent.model.verifier import verify
from edd_agent.planning.progress import Progress
from edd_agent.planning.responses import stop_message, unserved_messages, write_plan
from edd_agent.planning.transfer_graph import TransferGraph
from edd_agent.v1 import plan_pb2
from edd_agent.v1.service_pb2 import PlanResponse


class Goal:
    """Serve every destination but the `unserved` ones within `limit`."""

    def __init__(
        self, routes: TransferGraph, limit: Limit, unserved: list[UnservedDestination]
    ) -> None:
        self._routes = routes
        self._limit = limit
        self._unserved = unserved
        self._excused = excused_nodes(routes.network, unserved)
        self.problem = routes.problem(limit, self._excused)

    def response(self, progress: Progress) -> PlanResponse:
        """Verify and price a solver's plan. Every plan leaves through here."""
        network = self._routes.network
        draft = self._routes.draft(progress.arcs)
        plan, violations = verify(network, self._limit, draft, self._excused)
        if violations:
            raise InvalidPlanError(f"a plan was refused: {summary(violations, len(violations))}")
        total, claimed = plan.total_cost, progress.cost * network.gigabytes
        if not math.isclose(total, claimed, rel_tol=1e-6):
            raise InvalidPlanError(f"a plan said to cost {claimed} costs {total}")

        # The solvers add the same prices in another order, so their last digit may differ.
        def as_cost(price: float) -> float:
            return total if price <= progress.cost else max(price * network.gigabytes, total)

        def as_bound(price: float) -> float:
            return total if price >= progress.cost else min(price * network.gigabytes, total)

        bound = total if progress.optimal else as_bound(progress.lower_bound)
        response = PlanResponse(
            status=plan_pb2.PLAN_STATUS_OPTIMAL
            if progress.optimal
            else plan_pb2.PLAN_STATUS_FEASIBLE,
            lower_bound=bound,
            gap=(total - bound) / total if total else 0.0,
            direct_cost=direct_cost(network, self._excused),
            unserved=unserved_messages(self._unserved),
        )
        write_plan(response.plan, plan, network)
        for report in progress.stages:
            stage = response.stages.add(name=report.name, detail=report.detail)
            stage.cost, stage.lower_bound = as_cost(report.cost), as_bound(report.lower_bound)
            stage.stop_reason = stop_message(report.stop)
            stage.time.FromNanoseconds(round(report.seconds * 1e9))
        return response


def excused_nodes(network: Network, unserved: list[UnservedDestination]) -> Flags:
    excused = np.zeros(len(network.ids), np.bool_)
    excused[[network.numbers[each.node] for each in unserved]] = True
    return excused


def direct_cost(network: Network, excused: Flags) -> float | None:
    """Price feeding each served destination from the cloud, if the cloud can."""
    fed = network.destination & ~network.holder & ~excused
    if (fed & (network.no_cloud_access | network.unavailable)).any():
        return None
    return math.fsum((network.cloud.cost[fed] * network.gigabytes).tolist())
