"""Predicting a regression's next error from its errors on the last days.

A fit to years of days is precise but out of date: the sun stands higher, or more wind
farms are at work. A Gaussian process on its recent errors finds what has changed. It is
solved for each forecast, so that `update` has nothing to refit.
"""

import numpy as np

from ..._utils._types import Floats

# Older errors say little about what has changed, and the cost is cubic in the days.
N_DAYS = 84
_HALF_LIFE = 40
# The prior variances of the noise and of the smooth curve. A coefficient's is 1.
_NOISE, _CURVE = 30.0, 30.0
# An error is capped at this many times the mean size, so that a spike does not linger.
_LARGEST_ERROR = 2.0


def next_errors(features: Floats, errors: Floats, n_curved: int) -> Floats:
    """The error to expect at each step, on the day after those of `errors`.

    It is linear in the features, plus a smooth curve in the first `n_curved` of them.

    Parameters
    ----------
    features : ndarray of shape (n_steps, n_features, n_days + 1)
        Oldest first. The last day is the one to forecast.
    errors : ndarray of shape (n_steps, n_days)
        With NaN where the outcome is unknown.
    """
    is_known, n_days = ~np.isnan(errors), errors.shape[1]
    largest = _LARGEST_ERROR * np.nansum(np.abs(errors)) / max(is_known.sum(), 1)
    roots = is_known * 0.5 ** (np.arange(n_days)[::-1] / (2 * _HALF_LIFE))
    kernel = 1 + _products(features) + _CURVE * _likeness(features[:, :n_curved])
    matrix = kernel[:, :-1, :-1] * roots[:, None] * roots[..., None]
    outcomes = roots * np.nan_to_num(errors).clip(-largest, largest)
    solution = np.linalg.solve(matrix + _NOISE * np.eye(n_days), outcomes[..., None])
    return (kernel[:, -1, :-1] * roots * solution[..., 0]).sum(axis=1)


def _products(features: Floats) -> Floats:
    return features.swapaxes(1, 2) @ features


def _likeness(features: Floats) -> Floats:
    """A Gaussian kernel between the days, as wide as their mean distance."""
    products = _products(features)
    squares = products.diagonal(axis1=1, axis2=2)
    distances = (squares[:, None] + squares[..., None] - 2 * products).clip(min=0)
    return np.exp(-distances / (distances.mean(axis=(1, 2), keepdims=True) + 1e-9))
