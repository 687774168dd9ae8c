"""Oracles for series with holes, which share no code with the package."""

import numpy as np
from scipy.signal import lfilter

AR3 = [0.2, 0.3, -0.5]


def ar_series(n, coef=AR3, seed=0):
    noise = np.random.default_rng(seed).normal(size=n + 200)
    return lfilter([1.0], np.r_[1.0, -np.array(coef)], noise)[200:]


def punch(values, share, block=1, seed=1):
    """A copy in which this share of the values is missing, in blocks of rows."""
    shape = (-(-len(values) // block), *np.shape(values)[1:])
    is_hole = np.random.default_rng(seed).random(shape) < share
    return np.where(is_hole.repeat(block, axis=0)[: len(values)], np.nan, values)


def dense_posterior(taps, drive, values):
    """The mean and covariance of the holes, in order of time, by dense least squares."""
    n_columns, n_cells = values.shape
    order = taps.shape[2] - 1
    matrix = np.zeros((n_cells - order, n_columns, n_cells, n_columns))
    for row in range(n_cells - order):
        matrix[row, :, row : row + order + 1] = taps[..., ::-1].swapaxes(1, 2)
    matrix = matrix.reshape(-1, values.size)
    flat = values.T.ravel()
    is_hole = np.isnan(flat)
    side = drive[:, order:].T.ravel() - matrix[:, ~is_hole] @ flat[~is_hole]
    inverse = np.linalg.pinv(matrix[:, is_hole])
    return inverse @ side, inverse @ inverse.T
