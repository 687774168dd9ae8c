"""Fitting a forecaster's regressions, and what forecasts need to know of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._design._lag_matrix import LagMatrix
from .._design._recover import as_design
from .._estimators._classic import ClassicARRegressor
from .._estimators._lasso import LassoAR
from .._estimators._ridge import RidgeAR
from .._utils._arrays import magnitude
from .._utils._types import Floats, Ints
from ._plan import Plan
from ._regressors import (
    accepts_nan,
    is_ours,
    may_be_linear,
    needs_target_table,
    only_scales,
    probe_linear,
    stages,
)
from ._samples import Sample

# These give each of several targets the fit that it would get alone, in one go.
_SEPARABLE = (ClassicARRegressor, RidgeAR, LassoAR)


class Fit(NamedTuple):
    """One sample's regressions. The fields are those of `Fits`."""

    estimators: list[Any]
    fill: Floats
    coef: Floats | None = None
    intercept: Floats | None = None
    noise: Floats | None = None
    mixing: Floats | None = None


@dataclass(frozen=True)
class Fits:
    """The regressions of every model. A forecaster stores their ``vars``.

    The last four fields are None unless every regression is linear.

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
    """

    estimators: list[list[Any]]
    fill: Floats
    coef: Floats | None
    intercept: Floats | None
    noise: Floats | None
    mixing: Floats | None

    @classmethod
    def gather(cls, fits: list[Fit], plan: Plan) -> "Fits":
        n_fits = plan.n_fits
        models = [fits[start : start + n_fits] for start in range(0, len(fits), n_fits)]
        estimators = [[e for fit in own for e in fit.estimators] for own in models]
        fill = np.array([own[0].fill for own in models])
        if any(fit.coef is None for fit in fits):
            return cls(estimators, fill, None, None, None, None)
        shape = len(models), plan.n_steps, len(plan.outputs)
        return cls(
            estimators,
            fill,
            np.array([fit.coef for fit in fits]).reshape(*shape, -1),
            np.array([fit.intercept for fit in fits]).reshape(shape),
            np.array([fit.noise for fit in fits]).reshape(shape),
            np.array([own[0].mixing for own in models]),
        )


@contextmanager
def _naming(sample: Sample) -> Iterator[None]:
    """Say which of several fits an error came from."""
    try:
        yield
    except Exception as error:
        if not sample.name:
            raise
        kind = ValueError if isinstance(error, ValueError) else RuntimeError
        raise kind(f"The fit{sample.name} failed: {error}") from error


def _usable(estimator: Any, features: LagMatrix, y: Floats) -> tuple[Any, Floats]:
    """The rows that an estimator can take, dense unless it is one of ours."""
    if is_ours(estimator) or not len(y):
        return features, y
    usable = np.asarray(~np.isnan(y.reshape(len(y), -1)).any(axis=1))
    if not accepts_nan(estimator):
        usable &= ~as_design(features).incomplete_rows
    elif is_ours(stages(estimator)[-1]) and only_scales(estimator):
        usable[:] = True  # To our regressors a skipped row still counts as time.
    return np.asarray(features[usable]), y[usable]


def _as_input(features: Any, plan: Plan) -> Any:
    return features if isinstance(features, LagMatrix) else plan.as_input(features)


def _root_mean_square(values: Floats) -> Floats:
    unit = magnitude(values, axis=0)
    return unit * np.sqrt(np.mean((values / unit) ** 2, axis=0))


def _mixing(residuals: Floats, coef: Floats) -> Floats:
    """A root of the residuals' correlation, corrected for degrees of freedom."""
    size = _root_mean_square(residuals)
    standard = residuals / np.where(size > 0, size, 1.0)
    n_free = len(residuals) - np.count_nonzero(coef, axis=1).max() - 1
    variances, directions = np.linalg.eigh(standard.T @ standard / max(n_free, 1))
    return directions * np.sqrt(variances.clip(0))


def _stacked(estimators: list[Any], attribute: str) -> Floats:
    return np.hstack([getattr(stages(each)[-1], attribute) for each in estimators])


def _describe(
    estimators: list[Any], dense: Floats | None, fill: Floats, plan: Plan
) -> Fit:
    """The linear form of fitted estimators, and their noise if they know it."""
    if not all(map(may_be_linear, estimators)):
        return Fit(estimators, fill)
    if dense is None:
        coef = np.vstack([each.coef_ for each in estimators])
        form: Any = coef, _stacked(estimators, "intercept_")
    else:
        form = probe_linear(estimators, dense, fill, plan)
    if form is None:
        return Fit(estimators, fill)
    knows_noise = hasattr(stages(estimators[0])[-1], "noise_std_")
    noise = _stacked(estimators, "noise_std_") if knows_noise else None
    return Fit(estimators, fill, form[0], form[1], noise)


def _with_noise(fit: Fit, sample: Sample, plan: Plan) -> Fit:
    """Complete a linear fit with what only its residuals tell."""
    is_joint = plan.is_recursive and len(plan.outputs) > 1
    if fit.coef is None or fit.intercept is None:
        return fit
    if fit.noise is not None and not is_joint:
        return fit._replace(mixing=np.eye(len(plan.outputs)))
    design = as_design(sample.features)
    fitted = design.predict(fit.coef.T, fit.fill) + fit.intercept + fit.coef @ fit.fill
    residuals = sample.targets - fitted
    complete = ~np.isnan(residuals).any(axis=1) & ~design.incomplete_rows
    residuals = residuals[complete] if complete.any() else np.nan_to_num(residuals)
    return fit._replace(
        noise=_root_mean_square(residuals) if fit.noise is None else fit.noise,
        mixing=_mixing(residuals, fit.coef) if is_joint else np.eye(len(plan.outputs)),
    )


def _split_targets(template: Any, targets: Floats, plan: Plan) -> list[Floats]:
    """The target of each estimator."""
    is_missing = np.isnan(targets)
    is_separable = (
        type(template) in _SEPARABLE and (is_missing == is_missing[:, :1]).all()
    )
    is_joint = targets.shape[1] > 1 and (is_separable or plan.strategy == "multioutput")
    if is_joint or needs_target_table(template):
        return [targets]
    return list(targets.T)


def _known_means(features: Floats) -> Floats:
    """The means of the complete rows or, if there is none, of the known cells."""
    is_known = ~np.isnan(features)
    if is_known.all(axis=1).any():
        is_known = is_known & is_known.all(axis=1, keepdims=True)
    return features.sum(axis=0, where=is_known) / np.maximum(is_known.sum(axis=0), 1)


def fit_sample(sample: Sample, template: Any, plan: Plan) -> Fit:
    """Fit clones of the template to every target of a sample."""
    estimators = []
    with _naming(sample):
        for y in _split_targets(template, sample.targets, plan):
            features, usable = _usable(template, sample.features, y)
            if not len(usable):
                raise ValueError(
                    f"None of the {len(y)} rows has a target and all its lags, which "
                    f"reach {plan.span + plan.n_steps - 1} steps back. Pass a longer "
                    "series, or use shorter lags, differences or horizon."
                )
            estimator = clone(template)
            estimator.fit(_as_input(features, plan), usable)
            estimators.append(estimator)
    dense = None if is_ours(template) else features
    fill = estimator.feature_means_ if dense is None else _known_means(dense)
    return _with_noise(_describe(estimators, dense, fill, plan), sample, plan)


def _learn(estimators: list[Any], sample: Sample, fill: Floats, plan: Plan) -> Fit:
    """Copies of the estimators, whose regressors have learned a sample too."""
    estimators = deepcopy(estimators)
    is_joint = len(estimators) < sample.targets.shape[1]
    is_joint |= needs_target_table(estimators[0])
    targets = [sample.targets] if is_joint else sample.targets.T
    for estimator, y in zip(estimators, targets, strict=True):
        features, usable = _usable(estimator, sample.features, y)
        if len(usable):
            *transformers, regressor = stages(estimator)
            features = _as_input(features, plan)
            for transformer in transformers:
                features = transformer.transform(features)
            with _naming(sample):
                regressor.partial_fit(features, usable)
    if is_ours(estimator):
        return _describe(estimators, None, estimator.feature_means_, plan)
    return _describe(
        estimators, np.vstack([fill, np.asarray(sample.features)]), fill, plan
    )


def learn_samples(
    fits: Fits, samples: Iterator[Sample], models: Ints, plan: Plan
) -> Fits:
    """The fits once these models have learned their samples by `partial_fit`."""
    n_fits = plan.n_fits
    estimators, fill = list(fits.estimators), fits.fill.copy()
    linear = deepcopy(
        {"coef": fits.coef, "intercept": fits.intercept, "noise": fits.noise}
    )
    for model in models:
        size = len(estimators[model]) // n_fits
        groups = [estimators[model][k * size : (k + 1) * size] for k in range(n_fits)]
        learned = [_learn(group, next(samples), fill[model], plan) for group in groups]
        estimators[model] = [each for fit in learned for each in fit.estimators]
        fill[model] = learned[0].fill
        if any(fit.coef is None for fit in learned):
            linear = dict.fromkeys(linear)
        for name, array in linear.items():
            values = [getattr(fit, name) for fit in learned]
            if array is not None and values[0] is not None:
                array[model] = np.reshape(values, array.shape[1:])
    return Fits(estimators, fill, **linear, mixing=fits.mixing)
