"""The least-squares coefficients that a stream's summary implies, and their errors."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from .._design._factor import pseudo_inverse
from .._utils._types import Floats, Mask
from ._discounted_summary import DiscountedSummary, append_rows

_EPS = np.finfo(float).eps
# A column whose discounted spread is below this has lost digits to underflow.
_FADED = 1e-290
# The relative size below which a link between collinear columns is only rounding.
_SLACK = 1e-8


class DiscountedSolution(NamedTuple):
    """Coefficients of shape (columns, targets), in the data's units.

    With `d = x - x_centre`, the prediction is `y_centre + d @ coef`, and the leverage
    against all rows so far is `has_intercept + |d @ whitener|**2`. Those rows all
    satisfy `d @ constraints = 0`, to within `slack`.
    """

    coef: Floats
    x_centre: Floats
    y_centre: Floats
    has_intercept: bool
    whitener: Floats
    constraints: Floats
    slack: Floats
    residual_rms: Floats

    @property
    def rank(self) -> int:
        return len(self.coef) - len(self.slack) + self.has_intercept

    def is_novel(self, centred: Floats) -> Mask:
        """Which rows are not linear combinations of the rows seen so far."""
        rounding = _SLACK * (np.abs(centred) @ np.abs(self.constraints)) + self.slack
        return (np.abs(centred @ self.constraints) > rounding).any(axis=1)


def _lengths(columns: Floats) -> Floats:
    largest = np.abs(columns).max(axis=0, initial=_FADED)
    relative = columns / largest
    return largest * np.sqrt(np.einsum("ij,ij->j", relative, relative))


def _triangle_of(rows: Floats) -> Floats:
    # Under a triangle of zeros no row is a pivot, so a faded one keeps its digits.
    return append_rows(np.zeros((rows.shape[1],) * 2), rows)


def _solve_collinear(
    columns: Floats, targets: Floats, inverse: Floats, rank: int
) -> tuple[Floats, Floats]:
    """The coefficients of least norm, and a basis of the null space.

    The pseudo-inverse alone would give every coefficient a rounding error in standard
    units. For a column whose spread has been discounted to nearly 0, that is enormous
    in the data's units. So the fit is solved by QR, and the pseudo-inverse only divides
    it among the collinear columns.
    """
    size = columns.shape[1]
    order = linalg.qr(columns, mode="r", pivoting=True, check_finite=False)[1]
    basic, dependent = order[:rank], order[rank:]
    upper = _triangle_of(np.hstack([columns[:, order], targets]))[:rank]
    solved = linalg.solve_triangular(upper[:, :rank], upper[:, rank:])
    null, coef = np.zeros((size, size - rank)), np.zeros((size, targets.shape[1]))
    null[basic], coef[basic] = np.hsplit(solved, [size - rank])
    null[dependent] = -np.eye(size - rank)
    tied = np.abs(null).max(axis=1) > _SLACK
    coef[tied] = inverse[tied] @ (columns[:, tied] @ coef[tied])
    return coef, null


def _solve_standard(
    upper: Floats, scale: Floats, resolution: Floats, n_rows: int
) -> tuple[Floats, Floats, Floats]:
    """The coefficients, the inverse and the null space, for columns of length 1."""
    size = len(scale)
    columns, targets = upper[:size, :size] / scale, upper[:size, size:]
    inverse, rank = pseudo_inverse(columns, scale, resolution, n_rows)
    if rank == size:
        return lapack.dtrtrs(columns, targets)[0], inverse, np.empty((size, 0))
    if rank == 0:
        return np.zeros_like(targets), inverse, np.eye(size)
    coef, null = _solve_collinear(columns, targets, inverse, rank)
    return coef, inverse, null


def solve(
    summary: DiscountedSummary, n_columns: int, has_intercept: bool
) -> DiscountedSolution:
    """Minimise the weighted squared residuals. A tie goes to the least norm."""
    root, centre = summary.root, summary.mean
    if not has_intercept:
        root, centre = append_rows(root, centre[None]), np.zeros_like(centre)
    scale = _lengths(root[:, :n_columns])
    rounding = _EPS * np.abs(summary.mean[:n_columns])
    is_live = scale > np.maximum(2 * rounding, _FADED)
    live, n_live = np.flatnonzero(is_live), np.count_nonzero(is_live)

    coef = np.zeros((n_columns, len(centre) - n_columns))
    whitener = np.zeros((n_columns, n_live))
    constraints = np.zeros((n_columns, n_columns - n_live))
    constraints[~is_live, np.arange(n_columns - n_live)] = 1.0
    if n_live:
        upper, scale = root, scale[live]
        if n_live < n_columns:
            upper = _triangle_of(np.hstack([root[:, live], root[:, n_columns:]]))
        resolution = rounding[live] / scale
        *parts, null = _solve_standard(upper, scale, resolution, summary.n_rows)
        coef[live], whitener[live] = (part / scale[:, None] for part in parts)
        links = np.zeros((n_columns, null.shape[1]))
        links[live] = null / scale[:, None]
        constraints = np.hstack([constraints, links])

    slack = 4 * (rounding + _FADED) @ np.abs(constraints)
    slack[n_columns - n_live :] += _SLACK
    residual_rms = _lengths(root[:, n_columns:] - root[:, :n_columns] @ coef)
    x_centre, y_centre = centre[:n_columns], centre[n_columns:]
    return DiscountedSolution(
        coef,
        x_centre,
        y_centre,
        has_intercept,
        whitener,
        constraints,
        slack,
        residual_rms,
    )


class FitErrors(NamedTuple):
    """For each target: chi-square, and the deviations of a row and of the mean row."""

    chi2: Floats
    of_row: Floats
    of_mean: Floats


def errors(
    summary: DiscountedSummary, solution: DiscountedSolution, has_sigma: bool
) -> FitErrors:
    """Blok's equations 2.5, 6.2 and 6.3. What cannot be estimated is infinite."""
    rms, ones = solution.residual_rms, np.ones_like(solution.residual_rms)
    with np.errstate(over="ignore", divide="ignore"):
        root_chi2 = np.exp(np.log(rms) + summary.log_weight / 2)
        chi2 = root_chi2**2
        if has_sigma:
            of_mean = np.exp(-summary.log_weight / 2)
            return FitErrors(chi2, summary.typical_sigma * ones, of_mean * ones)
    freedom = summary.n_eff - solution.rank
    if freedom <= _SLACK:
        return FitErrors(chi2, np.inf * ones, np.inf * ones)
    return FitErrors(chi2, root_chi2 / np.sqrt(freedom), rms / np.sqrt(freedom))


def covariance(solution: DiscountedSolution, of_mean: Floats) -> Floats:
    """For each target, the covariance of the intercept, if any, and the slopes."""
    root = solution.whitener
    if solution.has_intercept:
        # The mean of y is independent of the slopes, which move the intercept.
        zeros = np.zeros((len(root), 1))
        root = np.block([[1.0, -solution.x_centre @ root], [zeros, root]])
    result = np.full((len(of_mean), len(root), len(root)), np.inf)
    with np.errstate(over="ignore", invalid="ignore"):
        for target in np.flatnonzero(np.isfinite(of_mean)):
            scaled = root * of_mean[target]
            result[target] = scaled @ scaled.T
    return np.where(np.isnan(result), np.inf, result)


def deviation(
    solution: DiscountedSolution, error: FitErrors, centred: Floats
) -> Floats:
    """Blok's equation 7.7: the deviation of a new observation at each row."""
    with np.errstate(over="ignore", invalid="ignore"):
        whitened = _lengths((centred @ solution.whitener).T)
        distance = np.hypot(whitened, solution.has_intercept)
        result = np.hypot(distance[:, None] * error.of_mean, error.of_row)
        result[solution.is_novel(centred)] = np.inf
    return np.where(np.isnan(result), np.inf, result)
