"""Simulated series, and the same models in statsmodels."""

import warnings

import numpy as np
from scipy.signal import lfilter


def simulate(n, ar=(), ma=(), seasonal_ar=(), seasonal_ma=(), period=1, seed=0):
    def expand(regular, seasonal, sign):
        spread = np.zeros(len(seasonal) * period + 1)
        spread[::period] = [1, *(sign * np.array(seasonal))]
        return np.convolve([1, *(sign * np.array(regular))], spread)

    noise = np.random.default_rng(seed).normal(size=n + 100 * period)
    return lfilter(expand(ma, seasonal_ma, 1), expand(ar, seasonal_ar, -1), noise)[-n:]


def with_holes(y, share, seed=1):
    return np.where(np.random.default_rng(seed).random(len(y)) < share, np.nan, y)


def lag_coef(model):
    """In statsmodels' order."""
    parts = "ar", "ma", "seasonal_ar", "seasonal_ma"
    return np.concatenate([getattr(model, f"{part}_coef_") for part in parts])


def sarimax(model, y, covariates=None, **options):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    seasonal_order = model.seasonal_order or (0, 0, 0, 0)
    return SARIMAX(y, covariates, model.order, seasonal_order, **options)


def exact_forecast(model, y, horizon, level=0.95):
    """statsmodels' forecasts and bounds after y, with the model's coefficients."""
    scaled = (y - model.intercept_) / model.noise_std_
    result = sarimax(model, scaled).filter([*lag_coef(model), 1.0], cov_type="none")
    forecast = result.get_forecast(horizon)
    values = np.vstack([forecast.predicted_mean, forecast.conf_int(alpha=1 - level).T])
    return model.intercept_ + model.noise_std_ * values


def maximum_likelihood(model, y, covariates=None):
    """The coefficients are the intercept, the covariates' and the lags'."""
    columns = [np.ones(len(y))] if model.intercept_ else []
    columns += [] if covariates is None else [covariates]
    exact = sarimax(model, y, np.column_stack(columns) if columns else None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It remarks on its own starting values.
        # Its default optimiser takes long steps. With a subset of lags they can end at
        # a process that is not stationary, whose log likelihood it reports as 0.
        found = exact.fit(method="nm", disp=False, maxiter=5000)
    assert found.mle_retvals["converged"]
    assert found.llf < 0
    return found
