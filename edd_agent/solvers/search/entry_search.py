"""Which nodes should the cloud feed? Under a limit, that is often most of a plan's cost."""

from collections.abc import Callable, Generator

import numpy as np

from edd_agent.model.problem import Flags, Floats, Ints
from edd_agent.solvers.incumbent import Incumbent
from edd_agent.solvers.search.chance import Dice
from edd_agent.solvers.search.entry_swaps import swap_entries
from edd_agent.solvers.search.entry_weights import cover_clients
from edd_agent.solvers.search.offers import Offers
from edd_agent.solvers.search.open_entries import Cover, index_offers, make_cover
from edd_agent.solvers.search.work import in_parts

_WORK_PER_STEP = 2
# Shares of the work: to see which search suits, and to look for a choice with an entry fewer.
_FIRST_LOOK = 0.05
_AMBITIOUS = 0.4
# Where more of the clients than this have one entry to choose from, reach matters most.
_FEW_WITH_NO_CHOICE = 0.02
# These two are in mean prices of an open entry.
_HEAT = 0.15
_AMBITION = 0.6


class EntrySearch:
    """`surplus` is each arc's price above what its head costs in any plan.

    The offers are `exact` if no two clients can share a link.
    """

    def __init__(
        self, best: Incumbent, offers: Offers, surplus: Floats, dice: Dice, *, exact: bool
    ) -> None:
        self._best, self._arcs, self._surplus, self._dice = best, offers.arc, surplus, dice
        self._by_client, self._by_entry = index_offers(offers)
        self._exact, self._surcharge = exact, np.zeros(len(offers.arc))

    def choose(self, work: int, chance: np.random.Generator) -> Generator[int, None, Ints]:
        """Return the arcs of the best entries found. Each call tries somewhat other estimates."""
        price = self._prices(chance)
        terms, entries = (self._by_client, self._by_entry, price), self._best.uses()[self._arcs]
        paid = float(price[entries].sum())
        mean_price = paid / max(int(np.count_nonzero(price[entries])), 1)
        prohibitive = 4 * (price.max() + self._by_client.cost.max())
        entries |= price == 0

        cover, look = make_cover(*terms, prohibitive), int(_FIRST_LOOK * work)
        entries = yield from self._run(swap_entries, cover, entries, look, _HEAT * mean_price)
        work -= look
        if (cover.clients["choices"] <= 1).mean() <= _FEW_WITH_NO_CHOICE:
            cover = make_cover(*terms, prohibitive)
            entries = yield from self._run(swap_entries, cover, entries, work, _HEAT * mean_price)
        else:
            # Small savings on paths would keep the search from ever trying an entry fewer.
            for share, ambition in (_AMBITIOUS, _AMBITION * mean_price), (1 - _AMBITIOUS, 0.0):
                cover, part = make_cover(*terms, 2 * paid / len(cover.clients)), int(share * work)
                entries = yield from self._run(cover_clients, cover, entries, part, ambition)
        self._discourage_one(np.flatnonzero(entries & (price > 0)), chance)
        return self._arcs[entries | (price == 0)]

    def _run(
        self,
        search: Callable[[Cover, Ints, Dice, int, float], None],
        cover: Cover,
        entries: Flags,
        work: int,
        setting: float,
    ) -> Generator[int, None, Flags]:
        start = np.flatnonzero(entries)
        for part in in_parts(work):
            search(cover, start, self._dice, part // _WORK_PER_STEP, setting)
            start = start[:0]
            yield part
        return cover.entries["best"] if cover.entries["best"].any() else entries

    def _prices(self, chance: np.random.Generator) -> Floats:
        """Return the entries' prices in the unit of the offers' costs."""
        unit = self._best.problem.wanted.sum() / (len(self._by_client.start) - 1)
        if not self._exact:
            doubt = 2 ** chance.uniform(-1.5, 1) if self._surcharge.any() else 1
            unit *= doubt * self._weight_of_paths(unit)
        prices: Floats = self._surplus[self._arcs] * (1 + self._surcharge) / unit
        return prices

    def _weight_of_paths(self, clients_represented: float) -> float:
        """Compare what the plan's links cost with what its clients' paths would, unshared."""
        used, by_client = self._best.uses()[:-1], self._by_client
        is_open = used[self._arcs]
        paths = np.where(is_open[by_client.other], by_client.cost, np.inf)
        paths = np.minimum.reduceat(paths, by_client.start[:-1])
        unshared = clients_represented * paths[paths < np.inf].sum()
        links = self._surplus[used].sum() - self._surplus[self._arcs[is_open]].sum()
        if links <= 0 or unshared <= 0:
            return 0.1
        # The more that paths are shared, the less of their cost depends on the entries.
        return float(np.clip(0.7 * links / unshared, 1e-3, 1) ** 1.4)

    def _discourage_one(self, chosen: Ints, chance: np.random.Generator) -> None:
        """The estimates are rough, so the next best choices deserve their turns."""
        self._surcharge *= 0.8
        if len(chosen):
            self._surcharge[chosen[chance.integers(len(chosen))]] += 0.5
