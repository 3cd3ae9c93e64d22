"""Number nodes so that neighbours lie close in memory. That spares searches cache misses."""

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Ints, Problem, frozen, make_problem
from edd_agent.solvers.kernel import kernel


def renumbered(problem: Problem) -> Problem:
    """Return the same problem with nodes in breadth-first order. `origin` keeps its meaning."""
    number = np.full(len(problem.wanted), NONE)
    order = np.empty_like(number)
    _number_breadth_first(problem, number, order)
    tail, head, wanted = number[problem.tail], number[problem.head], problem.wanted[order]
    same = make_problem(
        tail, head, problem.cost, problem.delay, wanted=wanted, budget=problem.budget
    )
    return frozen(same._replace(origin=problem.origin[same.origin]))


@kernel
def _number_breadth_first(problem: Problem, number: Ints, order: Ints) -> None:
    done = count = 0
    for start in range(ROOT, len(number)):
        if number[start] == NONE:
            number[start], order[count], count = count, start, count + 1
        while done < count:
            node, done = order[done], done + 1
            for tail in problem.tail[problem.in_start[node] : problem.in_start[node + 1]]:
                if number[tail] == NONE:
                    number[tail], order[count], count = count, tail, count + 1
