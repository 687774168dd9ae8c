"""Least absolute deviations with an elastic net, for a stack of small problems."""

import numpy as np
from scipy.linalg import lapack

from ..._utils._types import Floats

# Each round is weighted least squares. Residuals and coefficients below a floor
# count by their squares. A floor that falls makes the first rounds safe, and steps that
# overshoot make up for reweighting's slow approach.
_RESIDUAL_FLOORS = (1.0, 0.2, 0.05, 0.03, 0.03)
_COEF_FLOORS = (0.3, 0.03, 0.03, 0.03, 0.03)
_STRIDES = (1.0, 1.5, 1.7, 1.7, 1.0)
# The lasso drops useless features, and the rest, a ridge, steadies correlated ones.
_LASSO_SHARE = 0.8


def median_regression(tables: Floats, penalties: Floats) -> Floats:
    """Nearly minimise the sum of absolute residuals plus the penalty.

    That is ``penalty * sum(0.8 * abs(coef) + 0.1 * coef**2)``.

    Parameters
    ----------
    tables : ndarray of shape (n_problems, n_features + 1, n_rows)
        The features and then the target, whose mean size should be about 1.
    penalties : ndarray of shape (n_problems,)

    Returns
    -------
    ndarray of shape (n_problems, n_features)
    """
    coef = np.zeros((len(tables), tables.shape[1] - 1))
    weighted = np.empty(tables.shape[1:])
    rounds = list(zip(_RESIDUAL_FLOORS, _COEF_FLOORS, _STRIDES, strict=True))
    for table, penalty, own in zip(tables, penalties, coef, strict=True):
        for residual_floor, coef_floor, stride in rounds:
            sizes = np.maximum(np.abs(table[-1] - own @ table[:-1]), residual_floor)
            np.multiply(table, 1 / np.sqrt(sizes), out=weighted)
            products = weighted @ weighted.T
            ridge = (
                _LASSO_SHARE / np.maximum(np.abs(own), coef_floor) + 1 - _LASSO_SHARE
            )
            diagonal = products.reshape(-1)[: -1 : len(products) + 1]
            diagonal += penalty * ridge + 1e-9 * diagonal
            solution = lapack.dposv(products[:-1, :-1], products[-1, :-1])[1]
            own += stride * (solution - own)
    return coef
