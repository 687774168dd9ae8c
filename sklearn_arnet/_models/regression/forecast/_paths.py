"""The paths of fitted regressions, on the scale of the fit, from any windows of lags.

`windows` has shape (n_origins, n_buffers, reach + horizon), and `covariates` has shape
(n_origins, horizon, n_covariates). Paths have shape (n_origins, horizon, n_outputs).
"""

from typing import Any

import numpy as np

from ...._features._holes import fill_holes
from ...._forecasting._filter import run_filter
from ...._forecasting._groups import RowsByModel
from ...._utils._types import Floats, Ints, Mask
from .._regressors import predict_all
from .._specification import Specification
from ..fit._fits import Fits
from ._stepwise import Predict, direct_paths, recursive_paths


def kernel_of(fits: Fits, spec: Specification, models: Ints) -> Floats:
    """Coefficients by lag, of shape (n_models, n_outputs, n_buffers, reach)."""
    assert fits.coef is not None
    return spec.features.kernel(fits.coef[models, 0], spec.n_buffers)


def run_paths(
    fits: Fits, spec: Specification, models: Ints, past: Floats, covariates: Floats
) -> tuple[Floats, Mask]:
    """The paths that follow `past`, the windows' first cells, and which explode."""
    windows, covariates = _complete(fits, spec, models, past, covariates)
    if fits.coef is None:
        return _by_steps(fits, spec, models, windows, covariates)
    if spec.is_recursive and not spec.features.is_linear:
        return _by_linear_steps(fits, spec, models, windows, covariates)
    paths = _by_products(fits, spec, RowsByModel(models), windows, covariates)
    return paths, np.zeros(len(paths), dtype=bool)


def _complete(
    fits: Fits, spec: Specification, models: Ints, past: Floats, covariates: Floats
) -> tuple[Floats, Floats]:
    """Join the past to the given future, with means for what is still unknown."""
    features = spec.features
    reach, n_lagged = features.reach, features.n_lagged
    given, covariates = covariates, covariates[..., : spec.n_covariates]
    if np.isnan(covariates).any():
        means = fits.fill[models, None, n_lagged:]
        covariates = np.where(np.isnan(covariates), means, covariates)
    windows = np.zeros((*past.shape[:2], reach + covariates.shape[1]))
    windows[..., :reach] = past
    lacking = np.flatnonzero(np.isnan(past).any(axis=(1, 2)))
    if len(lacking):
        means = features.by_lag(fits.fill[models[lacking]], spec.n_buffers)
        is_feature = features.by_lag(np.ones(n_lagged), spec.n_buffers)
        overall = means.sum(axis=2) / np.maximum(is_feature.sum(axis=1), 1)
        means = np.where(is_feature, means, overall[..., None])
        windows[lacking, :, :reach] = fill_holes(past[lacking], means[..., ::-1])
    for buffer, column in spec.given.items():
        is_feature = column < covariates.shape[2]
        own = (covariates if is_feature else given)[..., column]
        mean = fits.fill[models, np.argmax(features.source == buffer), None]
        windows[:, buffer, reach:] = np.where(np.isnan(own), mean, own)
    return windows, covariates


def _by_products(
    fits: Fits,
    spec: Specification,
    groups: RowsByModel,
    windows: Floats,
    covariates: Floats,
) -> Floats:
    """The paths of linear models, all at once."""
    assert fits.coef is not None
    assert fits.intercept is not None
    n_lagged, horizon = spec.features.n_lagged, covariates.shape[1]
    # One direct model may be large, and a slice does not copy it.
    own = groups.models if len(fits.coef) > 1 else slice(None)
    coef = fits.coef[own, :horizon]
    drive = np.einsum("mbhk,mhek->mbhe", groups.stack(covariates), coef[..., n_lagged:])
    drive = drive + fits.intercept[own, None, :horizon]
    if spec.is_recursive:
        kernel = kernel_of(fits, spec, groups.models)
        paths = run_filter(kernel, spec.outputs, groups.stack(windows), drive)
        return groups.unstack(paths)
    lagged = groups.stack(spec.features.at_step(windows, 0))
    slopes = coef[..., :n_lagged].reshape(len(coef), -1, n_lagged).swapaxes(1, 2)
    return groups.unstack(drive + (lagged @ slopes).reshape(drive.shape))


def _by_linear_steps(
    fits: Fits, spec: Specification, models: Ints, windows: Floats, covariates: Floats
) -> tuple[Floats, Mask]:
    """The paths of all linear regressions at once, on features that are not linear."""
    assert fits.coef is not None
    assert fits.intercept is not None
    coef, intercept = fits.coef[:, 0], fits.intercept[:, 0]

    def predict(features: Floats, origins: Ints) -> Floats:
        own = models[origins] if len(coef) > 1 else slice(None)
        return np.vecdot(coef[own], features[:, None]) + intercept[own]

    return recursive_paths(predict, windows, covariates, fits.fill[models], spec)


def _by_steps(
    fits: Fits, spec: Specification, models: Ints, windows: Floats, covariates: Floats
) -> tuple[Floats, Mask]:
    """The paths of any models, one after another, and which are explosive."""
    paths = np.empty((*covariates.shape[:2], len(spec.outputs)))
    is_explosive = np.zeros(len(paths), dtype=bool)
    for model in np.unique(models):
        own = models == model
        estimators, inputs = fits.estimators[model], (windows[own], covariates[own])
        if spec.is_recursive:
            paths[own], is_explosive[own] = recursive_paths(
                _predictor(estimators, spec), *inputs, fits.fill[[model]], spec
            )
        else:
            paths[own] = direct_paths(estimators, *inputs, spec)
    return paths, is_explosive


def _predictor(estimators: list[Any], spec: Specification) -> Predict:
    return lambda features, _: predict_all(estimators, features, spec)
