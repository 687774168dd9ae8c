"""The half-widths of forecast intervals: from a model's noise, or from its errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .._utils._fitting import warn_caller
from .._utils._types import Floats, Ints
from ._filter import impulse_response
from ._origins import Groups, Origins, series_of_rows, values_ahead
from ._paths import Model
from ._plan import Observations
from ._units import integrate

# Errors are kept as their quantiles at these levels, in thousandths, so that the size
# of a fitted forecaster does not depend on how many there were.
_LEVELS = np.r_[0:800:50, 800:970:10, 970:1000:5, 997, 998, 999, 1000]
# More errors than this for one model add nothing but time.
_MOST_ERRORS = 2**22


def rolling_errors(
    model: Model, seen: Observations, rows: Ints, horizon: int
) -> tuple[Floats, Ints]:
    """The errors of forecasts made just after these rows, and the series of each."""
    n_models = len(model.fits.estimators)
    n_kept = min(len(rows), n_models * _MOST_ERRORS // horizon + 1)
    rows = rows[np.linspace(0, len(rows) - 1, n_kept).round().astype(np.intp)]
    model.check_horizon(len(rows), horizon)
    places = series_of_rows(seen.record, rows)
    targets = seen.record.values[model.plan.target_buffers]
    forecasts = model.forecast(Origins.after_rows(seen, rows, places, horizon))
    return values_ahead(seen.record, targets, rows, horizon) - forecasts, places


def training_deviation(model: Model, seen: Observations) -> Floats:
    """The root mean squared training error of each model, step and target.

    Undoing differences adds up the errors of a direct model's steps, which are
    correlated. So their sum is measured, and not derived from each step's noise.
    """
    plan, record = model.plan, seen.record
    rows = np.flatnonzero(record.steps() >= plan.span - 1)
    errors, places = rolling_errors(model, seen, rows, plan.n_steps)
    errors /= model.sizes.spread[plan.target_buffers].T[places, None]
    stacked = Groups(plan.models(places)).stack(errors, np.nan)
    counts = np.maximum((~np.isnan(stacked)).sum(axis=1), 1)
    return np.hypot.reduce(np.nan_to_num(stacked), axis=1) / np.sqrt(counts)


def analytic_width(model: Model, places: Ints, horizon: int, level: float) -> Floats:
    """Half-widths under Gaussian noise and known coefficients."""
    plan, fits = model.plan, model.fits
    if fits.coef is None or fits.noise is None or fits.mixing is None:
        raise ValueError(
            "Analytic intervals need a linear model, and this pipeline is not one. For "
            "conformal intervals, give the Forecaster a `calibration` and a `horizon`, "
            "and fit again."
        )
    models, inverse = np.unique(plan.models(places), return_inverse=True)
    deviation = fits.noise[models, :horizon]
    if plan.is_recursive:
        shocks = fits.mixing[models].swapaxes(1, 2) * deviation
        response = impulse_response(model.kernel(models), plan.outputs, shocks, horizon)
        response = response[..., plan.targets].swapaxes(2, 3)
        at_rest = np.zeros(sum(plan.differences))
        with np.errstate(over="ignore", invalid="ignore"):
            response = integrate(response, at_rest, plan.differences)
            by_step = np.hypot.reduce(np.abs(response), axis=1)
            deviation = np.hypot.accumulate(by_step, axis=-1).swapaxes(1, 2)
    spread = model.sizes.spread[plan.target_buffers].T[places, None]
    with np.errstate(over="ignore"):
        width = ndtri((1 + level) / 2) * deviation[inverse] * spread
    return np.where(np.isnan(width), np.inf, width)


@dataclass(frozen=True)
class Calibration:
    """Conformal quantiles of absolute errors. A forecaster stores their ``vars``.

    Each series' errors are counted in its mean absolute change, so that series of
    different sizes can pool them.

    Attributes
    ----------
    levels : ndarray of shape (n_levels,)
    quantiles : ndarray of shape (n_models, n_levels, horizon, n_targets)
    counts : ndarray of shape (horizon,)
        The fewest errors that any model and target has at each step.
    """

    levels: Floats
    quantiles: Floats
    counts: Ints

    @classmethod
    def of(cls, model: Model, errors: Floats, places: Ints) -> "Calibration":
        change = model.sizes.change[model.plan.target_buffers].T[places, None]
        groups = Groups(model.plan.models(places))
        scores = np.sort(groups.stack(np.abs(errors) / change, np.nan), axis=1)
        counts = (~np.isnan(scores)).sum(axis=1, keepdims=True)
        if len(groups.models) < len(model.fits.estimators) or not counts.all():
            raise ValueError(
                f"The calibration rows give no error for some of the {errors.shape[1]} "
                "steps ahead. Make calibration longer than horizon, and cover observed "
                "values of every series with it."
            )
        # The ceil((n + 1) * level)-th smallest of n errors covers the next with at
        # least that probability.
        ranks = -(-(counts + 1) * _LEVELS[:, None, None] // 1000)
        quantiles = np.take_along_axis(scores, ranks.clip(1, counts) - 1, axis=1)
        quantiles[:, 0] = 0.0
        return cls(_LEVELS / 1000, quantiles, counts.min(axis=(0, 1, 3)))

    def width(self, model: Model, places: Ints, horizon: int, level: float) -> Floats:
        if horizon > len(self.counts):
            raise ValueError(
                f"The intervals were calibrated up to horizon={len(self.counts)}; "
                f"got {horizon}. Fit with a longer horizon."
            )
        count = self.counts[:horizon].min()
        if level > count / (count + 1):
            warn_caller(
                f"Only {count} calibration errors stand behind some steps, too few for "
                f"level={level}. The largest is used, and the interval may be too "
                "narrow. Use a longer calibration.",
                UserWarning,
            )
        above = self.levels.searchsorted(level)
        share = (self.levels[above] - level) / (
            self.levels[above] - self.levels[above - 1]
        )
        models = model.plan.models(places)
        quantile = self.quantiles[models, above, :horizon]
        if share:
            below = self.quantiles[models, above - 1, :horizon]
            quantile = (1 - share) * quantile + share * below
        return quantile * model.sizes.change[model.plan.target_buffers].T[places, None]


def bounds(forecasts: Floats, width: Floats) -> tuple[Floats, Floats]:
    """The two ends of the intervals, which are unbounded once a forecast overflows."""
    is_finite = np.isfinite(forecasts)
    centre = np.where(is_finite, forecasts, 0.0)
    width = np.where(is_finite, width, np.inf)
    with np.errstate(over="ignore"):
        return centre - width, centre + width
