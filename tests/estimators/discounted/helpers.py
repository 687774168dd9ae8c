"""Streams to fit, and Blok's equations computed plainly."""

from types import SimpleNamespace

import numpy as np
import sklearn

from sklearn_arnet import LagFeaturizer, LagMatrix


def make_stream(n_rows, n_columns=3, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    y = 0.5 + X @ np.arange(1.0, n_columns + 1) + 0.3 * rng.normal(size=n_rows)
    return X, y


def make_lag_matrix(y, n_lags):
    """The lags of y, and the time after them."""
    record = np.column_stack([y, np.arange(len(y))])
    with sklearn.config_context(working_memory=0):
        lags = LagFeaturizer({0: n_lags}, passthrough=[1]).fit_transform(record)
    assert isinstance(lags, LagMatrix)
    return lags


def with_ones(X):
    return np.column_stack([np.ones(len(X)), X])


def by_the_paper(basis, y, gamma, sigma=None):
    """Equations 4.1 to 4.5, 6.2 and 6.3, one row at a time."""
    size = basis.shape[1]
    alpha, beta, delta, n_eff = np.zeros((size, size)), np.zeros(size), 0.0, 0.0
    errors = np.ones(len(y)) if sigma is None else sigma
    for row, value in zip(basis / errors[:, None], y / errors, strict=True):
        alpha, beta, delta, n_eff = (gamma**2 * v for v in (alpha, beta, delta, n_eff))
        if not np.isnan(row.sum() + value):
            alpha, beta = alpha + np.outer(row, row), beta + row * value
            delta, n_eff = delta + value**2, n_eff + 1
    covariance = np.linalg.inv(alpha)
    parameters = covariance @ beta
    chi2 = delta - beta @ parameters
    variance = chi2 / (n_eff - size)
    return SimpleNamespace(
        parameters=parameters,
        covariance=covariance * variance if sigma is None else covariance,
        chi2=chi2,
        n_eff=n_eff,
        variance=variance,
    )


def parameters_of(model):
    return np.r_[model.intercept_, model.coef_]
