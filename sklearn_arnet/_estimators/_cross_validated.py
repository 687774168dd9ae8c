"""Ridge and lasso that choose their strength on folds in time order."""

from collections.abc import Iterable
from typing import Any, Self, cast

import numpy as np
from sklearn.model_selection import TimeSeriesSplit, check_cv
from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object

from .._design._matrix import Design, row_chunks
from .._design._problem import Problem, standardize, usable_rows
from .._exact._least_squares import least_squares
from .._exact._ridge_path import ridge_path
from .._utils._arrays import as_vector
from .._utils._classes import atomic, public
from .._utils._fitting import warn_caller, warn_unconverged
from .._utils._parameters import check_integer, check_number
from .._utils._types import Floats, Ints
from .._utils.runtime._memory import check_memory
from ._base import Data, per_target
from ._iterative import SolverRegressor
from ._lasso import LassoRegressor
from ._penalties import PenaltyUnits
from ._ridge import RidgeRegressor

# A fit with fewer spare rows, or that leaves less of the variance, says nothing of the
# noise. The last share then stands in.
_FEWEST_SPARE_ROWS, _EXACT_SHARE, _ASSUMED_SHARE = 10, 1e-24, 1e-4
# A column penalised this many times more or less than others needs a wider grid.
_FAR_SCALE = 1e2
# Ridge's grid runs from this multiple of the variance, which leaves little of a fit, to
# this share of the noise, which is as good as no penalty.
_STRONGEST_RIDGE, _WEAKEST_RIDGE = 1e2, 1e-4
# The lasso's grid goes at least as deep as scikit-learn's, and ends before rounding.
_LASSO_DEPTHS = 1e-14, 1e-3


class CrossValidated(SolverRegressor):
    """A subclass gives a default grid, a path over a grid, and the fit at one alpha."""

    alphas: Any
    cv: Any

    @atomic
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None
    ) -> Self:
        """Choose ``alpha``, and fit with it on all rows that hold no NaN.

        Parameters
        ----------
        X : array-like or LagMatrix of shape (n_samples, n_features)
            Any numeric columns. The fit is much faster if they are lags.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            One target or several.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row's loss, in training and in the held-out errors.
        groups : array-like of shape (n_samples,), default=None
            Each row's group, such as its series id, for a ``cv`` like ``GroupKFold``.
            With scikit-learn's metadata routing, you need not request it.

        Returns
        -------
        self : object
            The fitted estimator. After an error it keeps its previous fit.
        """
        if groups is not None and not hasattr(self.cv, "split"):
            raise ValueError(
                "fit got groups, but cv is no splitter that could use them. Give one, "
                "such as cv=GroupKFold(5), or leave groups out."
            )
        given = {} if groups is None else {"groups": groups}
        with self._fitting(X, y, sample_weight) as (problem, data):
            self._search(problem, data, self._splitter(data).split(X, y, **given))
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Return this estimator's requests, with ``groups`` as ``cv`` requests it."""
        request = super().get_metadata_routing()
        if request.fit.requests.get("groups") is None:
            wanted = get_routing_for_object(self.cv).split.requests.get("groups")
            request.fit.add_request(param="groups", alias=wanted or False)
        return request

    def _alpha_range(self, problem: Problem) -> tuple[float, float]:
        raise NotImplementedError

    def _path(self, problem: Problem, alphas: Floats) -> Floats:
        """Solutions in standard units, of shape (alphas, columns, targets)."""
        raise NotImplementedError

    def _fit_at(self, alpha: float, problem: Problem, data: Data) -> None:
        raise NotImplementedError

    def _search(
        self, problem: Problem, data: Data, splits: Iterable[tuple[Ints, Ints]]
    ) -> None:
        alphas = self._grid(problem)
        folds = [
            self._fold_errors(train, test, data, alphas, problem.y.scale.max())
            for train, test in splits
        ]
        errors = [fold for fold in folds if fold is not None]
        if len(errors) < len(folds) or not folds:
            message = (
                f"Only {len(errors)} of the {len(folds)} folds of cv have rows without "
                "NaN both to train and to test on. Use fewer lags, or folds with a "
                "longer first training part, such as TimeSeriesSplit(test_size=...)."
            )
            if not errors:
                raise ValueError(message)
            warn_caller(message, UserWarning)
        self.alphas_ = alphas
        self.alpha_ = float(alphas[np.mean(errors, axis=0).argmin()])
        self.mse_path_ = np.column_stack(errors) * problem.y.scale.max() ** 2
        path = problem.coef_in_data_units(self._path(problem, alphas))
        self.coef_path_ = per_target(np.ascontiguousarray(path.T), data)
        self._fit_at(self.alpha_, problem, data)

    def _grid(self, problem: Problem) -> Floats:
        if np.ndim(self.alphas) == 0:
            check_integer("alphas", self.alphas)
            check_memory(
                3 * self.alphas * problem.n_columns * problem.n_targets,
                f"A path of {self.alphas:,} strengths",
                "Lower alphas.",
            )
            return np.geomspace(*self._alpha_range(problem), self.alphas)
        alphas = as_vector(self.alphas, "alphas", allow_nan=False)
        check_number("Each of alphas", float(alphas.min()))
        return np.sort(alphas)[::-1].copy()

    def _splitter(self, data: Data) -> Any:
        cv = 5 if self.cv is None else self.cv
        if np.isscalar(cv) or not (hasattr(cv, "split") or np.iterable(cv)):
            check_integer("cv, unless it is a splitter or a list of folds,", cv, 2)
            if len(data.targets) <= cast(int, cv):
                raise ValueError(
                    f"cv={cv!r} needs more rows than folds; got {len(data.targets)} "
                    "sample(s). Lower cv, or give more rows."
                )
            cv = TimeSeriesSplit(cv)
        return check_cv(cv)

    def _fold_errors(
        self, train: Ints, test: Ints, data: Data, alphas: Floats, unit: float
    ) -> Floats | None:
        """The held-out mean squared error at each strength, in multiples of `unit`."""
        usable = usable_rows(*data[:3])
        train, test = (
            np.arange(len(usable))[rows][usable[rows]] for rows in (train, test)
        )
        if not (len(train) and len(test)):
            return None
        fold = standardize(*_rows_of(data, train), self.fit_intercept)
        design, targets, weights = _rows_of(data, test)
        weights = weights / weights.max()
        path = fold.coef_in_data_units(self._path(fold, alphas))
        errors = np.zeros(len(alphas))
        for coef, target, centre in zip(path.T, targets.T, fold.y.centre, strict=True):
            # A few strengths at a time, so that no array has rows times alphas cells.
            for part in row_chunks(len(alphas), design.n_rows, minimum=8):
                residuals = design.predict(coef[:, part] / unit, fold.x.centre)
                residuals -= (target - centre)[:, None] / unit
                errors[part] += np.einsum("i,ij,ij->j", weights, residuals, residuals)
        return errors / (weights.sum() * fold.n_targets)


def _rows_of(data: Data, rows: Ints) -> tuple[Design, Floats, Floats]:
    return data.design.take_rows(rows), data.targets[rows], data.weights[rows]


def _noise_share(problem: Problem) -> float:
    """The share of the variance that least squares leaves, on the smoothest target.

    Useful strengths are in proportion to it, and it is tiny on a smooth series.
    """
    spare = problem.n_rows - problem.n_columns
    if spare >= _FEWEST_SPARE_ROWS:
        residuals = problem.residuals(least_squares(problem).coef)
        share = float((problem.weights @ residuals**2).min()) * problem.n_rows / spare
        if share > _EXACT_SHARE:
            return share
    return _ASSUMED_SHARE


def _round_down(number: float) -> float:
    return float(10 ** np.floor(np.log10(number)))


@public
class RidgeARCV(RidgeRegressor, CrossValidated):
    """:class:`RidgeAR` with ``alpha`` chosen by cross-validation in time order.

    It chooses the same ``alpha`` as ``GridSearchCV(RidgeAR(), {"alpha": alphas_},
    cv=cv, scoring="neg_mean_squared_error")``. It is much faster, because one
    decomposition of each fold serves all values of ``alpha``.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The values of ``alpha`` to try. An integer asks for that many, evenly spaced on
        a log scale over a range that is chosen from the data.
    cv : int, splitter or iterable of folds, default=None
        The folds. None means ``TimeSeriesSplit(5)``, and an integer k means
        ``TimeSeriesSplit(k)``. For a splitter such as ``GroupKFold``, pass ``groups``
        to ``fit``.
    standardize, fit_intercept, solver, max_iter, tol, random_state
        As in :class:`RidgeAR`. ``solver`` applies only to the final fit. The folds are
        always solved exactly.

    Attributes
    ----------
    alpha_ : float
        The value with the lowest mean error over the folds. All targets share it.
    alphas_ : ndarray of shape (n_alphas,)
        The values that were tried, largest first.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The held-out mean squared errors. A fold that has no usable row to train or to
        test on is left out, with a warning.
    coef_path_ : ndarray of shape (n_features, n_alphas)
        The coefficients for each of ``alphas_``, fitted on all rows. With several
        targets, there is a first axis for them.
    coef_, intercept_, noise_std_, feature_means_, n_samples_used_, n_iter_
        Those of :class:`RidgeAR` at ``alpha_``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import LagFeaturizer, RidgeARCV
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> y = load_sunspots()
    >>> model = make_pipeline(LagFeaturizer(20), RidgeARCV([0.1, 10, 1000])).fit(y, y)
    >>> model[-1].alpha_
    0.1
    """

    def __init__(
        self,
        alphas: Any = 100,
        *,
        cv: Any = None,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-10,
        random_state: Any = None,
    ) -> None:
        self.alphas = alphas
        self.cv = cv
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _alpha_range(self, problem: Problem) -> tuple[float, float]:
        # At the inverse of its ridge, a lone column's coefficient is halved. The grid
        # follows the typical column, and widens for any of a far different scale.
        ridge = self._ridge(1.0, problem)
        typical = float(np.median(ridge))
        live = ridge[problem.x.gain > 0]
        weakest = min(typical, _FAR_SCALE * float(live.min(initial=typical)))
        strongest = max(typical, float(live.max(initial=typical)) / _FAR_SCALE)
        least = _round_down(_WEAKEST_RIDGE * _noise_share(problem))
        return _STRONGEST_RIDGE / weakest, least / strongest

    def _path(self, problem: Problem, alphas: Floats) -> Floats:
        return ridge_path(problem, self._ridge(1.0, problem), alphas)


@public
class LassoARCV(LassoRegressor, CrossValidated):
    """:class:`LassoAR` with ``alpha`` chosen by cross-validation in time order.

    It chooses the same ``alpha`` as ``GridSearchCV(LassoAR(), {"alpha": alphas_},
    cv=cv, scoring="neg_mean_squared_error")``. It is much faster, because one Gram
    matrix of each fold serves all values of ``alpha``.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The values of ``alpha`` to try. An integer asks for that many, evenly spaced on
        a log scale. They run from the smallest value that drops every column down to a
        thousandth of it. They go lower if the series has little noise, or if
        unstandardised columns have very different scales.
    cv : int, splitter or iterable of folds, default=None
        As in :class:`RidgeARCV`.
    l1_ratio, standardize, fit_intercept, solver, max_iter, tol, random_state
        As in :class:`LassoAR`, but ``l1_ratio`` must be above 0. ``solver`` applies
        only to the final fit. The folds are always solved exactly.

    Attributes
    ----------
    alpha_, alphas_, mse_path_, coef_path_
        As in :class:`RidgeARCV`.
    coef_, intercept_, noise_std_, feature_means_, n_samples_used_, dual_gap_, n_iter_
        Those of :class:`LassoAR` at ``alpha_``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import LagFeaturizer, LassoARCV
    >>> from sklearn_arnet.datasets import load_sunspots
    >>> y = load_sunspots()
    >>> model = make_pipeline(LagFeaturizer(20), LassoARCV()).fit(y, y)
    >>> model[-1].mse_path_.shape
    (100, 5)
    """

    def __init__(
        self,
        alphas: Any = 100,
        *,
        cv: Any = None,
        l1_ratio: float = 1.0,
        standardize: bool = True,
        fit_intercept: bool = True,
        solver: str = "auto",
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = None,
    ) -> None:
        self.alphas = alphas
        self.cv = cv
        self.l1_ratio = l1_ratio
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number(
            "l1_ratio (RidgeARCV serves for 0)", self.l1_ratio, 0, 1, ends="(]"
        )

    def _alpha_range(self, problem: Problem) -> tuple[float, float]:
        units = PenaltyUnits.of(problem, self.standardize)
        l1 = units.l1(self.l1_ratio)
        largest = float(np.abs(problem.project(problem.targets).T / l1).max()) or 1.0
        reach = _noise_share(problem) / (3 * np.sqrt(problem.n_effective))
        least = largest * _round_down(np.clip(reach, *_LASSO_DEPTHS))
        # A column far smaller than the largest enters only that much further down.
        live = units.x[problem.x.gain > 0]
        if live.size and live.max() > _FAR_SCALE * live.min():
            least *= float(live.min() / live.max())
        return largest, max(least, 1e-305)

    def _path(self, problem: Problem, alphas: Floats) -> Floats:
        fits = self._exact_fits(problem, alphas)
        if not all(self._meets_tol(fit) for path in fits for fit in path):
            warn_unconverged(self)
        return np.array([[fit.coef for fit in path] for path in fits]).transpose(
            1, 2, 0
        )
