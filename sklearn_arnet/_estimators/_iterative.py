"""What the estimators with `max_iter`, `tol` and `random_state` share."""

from typing import Any

import numpy as np

from .._design._problem import Problem
from .._exact._least_squares import LeastSquares, least_squares
from .._sgd._settings import Result, SolverSettings
from .._utils._fitting import warn_unconverged
from .._utils._parameters import (
    as_generator,
    check_integer,
    check_number,
    check_option,
    check_seed,
)
from .._utils._types import Floats
from ._base import LinearRegressor


class IterativeRegressor(LinearRegressor):
    """A regressor that may iterate."""

    max_iter: int
    tol: float

    def _check_parameters(self) -> None:
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)

    def _store_iterations(self, n_iter: int, converged: bool) -> None:
        self.n_iter_ = n_iter
        if not converged:
            warn_unconverged(self)


class CoreRegressor(IterativeRegressor):
    """A regressor that may run on the JAX core."""

    random_state: Any

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_seed(self.random_state)

    def _settings(self) -> SolverSettings:
        seed = int(as_generator(self.random_state).integers(2**63))
        return SolverSettings(self.max_iter, self.tol, seed)

    def _collect(self, results: list[Result]) -> Floats:
        """Record how the core's fits went, and return their coefficients."""
        self._store_iterations(
            max(len(result.curve) for result in results),
            all(result.converged for result in results),
        )
        return np.column_stack([result.coef for result in results])


class SolverRegressor(CoreRegressor):
    """A regressor whose `solver` chooses between the exact method and the core."""

    solver: str

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("solver", self.solver, ("auto", "sgd"))

    def _solve_ridge(
        self, problem: Problem, ridge: Floats | float = 0.0
    ) -> LeastSquares:
        """Minimise the mean squared residual plus `sum(ridge * coef**2)`."""
        if self.solver == "auto":
            self._store_iterations(1, True)
            return least_squares(problem, ridge)
        from .._sgd._convex import fit_ridge

        coef = self._collect(fit_ridge(problem, ridge, self._settings()))
        n_free = problem.n_rows - problem.fit_intercept
        return LeastSquares(coef, min(int(np.count_nonzero(problem.x.gain)), n_free))
