"""The count program without its whole numbers, solved in this process under a limit of work.

The bound is worked out here from the solver's multipliers, so it holds whatever their accuracy.
"""

from typing import NamedTuple

import numpy as np
from ortools.math_opt import (
    callback_pb2,
    model_parameters_pb2,
    model_update_pb2,
    parameters_pb2,
    result_pb2,
)
from ortools.math_opt.core.python import solver

from edd_agent.model.problem import Floats
from edd_agent.solvers.capped.program import Program


class Relaxed(NamedTuple):
    """`values` is None if the solver gave none. With an infinite `bound`, there are none."""

    bound: float
    values: Floats | None
    work: int


class Relaxation:
    """The simplex method starts from its last basis. A first-order method takes large programs."""

    def __init__(self, program: Program, ceiling: float, *, simplex: bool) -> None:
        """Only plans below `ceiling` matter, so no price need be higher."""
        self._unit, self._simplex = ceiling / 1000, simplex
        self._prices = np.minimum(program.prices, ceiling) / self._unit
        proto = program.model.relaxed_proto(self._prices)
        matrix, rows = proto.linear_constraint_matrix, proto.linear_constraints
        self._rows, self._columns = np.array(matrix.row_ids[:]), np.array(matrix.column_ids[:])
        self._weights = np.array(matrix.coefficients[:])
        self._sides = np.array(rows.lower_bounds[:]), np.array(rows.upper_bounds[:])
        self.least, self.most = (
            np.zeros(len(self._prices)),
            np.array(proto.variables.upper_bounds[:]),
        )
        self._told = self.least.copy(), self.most.copy()
        kind = parameters_pb2.SOLVER_TYPE_GLOP if simplex else parameters_pb2.SOLVER_TYPE_PDLP
        self._solver = solver.new(kind, proto, parameters_pb2.SolverInitializerProto())

    def solve(self, work: int) -> Relaxed:
        """Solve between `least` and `most`, as they are now."""
        self._tell_bounds()
        size = len(self._weights) + 4 * len(self._sides[0])
        step_work = 2000 + (2 if self._simplex else 5) * size
        result = self._solver.solve(
            _parameters(max(work // step_work, 10), simplex=self._simplex),
            model_parameters_pb2.ModelSolveParametersProto(),
            None,
            callback_pb2.CallbackRegistrationProto(),
            None,
            None,
        )
        stats = result.solve_stats
        done = (
            150_000
            + 60 * size
            + step_work * (stats.simplex_iterations + stats.first_order_iterations)
        )
        if self._simplex and result.termination.reason == result_pb2.TERMINATION_REASON_INFEASIBLE:
            return Relaxed(np.inf, None, done)
        if not result.solutions:
            return Relaxed(0.0, None, done)
        found = result.solutions[0]
        values = np.array(found.primal_solution.variable_values.values[:])
        duals = np.array(found.dual_solution.dual_values.values[:])
        bound = self._bound(duals) if len(duals) == len(self._sides[0]) else 0.0
        return Relaxed(bound, values if len(values) == len(self._prices) else None, done)

    def _tell_bounds(self) -> None:
        update = model_update_pb2.ModelUpdateProto()
        vectors = update.variable_updates.lower_bounds, update.variable_updates.upper_bounds
        for vector, now, told in zip(vectors, (self.least, self.most), self._told, strict=True):
            changed = np.flatnonzero(now != told)
            vector.ids.extend(changed.tolist())
            vector.values.extend(now[changed].tolist())
            told[:] = now
        if any(vector.ids for vector in vectors):
            self._solver.update(update)

    def _bound(self, duals: Floats) -> float:
        """Return the Lagrangian bound of any multipliers, less what summing it can lose."""
        side = np.where(duals > 0, *self._sides)
        usable = np.isfinite(side) & np.isfinite(duals)
        duals, side = np.where(usable, duals, 0.0), np.where(usable, side, 0.0)
        shares = self._weights * duals[self._rows]
        reduced = self._prices - np.bincount(self._columns, shares, len(self._prices))
        taken = np.where(reduced > 0, self.least, self.most)
        terms = np.concatenate([duals * side, reduced * taken])
        lost = 1e-15 * (np.abs(shares * self.most[self._columns]).sum() + np.abs(terms).sum())
        return max(float(terms.sum() - 8 * lost), 0.0) * self._unit


def _parameters(iterations: int, *, simplex: bool) -> parameters_pb2.SolveParametersProto:
    parameters = parameters_pb2.SolveParametersProto(iteration_limit=iterations)
    if simplex:
        parameters.glop.use_preprocessing = False
        parameters.glop.use_dual_simplex = True
        parameters.glop.change_status_to_imprecise = False
    else:
        criteria = parameters.pdlp.termination_criteria.simple_optimality_criteria
        criteria.eps_optimal_absolute = criteria.eps_optimal_relative = 1e-6
    return parameters
