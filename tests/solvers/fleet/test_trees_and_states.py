import numpy as np
import pytest

from edd_agent.model.fleet import Tree
from edd_agent.model.problem import NONE, ROOT
from edd_agent.solvers.fleet.ancestry import on_cycles, path_sums, reassigned, subtree_sums
from edd_agent.solvers.fleet.disaggregation import disaggregated
from edd_agent.solvers.fleet.states import find_states
from tests.solvers.problems import check_tree, random_fleets


def random_parents(seed, count=60):
    """Each node hangs from one of the last few, which makes long chains."""
    rng = np.random.default_rng(seed)
    return np.array([NONE, *(max(node - rng.integers(1, 4), ROOT) for node in range(1, count))])


def path_from(parent, node):
    return [] if node == ROOT else [node, *path_from(parent, parent[node])]


@pytest.mark.parametrize("seed", range(5))
def test_sums_by_pointer_jumping_are_those_of_walking_up(seed):
    parent, values = random_parents(seed), np.arange(60) ** 2
    paths = [path_from(parent, node) for node in range(60)]
    assert path_sums(parent, values).tolist() == [values[path].sum() for path in paths]
    below = [sum(values[path[0]] for path in paths if node in path) for node in range(1, 60)]
    assert subtree_sums(parent, values)[1:].tolist() == below


def test_only_the_nodes_of_a_cycle_are_on_it():
    parent = np.array([NONE, ROOT, 3, 4, 2, 4, 5, NONE])
    assert np.flatnonzero(on_cycles(parent)).tolist() == [2, 3, 4]


def test_reassigning_gives_the_first_position_to_the_first_member():
    chain = Tree(np.array([NONE, ROOT, 1, 2]), np.array([0.0, 9, 5, 1]), np.zeros(4, np.int64))
    weight = np.array([0, 30, 20, 10])
    tree = reassigned(chain, np.arange(1, 4), (-chain.price,), (weight,))
    assert (tree.parent.tolist(), tree.price.tolist()) == ([NONE, 2, 3, ROOT], [0, 1, 5, 9])


def test_any_counts_of_timed_moves_give_transfers_within_the_caps_and_the_limit():
    sent = 0
    for seed, fleet in random_fleets(60):
        if (states := find_states(fleet, 10_000)).timed:
            counts = np.random.default_rng(seed).integers(0, 3, len(states.arc)).astype(float)
            # The cloud's places are the count model's to keep, so it is left uncapped here.
            fleet.cap[ROOT] = max(fleet.cap[ROOT], len(fleet.group))
            check_tree(fleet, tree := disaggregated(fleet, states, counts))
            sent += (tree.parent > ROOT).sum()
    assert sent > 30
