"""What all the regressors share: reading input, storing a fit, predict and score."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._design._lag_matrix import LagMatrix
from .._design._matrix import Design
from .._design._problem import Problem, standardize, usable_rows
from .._design._recover import as_design
from .._utils._arrays import as_floats, as_weights, refuse_infinity
from .._utils._classes import atomic
from .._utils._fitting import check_features, r_squared
from .._utils._parameters import check_flag
from .._utils._state import StoredEstimator
from .._utils._types import Floats
from .._utils.runtime._threads import one_blas_pool

# In standard units: residuals this small mean that a fit passes through its rows.
_INTERPOLATED = 1e-3


class Data(NamedTuple):
    """Input as it came, NaN and all, with one column of `targets` for each target."""

    design: Design
    targets: Floats
    weights: Floats
    flat_target: bool


class LinearRegressor(RegressorMixin, StoredEstimator):
    """A subclass checks its parameters, and solves a standardised problem in `_fit`."""

    fit_intercept: bool

    @atomic
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model, leaving out the rows that hold NaN.

        Parameters
        ----------
        X : array-like or LagMatrix of shape (n_samples, n_features)
            Any numeric columns. The fit is much faster if they are lags.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            One target or several.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row's loss.

        Returns
        -------
        self : object
            The fitted estimator. After an error it keeps its previous fit.
        """
        with self._fitting(X, y, sample_weight) as (problem, data):
            self._fit(problem, data)
        return self

    def predict(self, X: Any) -> Floats:
        """Predict every row. A NaN feature is replaced by its training mean.

        Parameters
        ----------
        X : array-like or LagMatrix of shape (n_samples, n_features)
            The columns seen in ``fit``.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions.
        """
        check_is_fitted(self)
        predictions = self._predict(self._read_design(X, reset=False))
        return predictions[:, 0] if self.coef_.ndim == 1 else predictions

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on the rows that hold no NaN.

        Parameters
        ----------
        X : array-like or LagMatrix of shape (n_samples, n_features)
            The columns seen in ``fit``.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The true values.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        score : float
            The coefficient of determination, averaged over the targets.
        """
        check_is_fitted(self)
        design, targets, weights, _ = self._read(X, y, sample_weight, reset=False)
        n_targets = len(np.atleast_2d(self.coef_))
        if targets.shape[1] != n_targets:
            raise ValueError(
                f"y must have the {n_targets} target(s) seen in fit; got "
                f"{targets.shape[1]}."
            )
        rows = usable_rows(design, targets, weights, is_score=True)
        return r_squared(targets, self._predict(design), weights * rows)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.multi_output = True
        return tags

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _fit(self, problem: Problem, data: Data) -> None:
        raise NotImplementedError

    @contextmanager
    def _fitting(
        self, X: Any, y: Any, sample_weight: Any
    ) -> Iterator[tuple[Problem, Data]]:
        """Check the arguments, and give the problem to solve within."""
        check_flag("fit_intercept", self.fit_intercept)
        self._check_parameters()
        data = self._read(X, y, sample_weight, reset=True)
        with one_blas_pool(data.design.n_columns):
            yield standardize(*data[:3], self.fit_intercept), data

    def _read_design(self, X: Any, *, reset: bool) -> Design:
        matrix = X if isinstance(X, LagMatrix) else as_floats(X, "X")
        check_features(self, X, matrix, reset=reset)
        return as_design(matrix)

    def _read(self, X: Any, y: Any, sample_weight: Any, *, reset: bool) -> Data:
        design = self._read_design(X, reset=reset)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None. To predict a series from its own lags, call fit(y, y) on the "
                "pipeline."
            )
        targets = as_floats(y, "y")
        if (
            targets.ndim not in (1, 2)
            or len(targets) != design.n_rows
            or not targets.size
        ):
            raise ValueError(
                f"y must be 1-D or 2-D, with a row for each of the {design.n_rows} "
                f"samples in X; got shape {targets.shape}."
            )
        refuse_infinity(targets, "y")
        weights = as_weights(sample_weight, design.n_rows)
        return Data(
            design, targets.reshape(len(targets), -1), weights, targets.ndim == 1
        )

    def _store(
        self,
        problem: Problem,
        data: Data,
        coef: Floats,
        intercept: Floats | float = 0.0,
    ) -> None:
        """Keep a solution that is in standard units, one column for each target."""
        with np.errstate(over="ignore", invalid="ignore"):
            data_coef = problem.coef_in_data_units(coef)
            level = problem.y.centre + problem.y.scale * intercept
            data_intercept = level - problem.x.centre @ data_coef
        if not (np.isfinite(data_coef).all() and np.isfinite(data_intercept).all()):
            raise ValueError(
                "The coefficients overflow, since X and y differ too much in size. "
                "Rescale one of them."
            )
        self.coef_ = per_target(np.ascontiguousarray(data_coef.T), data)
        self.intercept_ = per_target(data_intercept, data)
        self.feature_means_ = problem.x.mean
        self.n_samples_used_ = problem.n_rows
        self._store_noise(problem, data, problem.residuals(coef) - intercept)

    def _store_noise(self, problem: Problem, data: Data, residuals: Floats) -> None:
        deviation = np.sqrt(problem.weights @ residuals**2)
        # With a parameter for each row, a close fit says nothing about the noise.
        n_used = np.count_nonzero(np.atleast_2d(self.coef_), axis=1)
        saturated = n_used + problem.fit_intercept >= problem.n_rows
        deviation[saturated & (deviation < _INTERPOLATED)] = np.inf
        self.noise_std_ = per_target(deviation * problem.y.scale, data)

    def _predict(self, design: Design) -> Floats:
        """Predictions with one column for each target."""
        coef = np.atleast_2d(self.coef_).T
        return predict_linear(design, coef, self.intercept_, self.feature_means_)


def per_target(values: np.ndarray, data: Data) -> Any:
    """Drop the leading axis of targets if y was 1-D."""
    return values[0] if data.flat_target else values


def predict_linear(
    design: Design, coef: Floats, intercept: Floats, means: Floats
) -> Floats:
    """X @ coef + intercept, with NaN cells at `means`."""
    with np.errstate(over="ignore", invalid="ignore"):
        predictions = design.predict(coef, means)
        predictions += intercept + means @ coef
    if not np.isfinite(predictions).all():
        raise ValueError(
            "The predictions overflow, since X holds values far larger than those "
            "seen in fit. Check its units."
        )
    return predictions
