"""Fitting a forecaster's regressions, and what forecasts need to know of them."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from sklearn.base import clone

from ...._design._lag_matrix import LagMatrix
from ...._design._no_row import NoRowError
from ...._design._recover import as_design
from ...._estimators._base import LinearRegressor
from ...._estimators._classic import ClassicARRegressor
from ...._estimators._lasso import LassoAR
from ...._estimators._ridge import RidgeAR
from ...._forecasting._local import naming
from ...._forecasting.transforms._statistics import root_mean_square
from ...._utils._by_series import BySeries
from ...._utils._state import stored
from ...._utils._types import Floats, Ints
from .._regressors import (
    accepts_nan,
    is_ours,
    may_be_linear,
    needs_target_table,
    only_scales,
    probe_linear,
    stages,
)
from .._specification import Specification
from ._no_row import explain_no_row
from ._samples import RegressionSample

# These give each of several targets the fit that it would get alone, in one go.
_SEPARABLE = (ClassicARRegressor, RidgeAR, LassoAR)


class SampleFit(NamedTuple):
    """One sample's regressions. The fields are those of `Fits`."""

    estimators: list[Any]
    fill: Floats
    coef: Floats | None = None
    intercept: Floats | None = None
    noise: Floats | None = None
    mixing: Floats | None = None
    bias: Floats | None = None

    @classmethod
    def of_linear(cls, regressors: list[Any], spec: Specification) -> "SampleFit":
        """Read our own linear regressors, taking their noises to be uncorrelated."""
        coef = np.vstack([each.coef_ for each in regressors])
        intercept, noise = (
            _stacked(regressors, a) for a in ("intercept_", "noise_std_")
        )
        fill = regressors[-1].feature_means_
        return cls(regressors, fill, coef, intercept, noise, np.eye(len(spec.outputs)))


@stored("fits")
@dataclass(frozen=True)
class Fits(BySeries):
    """The regressions of every model.

    The last five fields are None unless every regression is linear.

    Attributes
    ----------
    estimators : list of list
        For each model, the estimators whose predictions, side by side, are the outputs
        of each step in turn.
    fill : ndarray of shape (n_models, n_features)
        The training means, which stand in for unknown features.
    coef : ndarray of shape (n_models, n_steps, n_outputs, n_features)
    intercept, noise : ndarray of shape (n_models, n_steps, n_outputs)
    mixing : ndarray of shape (n_models, n_outputs, n_outputs)
        ``noise[:, None] * mixing`` is a root of the outputs' noise covariance.
    bias : ndarray of shape (n_models, n_steps, n_outputs)
        The mean residual, which is zero unless the loss aims at something else.
    """

    estimators: list[list[Any]]
    fill: Floats
    coef: Floats | None
    intercept: Floats | None
    noise: Floats | None
    mixing: Floats | None
    bias: Floats | None = None

    series_axes: ClassVar[dict[str, int]] = dict.fromkeys(SampleFit._fields, 0)

    @classmethod
    def gather(cls, fits: list[SampleFit], spec: Specification) -> "Fits":
        n_fits = spec.n_fits
        models = [fits[start : start + n_fits] for start in range(0, len(fits), n_fits)]
        estimators = [[e for fit in own for e in fit.estimators] for own in models]
        fill = np.array([own[0].fill for own in models])
        if any(fit.coef is None for fit in fits):
            return cls(estimators, fill, None, None, None, None)
        shape = len(models), spec.n_steps, len(spec.outputs)
        return cls(
            estimators,
            fill,
            np.array([fit.coef for fit in fits]).reshape(*shape, -1),
            np.array([fit.intercept for fit in fits]).reshape(shape),
            np.array([fit.noise for fit in fits]).reshape(shape),
            np.array([own[0].mixing for own in models]),
            np.reshape(
                [np.zeros_like(f.noise) if f.bias is None else f.bias for f in fits],
                shape,
            ),
        )

    def padded(self, n_models: int) -> "Fits":
        """With blank models after these, as a series that is too short has."""
        n_new = n_models - self.n_series
        arrays: list[Any] = [
            own
            if own is None
            else np.pad(own, [(0, n_new)] + [(0, 0)] * (own.ndim - 1))
            for own in (self.fill, self.coef, self.intercept, self.noise, self.mixing)
        ]
        return Fits(self.estimators + [[] for _ in range(n_new)], *arrays)


def _usable(estimator: Any, features: LagMatrix, y: Floats) -> tuple[Any, Floats]:
    """The rows that an estimator can take, dense unless it is one of ours."""
    if is_ours(estimator) or not len(y):
        return features, y
    usable = np.asarray(~np.isnan(y.reshape(len(y), -1)).any(axis=1))
    if not accepts_nan(estimator):
        usable &= ~as_design(features).incomplete_rows
    elif isinstance(stages(estimator)[-1], LinearRegressor) and only_scales(estimator):
        usable[:] = True  # To our regressors a skipped row still counts as time.
    return np.asarray(features[usable]), y[usable]


def _as_input(features: Any, spec: Specification) -> Any:
    return features if isinstance(features, LagMatrix) else spec.as_input(features)


def mixing_of(residuals: Floats, coef: Floats, n_rows: int | None = None) -> Floats:
    """A root of the residuals' correlation, corrected for degrees of freedom.

    `n_rows` is how many rows the residuals stand for, if they are condensed.
    """
    n_rows = n_rows or len(residuals)
    size = root_mean_square(residuals)
    standard = residuals / np.where(size > 0, size, 1.0)
    standard *= np.sqrt(n_rows / len(residuals))
    n_free = n_rows - np.count_nonzero(coef, axis=1).max() - 1
    variances, directions = np.linalg.eigh(standard.T @ standard / max(n_free, 1))
    return directions * np.sqrt(variances.clip(0))


def _stacked(estimators: list[Any], attribute: str) -> Floats:
    return np.hstack([getattr(stages(each)[-1], attribute) for each in estimators])


def _describe(
    estimators: list[Any], dense: Floats | None, fill: Floats, spec: Specification
) -> SampleFit:
    """The linear form of fitted estimators, and their noise if they know it."""
    if not all(map(may_be_linear, estimators)):
        return SampleFit(estimators, fill)
    if dense is None:
        coef = np.vstack([each.coef_ for each in estimators])
        form: Any = coef, _stacked(estimators, "intercept_")
    else:
        form = probe_linear(estimators, dense, fill, spec)
    if form is None:
        return SampleFit(estimators, fill)
    knows_noise = hasattr(stages(estimators[0])[-1], "noise_std_")
    noise = _stacked(estimators, "noise_std_") if knows_noise else None
    return SampleFit(estimators, fill, form[0], form[1], noise)


def _with_noise(
    fit: SampleFit, sample: RegressionSample, spec: Specification
) -> SampleFit:
    """Complete a linear fit with what only its residuals tell."""
    is_joint = spec.is_recursive and len(spec.outputs) > 1
    if fit.coef is None or fit.intercept is None:
        return fit
    is_unbiased = _minimises_squares(stages(fit.estimators[0])[-1])
    if fit.noise is not None and is_unbiased and not is_joint:
        return fit._replace(mixing=np.eye(len(spec.outputs)))
    design = as_design(sample.features)
    fitted = design.predict(fit.coef.T, fit.fill) + fit.intercept + fit.coef @ fit.fill
    residuals = sample.targets - fitted
    complete = ~np.isnan(residuals).any(axis=1) & ~design.incomplete_rows
    residuals = residuals[complete] if complete.any() else np.nan_to_num(residuals)
    noise = root_mean_square(residuals) if fit.noise is None else fit.noise
    mixing = mixing_of(residuals, fit.coef) if is_joint else np.eye(len(spec.outputs))
    bias = None if is_unbiased else residuals.mean(axis=0)
    return fit._replace(noise=noise, mixing=mixing, bias=bias)


def _minimises_squares(regressor: Any) -> bool:
    loss = getattr(regressor, "loss", "squared_error")
    return isinstance(regressor, LinearRegressor) and loss == "squared_error"


def _unless_saturated(fit: SampleFit, sample: RegressionSample) -> SampleFit:
    """Make the noise infinite if the fit has a parameter for each row, and is exact.

    Nearly exact counts too, since a light penalty leaves small residuals.
    """
    if fit.coef is None or fit.noise is None:
        return fit
    is_complete = ~as_design(sample.features).incomplete_rows
    noise = fit.noise.copy()
    for output, (coef, y) in enumerate(zip(fit.coef, sample.targets.T, strict=True)):
        y = y[is_complete & ~np.isnan(y)]
        if 0 < len(y) <= np.count_nonzero(coef) + 1:
            least = root_mean_square(y - y.mean()) / min(len(y), 1000)
            noise[output] = np.inf if noise[output] < least else noise[output]
    return fit._replace(noise=noise)


def _split_targets(template: Any, targets: Floats, spec: Specification) -> list[Floats]:
    """The target of each estimator."""
    is_missing = np.isnan(targets)
    is_separable = is_ours(template) and isinstance(template, _SEPARABLE)
    is_separable = is_separable and bool((is_missing == is_missing[:, :1]).all())
    is_joint = targets.shape[1] > 1 and (is_separable or spec.strategy == "multioutput")
    if is_joint or needs_target_table(template):
        return [targets]
    return list(targets.T)


def _known_means(features: Floats) -> Floats:
    """The means of the complete rows or, if there is none, of the known cells."""
    is_known = ~np.isnan(features)
    if is_known.all(axis=1).any():
        is_known = is_known & is_known.all(axis=1, keepdims=True)
    return features.sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)


def fit_sample(
    sample: RegressionSample, template: Any, spec: Specification
) -> SampleFit:
    """Fit clones of the template to every target of a sample."""
    sample, estimators = sample.with_dense_targets(), []
    with naming(sample.name):
        for y in _split_targets(template, sample.targets, spec):
            features, usable = _usable(template, sample.features, y)
            if not len(usable):
                raise explain_no_row(sample, y, spec)
            estimator = clone(template)
            try:
                estimator.fit(_as_input(features, spec), usable)
            except NoRowError:
                raise explain_no_row(sample, y, spec) from None
            estimators.append(estimator)
    # Gathered afresh, since the fit may have written into its input.
    dense = None if is_ours(template) else _usable(template, sample.features, y)[0]
    fill = estimator.feature_means_ if dense is None else _known_means(dense)
    fit = _with_noise(_describe(estimators, dense, fill, spec), sample, spec)
    return _unless_saturated(fit, sample)


def _learn(
    estimators: list[Any], sample: RegressionSample, fill: Floats, spec: Specification
) -> SampleFit:
    """Copy the estimators, and let each regressor's `partial_fit` learn a sample."""
    estimators, sample = deepcopy(estimators), sample.with_dense_targets()
    is_joint = len(estimators) < sample.targets.shape[1]
    is_joint |= needs_target_table(estimators[0])
    targets = [sample.targets] if is_joint else sample.targets.T
    for estimator, y in zip(estimators, targets, strict=True):
        features, usable = _usable(estimator, sample.features, y)
        if len(usable):
            *transformers, regressor = stages(estimator)
            features = _as_input(features, spec)
            for transformer in transformers:
                features = transformer.transform(features)
            with naming(sample.name):
                regressor.partial_fit(features, usable)
    if is_ours(estimator):
        return _describe(estimators, None, estimator.feature_means_, spec)
    return _describe(
        estimators, np.vstack([fill, np.asarray(sample.features)]), fill, spec
    )


def learn_samples(
    fits: Fits, samples: Iterator[RegressionSample], models: Ints, spec: Specification
) -> Fits:
    """The fits once these models have learned their samples by `partial_fit`."""
    n_fits = spec.n_fits
    estimators, fill = list(fits.estimators), fits.fill.copy()
    linear = deepcopy(
        {"coef": fits.coef, "intercept": fits.intercept, "noise": fits.noise}
    )
    for model in models:
        own = [next(samples) for _ in range(n_fits)]
        if not estimators[model]:
            continue
        size = len(estimators[model]) // n_fits
        groups = [estimators[model][k * size : (k + 1) * size] for k in range(n_fits)]
        learned = [
            _learn(group, sample, fill[model], spec)
            for group, sample in zip(groups, own, strict=True)
        ]
        estimators[model] = [each for fit in learned for each in fit.estimators]
        fill[model] = learned[0].fill
        if any(fit.coef is None for fit in learned):
            linear = dict.fromkeys(linear)
        for name, array in linear.items():
            values = [getattr(fit, name) for fit in learned]
            if array is not None and values[0] is not None:
                array[model] = np.reshape(values, array.shape[1:])
    return Fits(estimators, fill, **linear, mixing=fits.mixing, bias=fits.bias)
