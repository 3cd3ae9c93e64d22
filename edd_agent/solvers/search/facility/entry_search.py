"""Which nodes should the cloud feed? Under a limit, that is often most of a plan's cost."""

from collections.abc import Callable, Generator

import numpy as np

from edd_agent.model.problem import Flags, Floats, Ints, runs
from edd_agent.solvers.incumbent import UncappedIncumbent
from edd_agent.solvers.kernel.rng import Rng
from edd_agent.solvers.parameters import FACILITY_SEARCH
from edd_agent.solvers.search.facility.cover import Cover, index_offers, make_cover
from edd_agent.solvers.search.facility.offers import Offers
from edd_agent.solvers.search.facility.swaps import swap_entries
from edd_agent.solvers.search.facility.weighting import cover_clients
from edd_agent.solvers.work import in_parts

_WORK_PER_STEP = 2


class EntrySearch:
    """`surplus` is each arc's price above what its head costs in any plan.

    The offers are `exact` if no two clients can share a link.
    """

    def __init__(
        self, best: UncappedIncumbent, offers: Offers, surplus: Floats, rng: Rng, *, exact: bool
    ) -> None:
        self._best, self._arcs, self._surplus, self._rng = best, offers.arc, surplus, rng
        self._by_client, self._by_entry = index_offers(offers)
        self._exact, self._surcharge = exact, np.zeros(len(offers.arc))
        self._chosen: Ints = np.empty(0, np.int64)

    def choose(self, work: int, usage: Floats | None) -> Generator[int, None, Ints]:
        """Return the best entries found. It leans to those that a relaxation's `usage` marks."""
        used = 0.5 if usage is None else np.minimum(usage[self._arcs], 1)
        bias = 1 + FACILITY_SEARCH.bias * (0.5 - used)
        price = self._prices()
        lists, entries = (self._by_client, self._by_entry), self._best.uses()[self._arcs]
        paid = float(price[entries].sum())
        mean_price = paid / max(int(np.count_nonzero(price[entries])), 1)
        prohibitive = 4 * (price.max() + self._by_client.cost.max())
        entries |= price == 0

        # A short run of swaps shows how many entries each client has in reach, to pick a search.
        cover, probe = (
            make_cover(*lists, price, prohibitive),
            int(FACILITY_SEARCH.probe_share * work),
        )
        temperature, work = FACILITY_SEARCH.temperature * mean_price, work - probe
        entries = yield from self._run(swap_entries, cover, entries, probe, temperature)
        if (cover.clients["choices"] <= 1).mean() <= FACILITY_SEARCH.few_with_no_choice:
            cover = make_cover(*lists, price, prohibitive)
            entries = yield from self._run(swap_entries, cover, entries, work, temperature)
        else:
            # The first run aims to save most of an entry, or it would settle for cheaper paths.
            penalty = FACILITY_SEARCH.first_penalty * paid / len(cover.clients)
            cover = make_cover(*lists, price * bias, penalty)
            saving = FACILITY_SEARCH.target_saving * mean_price
            entries = yield from self._run(cover_clients, cover, entries, work // 2, saving)
            cover = make_cover(*lists, price, penalty)
            entries = yield from self._run(cover_clients, cover, entries, work // 2, 0.0)
        self._chosen = np.flatnonzero(entries & (price > 0))
        return np.compress(entries | (price == 0), self._arcs)

    def _run(
        self,
        search: Callable[[Cover, Ints, Rng, int, float], None],
        cover: Cover,
        entries: Flags,
        work: int,
        setting: float,
    ) -> Generator[int, None, Flags]:
        start = np.flatnonzero(entries)
        for part in in_parts(work):
            search(cover, start, self._rng, part // _WORK_PER_STEP, setting)
            start = start[:0]
            yield part
        return cover.entries["best"] if cover.entries["best"].any() else entries

    def _prices(self) -> Floats:
        """Return the entries' prices in the unit of the offers' costs.

        The estimates are rough. So after the first choice they are varied, and one of the last
        choice's entries is made dearer, to give the next best choices their turns.
        """
        unit, jitter = self._best.problem.wanted.sum() / (len(self._by_client.start) - 1), 1.0
        if len(self._chosen):
            generator = np.random.default_rng(int(self._rng[0]))
            jitter = 2 ** generator.uniform(-1.5, 1)
            self._surcharge *= 0.8
            self._surcharge[generator.choice(self._chosen)] += 0.5
        if not self._exact:
            unit *= jitter * self._weight_of_paths(unit)
        prices: Floats = self._surplus[self._arcs] * (1 + self._surcharge) / unit
        return prices

    def _weight_of_paths(self, clients_represented: float) -> float:
        """Compare what the plan's links cost with what its clients' paths would, unshared."""
        used, by_entry = self._best.uses()[:-1], self._by_entry
        is_open = used[self._arcs]
        _, offers = runs(by_entry.start[:-1][is_open], np.diff(by_entry.start)[is_open])
        paths = np.full(len(self._by_client.start) - 1, np.inf)
        np.minimum.at(paths, by_entry.other[offers], by_entry.cost[offers])
        unshared = clients_represented * paths[paths < np.inf].sum()
        links = self._surplus[used].sum() - self._surplus[self._arcs[is_open]].sum()
        if links <= 0 or unshared <= 0:
            return 0.1
        # The more that paths are shared, the less of their cost depends on the entries.
        return float(np.clip(0.7 * links / unshared, 1e-3, 1) ** 1.4)
