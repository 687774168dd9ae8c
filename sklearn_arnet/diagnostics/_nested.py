"""All the regressions on the first few lags of a series, from one QR factor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._design._factor import NEARLY_SINGULAR, triangle
from .._design._lag_matrix import LagMatrix
from .._design._problem import standardize
from .._design._recover import as_design
from .._utils._types import Floats
from .._utils.runtime._threads import one_blas_pool

# What each information criterion charges for a coefficient, given the number of rows.
PENALTIES: dict[str, Callable[[int], float]] = {
    "aic": lambda n: 2.0,
    "bic": np.log,
    "hqic": lambda n: 2 * np.log(np.log(n)),
}
# A fit that leaves less than this share of the variance is exact up to rounding.
_EXACT_FIT = 1e-22


class LagRegression(NamedTuple):
    """The triangle R of the standardised [lags, extra columns, target].

    An unexplained share of the variance at or below `floor` is an exact fit.
    """

    upper: Floats
    n_rows: int
    floor: float

    def best_size(self, criterion: str, smallest: int = 0) -> int:
        """The number of leading columns that the criterion prefers."""
        # The first k columns' residual sum of squares is the target's from row k on.
        unexplained = np.cumsum(self.upper[::-1, -1] ** 2)[::-1]
        scores = self.n_rows * np.log(np.maximum(unexplained, self.floor))
        scores += PENALTIES[criterion](self.n_rows) * np.arange(len(scores))
        return smallest + int(scores[smallest:].argmin())


def regress_on_lags(
    series: Floats, n_lags: int, extra: Floats | None = None, intercept: bool = True
) -> LagRegression:
    """Regress a series on its lags and on `extra`, over the rows that hold no NaN."""
    extra = np.empty((len(series), 0)) if extra is None else extra
    holes = np.concatenate([[0], np.cumsum(np.isnan(series))])
    steps = np.arange(min(n_lags, len(series)), len(series))
    rows = steps[holes[steps + 1] == holes[steps - min(n_lags, len(series))]]
    n_coefficients = n_lags + extra.shape[1] + intercept
    if len(rows) <= n_coefficients:
        raise ValueError(
            f"y is too short for {n_lags} lag(s): {len(rows)} complete row(s) remain "
            f"for {n_coefficients} coefficient(s). Lower max_lag, use a longer series, "
            "or fill its NaN."
        )
    lags = np.arange(1, n_lags + 1)
    matrix = LagMatrix(series[None], rows, np.zeros_like(lags), lags, extra[rows])
    target, weights = series[rows, None], np.ones(len(rows))
    with one_blas_pool(n_coefficients):
        problem = standardize(as_design(matrix), target, weights, intercept)
        # Sums of squares need far fewer digits of the triangle than coefficients do.
        upper = triangle(problem, NEARLY_SINGULAR)
    floor = max(_EXACT_FIT, (4 * problem.y.resolution[0]) ** 2)
    return LagRegression(upper, len(rows), floor)
