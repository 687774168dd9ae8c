"""The conditional sum of squares, with its gradient and Gauss-Newton matrix.

Residuals and their derivatives are linear filters of the series, so each costs a few
passes over it, whatever the period.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._design._block import LagBlock
from ..._design._gram import gram
from ..._design._matrix import Design, row_chunks
from ..._design._problem import standardize
from ..._utils._types import Floats, Ints
from ._holes import HoleGram, best_values, block_size
from ._orders import Factors, Orders
from ._polynomials import (
    FEW_LAGS,
    divide,
    divide_transposed,
    lagged_products,
    multiply,
    multiply_transposed,
    resized,
)

# The mean square of a perfect fit, which keeps its logarithm finite.
_SMALLEST_VARIANCE = 1e-26
# The most derivatives that are written out for a long list of lags.
_MAX_DENSE = 2**17


class Evaluation(NamedTuple):
    """The objective at some parameters, with what its derivatives need."""

    parameters: Floats
    value: float
    sum_of_squares: float
    factors: Factors
    errors: Floats
    residuals: Floats
    hole_values: Floats
    hole_gram: HoleGram | None
    log_determinant: float
    parts: tuple[Any, ...] = ()  # Those of each stretch, if there are several.


@dataclass(frozen=True)
class ArimaObjective:
    """`n_used * log(sum of squares + ridge)`, which is a deviance up to a constant.

    `target` and the rows of `covariates` are differenced, from series that hold a
    first guess at the steps in `holes`. The parameters are the coefficients of the
    four factors, those of the covariates, and a constant if there is one.

    That constant stands beside the lags. The mean that it implies runs off to infinity
    at a unit root, and a search over the mean could not cross that point.
    """

    orders: Orders
    target: Floats
    covariates: Floats
    ridge: Floats
    has_constant: bool
    holes: Ints
    n_used: int

    @property
    def n_parameters(self) -> int:
        return self.slopes.stop + self.has_constant

    @cached_property
    def slopes(self) -> slice:
        """Where the covariates' coefficients are among the parameters."""
        return slice(self.orders.n_coef, self.orders.n_coef + len(self.covariates))

    def at(self, parameters: Floats, near: Evaluation | None = None) -> Evaluation:
        """Evaluate the objective. The holes are sought from their values `near`."""
        factors, slopes = self.orders.factors(parameters), parameters[self.slopes]
        constant = parameters[-1] if self.has_constant else 0.0
        errors = self.target - slopes @ self.covariates
        residuals = factors.divide_ma(factors.multiply_ar(errors) - constant)
        penalty, log_determinant = slopes @ self.ridge @ slopes, 0.0
        values = np.zeros(len(self.holes)) if near is None else near.hole_values
        hole_gram = None
        if len(self.holes):
            response = factors.residuals(self._impulse)
            hole_gram = HoleGram(self._late_holes, response, self._block_size)
            values, early_penalty = best_values(
                residuals,
                lambda x: factors.residuals(self._from_holes(x)),
                lambda e: self._to_holes(_residuals_transposed(factors, e)),
                hole_gram,
                values,
            )
            change = self._from_holes(values)
            errors, residuals = errors + change, residuals + factors.residuals(change)
            penalty += early_penalty
            log_determinant = hole_gram.log_determinant
        total = float(residuals @ residuals + penalty)
        total += self.n_used * _SMALLEST_VARIANCE
        value = self.n_used * np.log(total / self.n_used) + log_determinant
        return Evaluation(
            parameters,
            value,
            total,
            factors,
            errors,
            residuals,
            values,
            hole_gram,
            log_determinant,
        )

    def gradient(self, point: Evaluation) -> Floats:
        factors, residuals = point.factors, point.residuals
        by_coef, before_ma = self._pull_back(
            factors, point.errors, residuals, residuals
        )
        parts = [by_coef]
        if len(self.covariates):
            by_errors = _multiply_ar_transposed(factors, before_ma)
            slopes = point.parameters[self.slopes]
            parts.append(self.ridge @ slopes - self.covariates @ by_errors)
        if self.has_constant:
            parts.append(-before_ma.sum(keepdims=True))
        gradient = np.concatenate(parts) * (2 * self.n_used / point.sum_of_squares)
        if point.hole_gram is not None:
            response, slope = factors.residuals(self._impulse), point.hole_gram.slope()
            by_coef, _ = self._pull_back(factors, self._impulse, response, slope)
            gradient[: len(by_coef)] += by_coef
        return gradient

    def curvature(self, point: Evaluation) -> Floats:
        """The Gauss-Newton matrix, as if the holes' values had been observed."""
        matrix = _gram(self._jacobian(point))
        matrix[self.slopes, self.slopes] += self.ridge
        matrix *= 2 * self.n_used / point.sum_of_squares
        return matrix

    def regression_on_lags(
        self, zero: Evaluation, innovations: Floats
    ) -> tuple[Floats, Floats]:
        """Normal equations for the errors on their lags and those of `innovations`.

        `zero` is a point at which the factors' coefficients are zero.
        """
        matrix = _gram(self._jacobian(zero._replace(residuals=innovations)))
        slope, _ = self._pull_back(
            zero.factors, zero.errors, innovations, zero.residuals
        )
        return matrix, slope

    def _pull_back(
        self, factors: Factors, errors: Floats, residuals: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Differentiate `weights @ residuals`, with the weights held fixed.

        The results are with respect to the factors' coefficients, and to the series
        that the moving averages divide.
        """
        through_ma = divide_transposed(factors.ma, weights)
        through_seasonal = divide_transposed(factors.seasonal_ma, weights)
        before_ma = divide_transposed(factors.seasonal_ma, through_ma)
        terms = [
            (before_ma, multiply(factors.seasonal_ar, errors)),
            (before_ma, multiply(factors.ar, errors)),
            (through_ma, _delayed(residuals, factors.ma)),
            (through_seasonal, _delayed(residuals, factors.seasonal_ma)),
        ]
        by_coef = [
            lagged_products(*term, lags)
            for term, lags in zip(terms, self.orders.lags, strict=True)
        ]
        return -np.concatenate(by_coef), before_ma

    def _jacobian(self, point: Evaluation) -> Design:
        """Minus the derivatives of the residuals. A long list of lags is a block."""
        factors, errors, residuals = point.factors, point.errors, point.residuals
        n_rows = len(residuals)
        sources = [
            multiply(factors.seasonal_ar, errors),
            multiply(factors.ar, errors),
            _delayed(divide(factors.ma, residuals), factors.ma),
            _delayed(divide(factors.seasonal_ma, residuals), factors.seasonal_ma),
        ]
        filters = [factors.divide_ma] * 2 + [np.asarray] * 2
        blocks, dense, is_dense = [], [], np.ones(self.n_parameters, dtype=bool)
        for source, finish, lags, where in zip(
            sources, filters, self.orders.lags, self.orders.positions, strict=True
        ):
            offsets = lags.max(initial=0) - lags
            if len(lags) > FEW_LAGS and len(lags) * n_rows > _MAX_DENSE:
                # Filtering before the shift differs only by a transient at the start.
                numbers = np.arange(where.start, where.stop)
                blocks.append(LagBlock(finish(source)[: -lags[0]], offsets, numbers))
                is_dense[where] = False
            else:
                dense += [finish(source[start : start + n_rows]) for start in offsets]
        for rows in row_chunks(len(self.covariates), n_rows):
            dense.extend(factors.residuals(self.covariates[rows]))
        if self.has_constant:
            dense.append(factors.divide_ma(np.ones(n_rows)))
        columns = np.array(dense).reshape(len(dense), n_rows).T
        return Design(
            tuple(blocks), np.arange(n_rows), columns, np.flatnonzero(is_dense)
        )

    def _from_holes(self, values: Floats) -> Floats:
        series = np.zeros(len(self.target) + self.orders.n_differenced)
        series[self.holes] = values
        return multiply(self._differences, series)

    def _to_holes(self, differenced: Floats) -> Floats:
        return multiply_transposed(self._differences, differenced)[self.holes]

    @cached_property
    def _differences(self) -> Floats:
        return self.orders.difference_polynomial()

    @cached_property
    def _impulse(self) -> Floats:
        """The differences of a series that is 1 at the first residual's step."""
        before = np.zeros(self.orders.n_conditioned - self.orders.n_differenced)
        return resized(np.append(before, self._differences), len(self.target))

    @cached_property
    def _late_holes(self) -> Ints:
        return self.holes[self.holes >= self.orders.n_conditioned]

    @cached_property
    def _block_size(self) -> int:
        reach = self.orders.n_conditioned + self.orders.ma_reach
        return block_size(self._late_holes, reach)


def _delayed(x: Floats, poly: Floats) -> Floats:
    """x after as many zeros as the polynomial has lags."""
    return np.concatenate([np.zeros(len(poly) - 1), x])


def _multiply_ar_transposed(factors: Factors, x: Floats) -> Floats:
    return multiply_transposed(factors.seasonal_ar, multiply_transposed(factors.ar, x))


def _residuals_transposed(factors: Factors, x: Floats) -> Floats:
    return _multiply_ar_transposed(factors, factors.divide_ma(x[::-1])[::-1])


def _gram(design: Design) -> Floats:
    if not design.blocks:
        return design.dense.T @ design.dense
    ones = np.ones(design.n_rows)
    problem = standardize(design, ones[:, None], ones, fit_intercept=False)
    lengths = np.sqrt(design.n_rows) * problem.x.scale * (problem.x.gain > 0)
    matrix = gram(problem)
    matrix *= lengths
    matrix *= lengths[:, None]
    return matrix
