"""Least squares that forgets, for a batch or a stream."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._design._matrix import Design, row_chunks
from .._design._problem import standardize, usable_rows
from .._exact._discounted_sequence import predict_and_absorb
from .._exact._discounted_solution import (
    DiscountedSolution,
    FitErrors,
    covariance,
    deviation,
    errors,
    solve,
)
from .._exact._discounted_summary import (
    Batch,
    DiscountedSummary,
    absorb,
    discounted_weights,
)
from .._utils._arrays import as_weights
from .._utils._classes import atomic, public
from .._utils._fitting import warn_caller
from .._utils._parameters import check_flag, check_number
from .._utils._types import Floats
from .._utils.runtime._memory import check_memory
from .._utils.runtime._threads import one_blas_pool
from ._base import Data
from ._discounted_batch import read_batch
from ._iterative import SolverRegressor

# A memory of about 500 rows.
_DEFAULT_GAMMA = 0.999


@public
class DiscountedLSRegressor(SolverRegressor):
    """Least squares that gives old rows less weight, for streams and drifting data.

    Set ``memory`` to about the number of recent rows that the fit should rest on, and
    pass new rows to ``partial_fit``. The model does not grow with the stream, and the
    result equals one ``fit`` on all the rows, however you split them.

    It minimises ``sum(gamma ** (2 * age) * sample_weight * (residual / sigma) ** 2)``.
    A row's age is the number of rows after it, including any that were skipped for NaN.
    This is recursive least squares with the forgetting factor ``gamma ** 2``. With
    ``memory=np.inf`` it equals ``statsmodels.api.WLS``.

    Parameters
    ----------
    gamma : float in (0, 1], default=0.999
        The discount. Each new row multiplies the weight of all earlier ones by
        ``gamma ** 2``. The default is a memory of about 500 rows.
    memory : float above 1, default=None
        Roughly the number of recent rows that count. If you set it, it replaces
        ``gamma``, by ``memory = 1 / (1 - gamma ** 2)``. ``np.inf`` forgets nothing.
    fit_intercept, solver, max_iter, tol, random_state
        As in :class:`ClassicARRegressor`. ``solver`` applies only to ``fit``.
        ``partial_fit`` is always exact.

    Attributes
    ----------
    coef_, intercept_, feature_means_, n_samples_used_, n_iter_
        As in :class:`ClassicARRegressor`. The means are discounted too.
    chi2_ : float or ndarray of shape (n_targets,)
        The minimum of the objective.
    n_eff_ : float
        The effective number of rows: the sum of ``gamma ** (2 * age)`` over the rows
        used. It approaches ``memory`` as the stream grows.
    noise_std_ : float or ndarray of shape (n_targets,)
        The standard deviation of the noise in a row of weight 1. It is estimated as
        ``sqrt(chi2_ / (n_eff_ - rank))``, where the rank counts the intercept, and is
        infinite until ``n_eff_`` exceeds the rank. If you passed ``sigma``, it is the
        discounted root mean square of ``sigma`` instead.

    Notes
    -----
    The standard errors follow H. J. Blok, *Discounted Least Squares Curve Fitting*
    (1997), and assume that old rows are less reliable. If the true coefficients are in
    fact constant, ``covariance_`` is about twice as large as it should be.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet import DiscountedLSRegressor
    >>> X = np.random.default_rng(0).normal(size=(400, 1))
    >>> model = DiscountedLSRegressor(memory=20).fit(X, 2 * X[:, 0])
    >>> model.coef_.round(3)
    array([2.])
    >>> model.partial_fit(X, -X[:, 0]).coef_.round(3)
    array([-1.])
    """

    def __init__(
        self,
        gamma: float = _DEFAULT_GAMMA,
        *,
        memory: float | None = None,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-10,
        random_state: Any = None,
    ) -> None:
        self.gamma = gamma
        self.memory = memory
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @atomic
    def fit(self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None) -> Self:
        """Start a new stream with these rows, leaving out those that hold NaN.

        Parameters
        ----------
        X : array-like or LagMatrix of shape (n_samples, n_features)
            Any numeric columns, the oldest row first.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            One target or several.
        sample_weight : array-like of shape (n_samples,), default=None
            The relative weight of each row, before the discount.
        sigma : float or array-like of shape (n_samples,), default=None
            The standard deviation of each row's measurement error, if you know it. By
            default the noise is estimated from the residuals.

        Returns
        -------
        self : object
            The fitted estimator. After an error it keeps its previous fit.
        """
        self.__dict__.pop("_stream", None)
        summary, batch, data = self._open(X, y, sample_weight, sigma)
        # One batch of a stream may hold nothing to learn, but a whole fit may not.
        usable_rows(*data[:2], as_weights(sample_weight, len(data.targets)))
        with _arithmetic(batch):
            self._close(absorb(summary, batch, self._discount()))
        if self.solver == "sgd":
            weights, _ = discounted_weights(batch.precision, self._discount())
            problem = standardize(*data[:2], weights, self.fit_intercept)
            coef = problem.coef_in_data_units(self._solve_ridge(problem).coef)
            self._store_line(coef, problem.x.centre, problem.y.centre)
        return self

    @atomic
    def partial_fit(
        self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None
    ) -> Self:
        """Learn the rows that follow those seen so far.

        Parameters
        ----------
        X, y, sample_weight, sigma
            As in :meth:`fit`. If every row is skipped, the earlier rows still grow
            older. Give ``sigma`` with every batch of a stream or with none.

        Returns
        -------
        self : object
            The updated estimator. After an error it is unchanged.
        """
        summary, batch, _ = self._open(X, y, sample_weight, sigma)
        with _arithmetic(batch):
            self._close(absorb(summary, batch, self._discount()))
        return self

    @atomic
    def predict_sequential(
        self, X: Any, y: Any, sample_weight: Any = None, sigma: Any = None
    ) -> Floats:
        """Predict each row from all rows before it, then learn it.

        The result is that of calling ``predict`` and then ``partial_fit`` for each row
        in turn, but it is much faster than such a loop.

        Parameters
        ----------
        X, y, sample_weight, sigma
            As in :meth:`partial_fit`.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions. Until a first row has been learnt they are 0.
        """
        summary, batch, data = self._open(X, y, sample_weight, sigma)
        with _arithmetic(batch):
            summary, predictions = predict_and_absorb(
                summary, batch, self._discount(), self.fit_intercept
            )
            self._close(summary)
        _refuse_overflow(predictions)
        return predictions[:, 0] if data.flat_target else predictions

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict every row. A NaN feature is replaced by its training mean.

        Parameters
        ----------
        X : array-like or LagMatrix of shape (n_samples, n_features)
            The columns seen in ``fit``.
        return_std : bool, default=False
            Whether to return each prediction's standard deviation too.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        std : ndarray of the same shape
            The standard deviation of a new observation, which combines the noise and
            the uncertainty of the coefficients. It is infinite if ``noise_std_`` is. It
            is also infinite for a row that is not a linear combination of the rows
            seen, such as one with a new value in a column that has been constant.
        """
        check_flag("return_std", return_std)
        predictions = super().predict(X)
        if not return_std:
            return predictions
        std = self._deviation(self._read_design(X, reset=False))
        return predictions, std.reshape(predictions.shape)

    @property
    def covariance_(self) -> Floats:
        """The covariance of the intercept, if any, and the coefficients after it.

        With several targets there is one matrix for each. It is infinite if
        ``noise_std_`` is, and while there are fewer rows than parameters. If columns
        are collinear, it describes the solution of least norm.
        """
        check_is_fitted(self)
        solution, error = self._solve()
        size, n_targets = len(solution.coef) + solution.has_intercept, len(error.chi2)
        check_memory(
            (3 + 2 * n_targets) * size**2,
            f"A covariance of {size:,} by {size:,} for {n_targets:,} target(s)",
            "Fit fewer targets or columns.",
        )
        unknown = self.n_samples_used_ < size
        result = covariance(solution, np.where(unknown, np.inf, error.of_mean))
        return result[0] if self.coef_.ndim == 1 else result

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("fit_intercept", self.fit_intercept)
        check_number("gamma", self.gamma, 0, 1, ends="(]")
        check_number("memory", self.memory, 1, ends="(]", also=[None])
        if self.memory is not None and self.gamma != _DEFAULT_GAMMA:
            warn_caller(
                f"gamma={self.gamma} has no effect, since memory={self.memory} "
                "replaces it. Set only one of them.",
                UserWarning,
            )

    def _discount(self) -> float:
        if self.memory is None:
            return float(self.gamma)
        return math.sqrt(1 - 1 / float(self.memory))

    def _open(
        self, X: Any, y: Any, sample_weight: Any, sigma: Any
    ) -> tuple[DiscountedSummary, Batch, Data]:
        """Read a batch, and check that it continues the stream if there is one."""
        self._check_parameters()
        stream = getattr(self, "_stream", None)
        data = self._read(X, y, None, reset=stream is None)
        design, targets = data.design, data.targets
        batch = read_batch(data, sample_weight, sigma)
        if stream is None:
            summary = DiscountedSummary.empty(design.n_columns + targets.shape[1])
            stream = {"flat_target": data.flat_target}
        else:
            summary = DiscountedSummary(**stream["summary"])
        n_targets = len(summary.mean) - design.n_columns
        if targets.shape[1] != n_targets:
            raise ValueError(
                f"y has {targets.shape[1]} target(s), but the stream has {n_targets}. "
                "Call fit to start a new stream."
            )
        if not summary.n_rows:
            stream = {**stream, "has_sigma": sigma is not None}
        elif batch.precision.any() and stream["has_sigma"] != (sigma is not None):
            raise ValueError(
                "sigma must come with every batch of a stream or with none, and the "
                f"earlier ones came {'with' if stream['has_sigma'] else 'without'} it. "
                "Do the same, or call fit to start a new stream."
            )
        self._stream = {**stream, "has_intercept": bool(self.fit_intercept)}
        return summary, batch, data

    def _close(self, summary: DiscountedSummary) -> None:
        """Keep the summary, and what follows from it."""
        _refuse_overflow(summary.root)
        self._stream = {**self._stream, "summary": summary._asdict()}
        if not summary.n_rows:
            return
        solution, error = self._solve()
        self._store_line(solution.coef, solution.x_centre, solution.y_centre)
        self.chi2_ = self._per_target(error.chi2)
        self.noise_std_ = self._per_target(error.of_row)
        self.feature_means_ = summary.mean[: self.n_features_in_].copy()
        self.n_eff_ = summary.n_eff
        self.n_samples_used_ = summary.n_rows
        self.n_iter_ = 1

    def _store_line(self, coef: Floats, x_centre: Floats, y_centre: Floats) -> None:
        intercept = y_centre - x_centre @ coef
        _refuse_overflow(intercept)
        self.coef_ = self._per_target(np.ascontiguousarray(coef.T))
        self.intercept_ = self._per_target(intercept)

    def _per_target(self, values: Floats) -> Any:
        return values[0] if self._stream["flat_target"] else values

    def _solve(self) -> tuple[DiscountedSolution, FitErrors]:
        summary = DiscountedSummary(**self._stream["summary"])
        solution = solve(summary, self.n_features_in_, self._stream["has_intercept"])
        return solution, errors(summary, solution, self._stream["has_sigma"])

    def _deviation(self, design: Design) -> Floats:
        solution, error = self._solve()
        pieces = []
        for rows in row_chunks(design.n_rows, design.n_columns):
            cells = design.cells(rows)
            centred = np.where(np.isnan(cells), self.feature_means_, cells)
            pieces.append(deviation(solution, error, centred - solution.x_centre))
        return np.concatenate(pieces)


@contextmanager
def _arithmetic(batch: Batch) -> Iterator[None]:
    """Overflow is silent in here, since the results are checked for it."""
    with one_blas_pool(batch.design.n_columns), np.errstate(all="ignore"):
        yield


def _refuse_overflow(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise ValueError(
            "The fit overflows, since the values of X and y differ too much in size. "
            "Rescale them."
        )
