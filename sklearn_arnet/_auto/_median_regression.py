"""Least absolute deviations with a ridge, for a stack of small problems."""

import numpy as np
from scipy.linalg import lapack

from .._utils._types import Floats

# Residuals below the floor count by their squares. A floor that falls makes the first
# rounds safe, and steps that overshoot make up for reweighting's slow approach.
_FLOORS = (1.0, 0.2, 0.05, 0.03, 0.03)
_STRIDES = (1.0, 1.5, 1.7, 1.7, 1.0)


def median_regression(tables: Floats, penalties: Floats) -> Floats:
    """Nearly minimise ``sum(abs(residuals)) + penalty * sum(coef**2) / 2``.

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
    for table, penalty, own in zip(tables, penalties, coef, strict=True):
        for floor, stride in zip(_FLOORS, _STRIDES, strict=True):
            sizes = np.abs(table[-1] - own @ table[:-1])
            np.multiply(table, 1 / np.sqrt(np.maximum(sizes, floor)), out=weighted)
            products = weighted @ weighted.T
            diagonal = products.reshape(-1)[:: len(products) + 1]
            diagonal += penalty + 1e-9 * diagonal
            solution = lapack.dposv(products[:-1, :-1], products[-1, :-1])[1]
            own += stride * (solution - own)
    return coef
