"""Whether an autoregression forgets its past."""

from typing import Any

import numpy as np

from .._utils._arrays import as_vector

# Rounding may put a unit root on either side of the circle, so roots must clear it.
_MARGIN = 1e-10


def is_stationary(coef: Any) -> bool:
    """Whether the autoregression with these coefficients is stationary.

    The forecasts of a stationary model return to the mean. Those of any other may drift
    or explode.

    A model counts as stationary if every root of
    ``1 - coef[0] * z - coef[1] * z**2 - ...`` lies more than 1e-10 outside the unit
    circle. The result equals statsmodels'
    ``ArmaProcess.from_coeffs(coef).isstationary``. It comes from the Schur-Cohn test,
    which needs no roots and takes only O(p**2) time and O(p) memory.

    Parameters
    ----------
    coef : array-like of shape (n_lags,)
        The coefficients of lags 1, 2, 3 and so on, with 0 for a lag that is not used.

    Returns
    -------
    stationary : bool
        False for a unit root.

    Examples
    --------
    >>> from sklearn_arnet.diagnostics import is_stationary
    >>> is_stationary([1.2, -0.5]), is_stationary([0.7, 0.3])
    (True, False)
    """
    coef = as_vector(coef, "coef", allow_nan=False)
    # An overflow can only come from an explosive model, and fails the comparison.
    with np.errstate(over="ignore", invalid="ignore"):
        rest = np.trim_zeros(coef, "b")
        rest = rest * (1 + _MARGIN) ** np.arange(1, len(rest) + 1)
        if np.abs(rest).sum() < 1:
            return True
        # Levinson's recursion run backwards yields the partial autocorrelations.
        while len(rest):
            last, rest = rest[-1], rest[:-1]
            if not abs(last) < 1:
                return False
            rest += last * rest[::-1]
            rest *= 1 / ((1 - last) * (1 + last))
    return True
