"""Conditional least squares for one series, from arrays to coefficients."""

from typing import NamedTuple

import numpy as np

from ..._forecasting._local import UnfittableError
from ..._utils._arrays import magnitude
from ..._utils._state import stored
from ..._utils._types import Floats
from ..._utils.runtime._memory import check_memory
from ._covariates import Basis, find_basis
from ._holes import interpolate
from ._minimize import Minimum
from ._objective import ArimaObjective, Evaluation
from ._orders import Orders
from ._polynomials import multiply
from ._search import search
from ._standard_errors import standard_errors
from ._stretches import split_at_outages

# An autoregression whose coefficients sum to 1 has no mean, so it is kept this far off.
_UNIT_ROOT_MARGIN = 1e-9


class FitOptions(NamedTuple):
    orders: Orders
    fit_intercept: bool
    alpha: float
    max_iter: int
    tol: float
    has_drift: bool = False
    has_std_errors: bool = True


@stored("arima estimate")
class ArimaFit(NamedTuple):
    """A fit in the data's units.

    `std_errors` follows `lag_coef`, `coef`, any `drift` and `intercept`. It is NaN for
    a coefficient that the data do not determine, and throughout if `caveat` says why.
    `drift` is the slope of a line in time, or None if the model has none.
    `n_parameters` counts the free coefficients, for the choice of orders.
    """

    orders: Orders
    lag_coef: Floats
    coef: Floats
    intercept: float
    noise_std: float
    std_errors: Floats
    caveat: str
    n_used: int
    aic: float
    bic: float
    n_iter: int
    converged: bool
    drift: float | None = None
    n_parameters: int = 0

    def regression(self, covariates: Floats) -> Floats:
        """All but the errors, at successive steps whose covariates are these rows."""
        line = (self.drift or 0.0) * np.arange(len(covariates))
        return self.intercept + covariates @ self.coef + line


def estimate(settings: FitOptions, y: Floats, covariates: Floats) -> ArimaFit:
    """Fit y on covariates of shape (n_covariates, n_steps). NaN makes a step a hole."""
    orders = settings.orders
    if settings.has_drift:
        covariates = np.vstack([covariates, np.arange(len(y))])
    observed = np.flatnonzero(~(np.isnan(y) | np.isnan(covariates).any(axis=0)))
    has_constant = settings.fit_intercept and not len(orders.differences)
    n_used = orders.n_residuals(observed)
    _check_rows(orders, len(observed), n_used, orders.n_coef + has_constant)
    check_memory(
        6 * (orders.n_coef + len(covariates)) ** 2,
        f"ARIMA with {orders.n_coef + len(covariates):,} coefficients",
        "Use a seasonal order or a list of lags, or RidgeAR in a Forecaster.",
    )

    span = slice(observed[0], observed[-1] + 1)
    y, covariates, observed = y[None, span], covariates[:, span], observed - observed[0]
    holes = np.setdiff1d(np.arange(y.shape[1]), observed, assume_unique=True)
    if len(holes):
        period = int(orders.differences.max(initial=1))
        y, covariates = (interpolate(x, observed, period) for x in (y, covariates))
    differences = orders.difference_polynomial()
    basis = find_basis(covariates, observed, differences, has_constant)
    if not settings.alpha:
        n_parameters = orders.n_coef + len(basis.rows) + has_constant
        _check_rows(orders, len(observed), n_used, n_parameters)
    centre = float(np.median(y[0, observed])) if has_constant else 0.0
    target = multiply(differences, y[0] - centre)
    unit = float(magnitude(target))
    standardized = basis.to_coef * basis.spread[:, None]
    ridge = settings.alpha * standardized.T @ standardized
    objective = ArimaObjective(
        orders, target / unit, basis.rows, ridge, has_constant, holes, n_used
    )
    objective = split_at_outages(objective, observed)
    minimum = search(objective, settings.max_iter, settings.tol)
    n_values = len(observed) - orders.n_differenced
    found = _in_data_units(
        objective, minimum, basis, centre, unit, n_values, settings.has_std_errors
    )
    if settings.has_drift:
        return found._replace(coef=found.coef[:-1], drift=float(found.coef[-1]))
    return found


def _check_rows(
    orders: Orders, n_observed: int, n_used: int, n_parameters: int
) -> None:
    needed = max(n_parameters, orders.ma_reach) + 1
    if n_used < needed:
        raise UnfittableError(
            f"Too few rows: this ARIMA needs at least {orders.n_conditioned + needed} "
            f"observed values, and the series has {n_observed}. The differences and "
            f"autoregressive lags use up the first {orders.n_conditioned}, and the "
            f"rest must outnumber both the {n_parameters} coefficient(s) and the "
            f"{orders.ma_reach} step(s) that the moving average reaches back. Use "
            "lower orders, fewer covariates or a longer series."
        )


def _in_data_units(
    objective: ArimaObjective,
    minimum: Minimum,
    basis: Basis,
    centre: float,
    unit: float,
    n_values: int,
    has_std_errors: bool,
) -> ArimaFit:
    orders, point, n_used = objective.orders, minimum.point, objective.n_used
    lag_coef = point.parameters[: orders.n_coef].copy()
    coef = basis.to_coef @ point.parameters[objective.slopes] * unit

    # Those of `coef` and the intercept, with respect to the parameters.
    derivatives = np.zeros((len(coef) + 1, objective.n_parameters))
    derivatives[:-1, objective.slopes] = basis.to_coef
    intercept = 0.0
    if objective.has_constant:
        gains = np.array([_leave_unit_root(ar) for ar in orders.split(lag_coef)[:2]])
        mean = point.parameters[-1] * gains.prod()
        intercept = float(centre + mean * unit - basis.centre @ coef)
        derivatives[-1] = -basis.centre @ derivatives[:-1]
        derivatives[-1, -1] = gains.prod()
        for where, gain in zip(orders.positions[:2], gains, strict=True):
            derivatives[-1, where] = mean * gain

    std_errors, caveat = np.full(orders.n_coef + len(derivatives), np.nan), ""
    if has_std_errors:
        std_errors, caveat = standard_errors(objective, minimum, derivatives)
    std_errors[orders.n_coef :] *= unit
    std_errors[orders.n_coef :][basis.aliased] = np.nan
    noise_std = float(np.sqrt(point.residuals @ point.residuals / n_used) * unit)
    return ArimaFit(
        orders,
        lag_coef,
        coef,
        intercept,
        noise_std,
        std_errors,
        caveat,
        n_used,
        *_criteria(objective, point, noise_std, n_values),
        minimum.n_iter,
        minimum.converged,
        n_parameters=objective.n_parameters,
    )


def _leave_unit_root(ar_coef: Floats) -> float:
    """Move the coefficients in place if need be, and return `1 / (1 - their sum)`."""
    if abs(1 - ar_coef.sum()) < _UNIT_ROOT_MARGIN:
        ar_coef[0] += 1 - _UNIT_ROOT_MARGIN - ar_coef.sum()
    return 1 / (1 - ar_coef.sum())


def _criteria(
    objective: ArimaObjective, point: Evaluation, noise_std: float, n_values: int
) -> tuple[float, float]:
    """AIC and BIC, from the deviance of a residual times all the differenced values.

    Counting the residuals alone would reward each lag for the row that it uses up.
    """
    with np.errstate(divide="ignore"):  # A perfect fit has no finite criterion.
        deviance = 2 * np.log(noise_std) + np.log(2 * np.pi) + 1
    deviance += point.log_determinant / objective.n_used
    n_parameters = objective.n_parameters + 1
    return (
        float(n_values * deviance + 2 * n_parameters),
        float(n_values * deviance + np.log(n_values) * n_parameters),
    )
