"""All rollouts' decisions in one pass, since they share the nodes and their uplinks."""

from collections.abc import Callable, Mapping

from edd_agent.cluster.controller.decisions import gates
from edd_agent.cluster.controller.decisions.plans import Agent
from edd_agent.cluster.controller.decisions.prices import PriceFile
from edd_agent.cluster.controller.decisions.reconciler import Decision, Reconciler
from edd_agent.cluster.controller.decisions.rollouts import RolloutError
from edd_agent.cluster.controller.decisions.snapshot import Snapshot
from edd_agent.cluster.registries import Registries


class Controller:
    """It never waits for the agent or a registry, and calls `wake` when one has answered."""

    def __init__(self, agent: Agent, prices: PriceFile, wake: Callable[[], object]) -> None:
        self._agent, self._prices, self._wake = agent, prices, wake
        self._reconcilers: dict[str, Reconciler] = {}

    def decide(
        self, cluster: Snapshot, registries: Registries, faults: Mapping[str, RolloutError]
    ) -> dict[str, Decision]:
        """`faults` are those that the caller has met already, such as a missing pull secret."""
        known, self._reconcilers = self._reconcilers, {}
        decisions, rates = {}, {}
        for name, rollout in cluster.rollouts.items():
            reconciler = known.get(rollout.uid) or Reconciler(self._agent, self._prices, self._wake)
            self._reconcilers[rollout.uid] = reconciler
            access = registries.access(name)
            decisions[name] = reconciler.decide(rollout, cluster, access, faults.get(name))
            if reconciler.network:
                rates[name] = reconciler.network.rates
        wanted = {name: decision.assignments for name, decision in decisions.items()}
        limited = gates.with_limits(wanted, rates, cluster.deliveries, cluster.time)
        return {name: each._replace(assignments=limited[name]) for name, each in decisions.items()}
