"""A sum of smooth functions, one for each column."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import (
    check_is_fitted,
    column_or_1d,
    has_fit_parameter,
)

from .._design._matrix import Design
from .._design._problem import usable_rows
from .._utils._arrays import as_floats, magnitude, refuse_infinity
from .._utils._classes import atomic, public
from .._utils._fitting import check_features, r_squared, warn_unconverged, will_predict
from .._utils._parameters import check_integer, check_number
from .._utils._state import StoredEstimator
from .._utils._types import Floats
from .._utils.runtime._memory import check_memory
from ._backfitting import MEMORY, backfit
from ._points import read_target


@public
class AdditiveModel(RegressorMixin, StoredEstimator):
    """An additive model, ``y = intercept + f_1(x_1) + ... + f_p(x_p)``, by backfitting.

    After a ``LagFeaturizer`` it is a nonlinear autoregression. It suits a few lags and
    not hundreds, because it fits a smoother to every column many times over.

    Backfitting sweeps over the columns until the curves stop changing. Each ``f_j`` is
    found by smoothing the residuals of the other components against column ``j``, and
    has mean 0 on the training rows. With penalised smoothers, this minimises the
    squared error plus the sum of their penalties.

    Parameters
    ----------
    smoother : regressor or list of regressors
        A smoother from this module, or any regressor on one column. It is cloned for
        each column; a list gives each column its own.
    max_iter : int, default=500
        The maximum number of sweeps over the columns.
    tol : float, default=1e-4
        The fit stops when a sweep changes the components, in root mean square, by less
        than this share of the standard deviation of ``y``.

    Attributes
    ----------
    smoothers_ : list of regressors
        The fitted smoother of each column.
    intercept_ : float
        The weighted mean of ``y``.
    n_samples_used_ : int
        The number of rows with no NaN and a positive weight.
    n_iter_ : int
        The number of sweeps.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_columns,)
        Their names, if ``X`` had names that are strings.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_arnet.smoothing import AdditiveModel, KernelSmoother
    >>> X = np.random.default_rng(0).uniform(-2, 2, size=(2000, 2))
    >>> y = X[:, 0] ** 2 + np.sin(X[:, 1])
    >>> model = AdditiveModel(KernelSmoother(0.05)).fit(X, y)
    >>> model.predict([[1.0, 1.5]]).round(1)
    array([2.])
    >>> model.predict_components([[1.0, 1.5]]).round(1)
    array([[-0.3,  1. ]])
    """

    def __init__(
        self, smoother: Any, *, max_iter: int = 500, tol: float = 1e-4
    ) -> None:
        self.smoother = smoother
        self.max_iter = max_iter
        self.tol = tol

    @atomic
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the components, leaving out the rows that hold NaN.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numeric columns.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        self : object
            The fitted model. After an error it keeps its previous fit.
        """
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol, ends="()")
        X, y, weights = self._read(X, y, sample_weight, reset=True)
        check_memory(
            (4 * MEMORY + 8) * X.size,
            f"An additive model of {X.shape[0]:,} rows by {X.shape[1]:,} columns",
            "Use fewer columns or rows.",
        )
        smoothers = self._clone_smoothers(X.shape[1], sample_weight is not None)
        shares = weights / weights.max()
        shares /= shares.sum()
        intercept = y[0] + shares @ (y - y[0])
        unit = magnitude(y - intercept)
        offsets = np.zeros(X.shape[1])

        def smooth(j: int, residuals: Floats) -> Floats:
            # Each call gets its own arrays, since a regressor may write into them.
            options = {} if sample_weight is None else {"sample_weight": weights.copy()}
            smoothers[j].fit(X[:, [j]], residuals * unit, **options)
            curve = smoothers[j].predict(X[:, [j]])
            offsets[j] = shares @ curve
            return (curve - offsets[j]) / unit

        target = (y - intercept) / unit
        outcome = backfit(smooth, X, target, shares, self.max_iter, self.tol)
        if not outcome.converged:
            warn_unconverged(self)
        self.smoothers_ = smoothers
        self.intercept_ = float(intercept)
        self.n_samples_used_ = len(y)
        self.n_iter_ = outcome.n_iter
        self._offsets = offsets
        return self

    def predict_components(self, X: Any) -> Floats:
        """Evaluate each ``f_j`` on its column.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The columns seen in ``fit``.

        Returns
        -------
        components : ndarray of shape (n_samples, n_features)
            Each column's effect. For a NaN it is 0, the mean effect in training.
        """
        check_is_fitted(self)
        return self._components(self._read_columns(X, reset=False))

    def predict(self, X: Any) -> Floats:
        """Predict every row, giving a NaN feature its mean effect.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The columns seen in ``fit``.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The intercept plus the components.
        """
        return self.predict_components(X).sum(axis=1) + self.intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on the rows that hold no NaN.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The columns seen in ``fit``.
        y : array-like of shape (n_samples,)
            The true values.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        score : float
            The coefficient of determination.
        """
        check_is_fitted(self)
        X, y, weights = self._read(X, y, sample_weight, reset=False)
        return r_squared(y, self._components(X).sum(axis=1) + self.intercept_, weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _components(self, X: Floats) -> Floats:
        components = np.zeros(X.shape)
        for j, smoother in enumerate(self.smoothers_):
            rows = ~np.isnan(X[:, j])
            if rows.any():
                components[rows, j] = (
                    smoother.predict(X[rows, j, None]) - self._offsets[j]
                )
        return components

    def _clone_smoothers(self, n_columns: int, weighted: bool) -> list[Any]:
        is_list = isinstance(self.smoother, list | tuple)
        smoothers = self.smoother if is_list else [self.smoother] * n_columns
        if not all(map(will_predict, smoothers)) or len(smoothers) != n_columns:
            raise ValueError(
                "smoother must be a regressor, such as KernelSmoother(1.0), or a list "
                f"with one for each of the {n_columns} columns; got {self.smoother!r}."
            )
        if weighted and not all(
            has_fit_parameter(s, "sample_weight") for s in smoothers
        ):
            raise ValueError(
                f"smoother must take sample_weight if the model does; got "
                f"{self.smoother!r}. Use another smoother, or no weights."
            )
        return [clone(smoother) for smoother in smoothers]

    def _read_columns(self, X: Any, *, reset: bool) -> Floats:
        matrix = as_floats(X, "X")
        check_features(self, X, matrix, reset=reset)
        refuse_infinity(matrix, "X")
        return matrix

    def _read(
        self, X: Any, y: Any, sample_weight: Any, *, reset: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The complete rows that have weight."""
        matrix = self._read_columns(X, reset=reset)
        if y is not None and (y := as_floats(y, "y")).shape[1:] == (1,):
            y = column_or_1d(y, warn=True)
        values, weights = read_target(y, sample_weight, len(matrix), "X")
        rows = usable_rows(
            Design.from_dense(matrix), values[:, None], weights, is_score=not reset
        )
        return matrix[rows], values[rows], weights[rows]
