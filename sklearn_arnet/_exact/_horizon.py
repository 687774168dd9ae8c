"""Ridge regressions for every step of a horizon, on one shared Gram matrix.

`solve_windows` serves strategy="multioutput", and `solve_delays` strategy="direct", in
the terms of `_design._delays`. Both work from sums of products alone, and never form
the residuals. They return None where that would lose digits or save no time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._design._delays import Delays, Side, cross_sums, split_sides
from .._design._factor import NEARLY_SINGULAR, Cholesky, cholesky
from .._design._gram import cross_gram, gram, gram_cost
from .._design._problem import Problem, Units
from .._utils._types import Floats
from .._utils.runtime._memory import fits_in_memory

# The noise is found as a difference of sums. That loses too many digits if a fit leaves
# less than this share of the variance unexplained.
_MIN_UNEXPLAINED = 1e-7
# A delay's sums are those of all rows, less those of the rows that it lacks. That loses
# too many digits if less than this share remains, as when it lacks a large outlier.
_MIN_KEPT = 1e-4
# Below this, covariates are too collinear to be solved without refinement.
_MIN_EIGENVALUE = 1e-8
# Of conjugate gradients: well beyond the digits that are checked afterwards.
_TOLERANCE = 1e-12
# Their steps: the number that the cost assumes, and that at which sharing is given up.
_USUAL_STEPS, _MAX_STEPS = 12, 60
# What an ordinary fit spends on each row and on its checks, in multiplications by BLAS.
_ROW_COST, _FIXED_COST = 1500, 2e7


class StepFit(NamedTuple):
    """One regression in the data's units. `coef` has a row for each target."""

    coef: Floats
    intercept: Floats
    noise: Floats
    means: Floats
    scale: Floats
    n_rows: int
    rank: int


def solve_windows(features: Problem, targets: Problem, ridge: Floats) -> StepFit | None:
    """Regress each column of `targets` on those of `features`, over the same rows."""
    factor = cholesky(gram(features), ridge)
    if factor.rcond < NEARLY_SINGULAR:
        return None
    moments = cross_gram(targets, features).T
    coef = factor.solve(moments)
    unexplained = 1 - np.vecdot(coef.T, moments.T + ridge * coef.T)
    if not (unexplained > _MIN_UNEXPLAINED).all():
        return None
    x, y = features.x, targets.x
    coef = coef.T * y.scale[:, None] / x.scale
    noise, rank = np.sqrt(unexplained) * y.scale, int(np.count_nonzero(x.gain))
    return StepFit(
        coef, y.centre - coef @ x.centre, noise, x.mean, x.scale, features.n_rows, rank
    )


class _Columns(NamedTuple):
    """A side's standard columns at each delay, which is the first axis.

    `partial` holds the rows that some delay lacks, and `left_out` marks which of them
    each delay lacks. The other fields describe the rows that each delay has.
    """

    partial: Floats
    left_out: Floats
    n_rows: Floats
    mean: Floats
    centre: Floats
    size: Floats  # The mean square about the centre.
    penalty: Floats

    @classmethod
    def of(cls, side: Side, alpha: Floats, standardize: bool) -> "_Columns":
        x, n_all = side.problem.x, side.problem.n_rows
        partial, left_out = side.absences()
        n_rows = n_all - left_out.sum(axis=1, keepdims=True)
        mean = (n_all * (x.mean - x.centre) / x.scale - left_out @ partial) / n_rows
        square = (n_all - left_out @ partial**2) / n_rows
        # Without an intercept, a constant column is penalised at its own size.
        spread = np.where(x.std > 0, square - mean**2, 1.0)
        penalty = alpha * np.broadcast_to(
            spread if standardize else x.scale**-2.0, mean.shape
        )
        centre = mean * side.problem.fit_intercept
        size = square - centre**2
        return cls(partial, left_out, n_rows, mean, centre, size, penalty)


def solve_delays(
    delays: Delays, alpha: float | Floats, standardize: bool, fit_intercept: bool
) -> list[StepFit] | None:
    """The regression at each delay, with the penalty that `RidgeAR` defines."""
    sides = split_sides(delays, fit_intercept)
    if sides is None or not _sharing_pays(*sides, delays.n_steps):
        return None
    origins, rows = sides
    n_features, n_lags = delays.X.shape[1], origins.problem.n_columns
    n_covariates = n_features - n_lags
    # The sides hold the lags, then the covariates, then the targets, which are free.
    alphas = np.zeros(n_lags + rows.problem.n_columns)
    alphas[:n_features] = alpha
    lags = _Columns.of(origins, alphas[:n_lags], standardize)
    own = _Columns.of(rows, alphas[n_lags:], standardize)
    is_resolved = min(lags.size.min(), own.size.min()) > _MIN_KEPT
    has_targets = rows.problem.x.gain[n_covariates:].all()
    if not (is_resolved and has_targets and lags.n_rows.min() > n_features + 1):
        return None

    # The lags are eliminated first, from the covariates and the targets alike.
    n_rows = lags.n_rows[:, :, None]
    cross = cross_sums(origins, rows, delays.n_steps)
    cross -= n_rows * own.centre[:, :, None] * lags.centre[:, None]
    on_lags = _solve_lags(origins.problem, lags, cross)
    if on_lags is None:
        return None
    left = _centred_sums(rows.problem, own) - cross @ on_lags.mT
    solved = _solve_covariates(
        left / n_rows, own.penalty[:, :n_covariates] / lags.n_rows
    )
    if solved is None:
        return None

    slopes, objective = solved
    lag_coef = on_lags[:, n_covariates:] - slopes @ on_lags[:, :n_covariates]
    coef = np.concatenate([lag_coef, slopes], axis=2)
    ridge = np.hstack([lags.penalty, own.penalty[:, :n_covariates]]) / lags.n_rows
    unexplained = objective - np.vecdot(coef**2, ridge[:, None])
    if not (unexplained > _MIN_UNEXPLAINED).all():
        return None
    means = np.hstack([lags.mean, own.mean])
    return _in_data_units(sides, coef, unexplained, means, lags.n_rows[:, 0])


def _centred_sums(problem: Problem, columns: _Columns) -> Floats:
    """The sums of products of a side's columns at each delay."""
    partial, centre = columns.partial, columns.centre
    absent = np.array([(partial.T * own) @ partial for own in columns.left_out])
    levels = columns.n_rows[:, :, None] * centre[:, :, None] * centre[:, None]
    return problem.n_rows * gram(problem) - absent - levels


def _solve_covariates(moments: Floats, ridge: Floats) -> tuple[Floats, Floats] | None:
    """Each delay's slopes on the covariates, and the minimum of its objective.

    `moments` are those of the covariates and then the targets, with the lags removed.
    """
    size = ridge.shape[1]
    system = moments[:, :size, :size] + ridge[:, None] * np.eye(size)
    if (
        not np.isfinite(system).all()
        or (np.linalg.eigvalsh(system) < _MIN_EIGENVALUE).any()
    ):
        return None
    slopes: np.ndarray = np.linalg.solve(system, moments[:, :size, size:]).mT
    least = moments[:, size:, size:] - slopes @ moments[:, :size, size:]
    return slopes, least.diagonal(axis1=1, axis2=2)


def _sharing_pays(origins: Side, rows: Side, count: int) -> bool:
    """Whether sharing is faster than a fit for each delay, and fits in memory.

    It is not faster if many gaps or short series leave the delays few rows in common.
    """
    lags, n_values = origins.problem, rows.problem.n_columns
    size, n_partial = lags.n_columns, len(origins.partial) + len(rows.partial)
    shared = _USUAL_STEPS * n_values * 2 * size * (size + len(origins.partial))
    plain = (
        gram_cost(lags) + size**3 / 3 + _ROW_COST * lags.n_rows * n_values + _FIXED_COST
    )
    n_floats = (
        8 * count * n_values * size + 2 * n_partial * (size + count) + 3 * size**2
    )
    return shared < plain and fits_in_memory(n_floats)


def _solve_lags(problem: Problem, lags: _Columns, cross: Floats) -> Floats | None:
    """Solve each delay's normal equations of the lags, for each row of its `cross`.

    The mean of their matrices is so close to each that its factor makes conjugate
    gradients converge in a few steps, which all delays take in one matrix product.
    """
    whole = gram(problem)
    whole *= problem.n_rows
    partial, size = lags.partial, problem.n_columns
    left_out, centre = lags.left_out[:, None], lags.centre[:, None]

    def normal(vectors: Floats) -> Floats:
        flat = vectors.reshape(-1, size)
        absent = (flat @ partial.T).reshape(*vectors.shape[:2], -1) * left_out
        result = flat @ whole - absent.reshape(len(flat), -1) @ partial
        levels = np.vecdot(vectors, centre) * lags.n_rows
        return (
            result.reshape(vectors.shape)
            - levels[..., None] * centre
            + lags.penalty[:, None] * vectors
        )

    roots = np.vstack(
        [
            partial * np.sqrt(lags.left_out.mean(axis=0))[:, None],
            lags.centre * np.sqrt(lags.n_rows / len(cross)),
        ]
    )
    factor = cholesky(whole - roots.T @ roots, lags.penalty.mean(axis=0))
    if not factor.rcond >= NEARLY_SINGULAR:
        return None
    return _conjugate_gradients(normal, factor, cross)


def _conjugate_gradients(
    times: Callable[[Floats], Floats], factor: Cholesky, right: Floats
) -> Floats | None:
    """Solve for each vector along the last axis. None if one does not converge."""

    def precondition(vectors: Floats) -> Floats:
        columns = vectors.reshape(-1, right.shape[-1]).T
        return factor.solve(columns).T.reshape(right.shape)

    def ratio(above: Floats, below: Floats) -> Floats:
        ratios = np.divide(above, below, out=np.zeros_like(above), where=below > 0)
        return ratios[..., None]

    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    size = first_size = np.vecdot(residual, direction)
    for _ in range(_MAX_STEPS):
        image = times(direction)
        length = ratio(size, np.vecdot(direction, image))
        solution += length * direction
        residual -= length * image
        whitened = precondition(residual)
        previous, size = size, np.vecdot(residual, whitened)
        if (size <= _TOLERANCE**2 * first_size).all():
            return solution
        direction = whitened + ratio(size, previous) * direction
    return None


def _in_data_units(
    sides: tuple[Side, Side],
    coef: Floats,
    unexplained: Floats,
    means: Floats,
    n_rows: Floats,
) -> list[StepFit]:
    """Each delay's solution. `means` are those of the features and then the targets."""
    lags, own = (side.problem for side in sides)
    units, size = Units(*map(np.append, lags.x, own.x)), coef.shape[2]
    x_scale, y_scale = np.split(units.scale, [size])
    x_means, y_means = np.split(units.centre + units.scale * means, [size], axis=1)
    coef = coef * y_scale[:, None] / x_scale
    intercept = (y_means - np.vecdot(coef, x_means[:, None])) * lags.fit_intercept
    noise = np.sqrt(unexplained) * y_scale
    rank = int(np.count_nonzero(units.gain[:size]))
    return [
        StepFit(coef[k], intercept[k], noise[k], x_means[k], x_scale, int(n), rank)
        for k, n in enumerate(n_rows)
    ]
