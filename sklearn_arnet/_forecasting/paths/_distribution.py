"""The distribution that a fitted forecaster gives to the steps after some origins."""

from typing import Any

import numpy as np

from ..._design._matrix import row_chunks
from ..._tables._schema import Schema
from ..._utils._fitting import collect_warnings, warn_caller
from ..._utils._types import Floats, Ints
from ..._utils.runtime._memory import check_memory
from .._model import Origins
from .._predictor import Predictor
from ..history._record import WithHistory
from ..intervals._conformal import FewErrorsWarning
from ._dependence import Dependence
from ._marginals import PROBABILITIES, Marginals
from ._sampling import sample_paths

# Copies of the quantiles, of the paths and of a root that exist at the same time.
_COPIES = 4, 2, 12


def forecast_means(predictor: Predictor, origins: Origins) -> Floats:
    """The expected values, of shape (n_origins, horizon, n_targets)."""
    n_origins = len(origins.codes)
    width = origins.horizon * len(predictor.targets)
    # Each origin has a table of quantiles, so take a few tens of megabytes at a time.
    pieces = (origins.take(own) for own in row_chunks(n_origins, 8 * width))
    return np.concatenate([_marginals(predictor, own).means() for own in pieces])


def forecast_paths(
    predictor: Predictor,
    schema: Schema,
    origins: Origins,
    n_paths: int,
    generator: np.random.Generator,
) -> Floats:
    """Possible futures after some cutoffs, along a last axis."""
    n_origins, n_cells = len(origins.codes), origins.horizon * len(predictor.targets)
    check_memory(
        _COPIES[1] * float(n_origins * n_cells) * n_paths + _COPIES[2] * n_cells**2.0,
        f"Drawing {n_paths:,} paths of {origins.horizon:,} steps for {n_origins:,} "
        "series",
        "Ask for fewer with n_paths, for some series at a time with `series`, or for a "
        "shorter horizon.",
    )
    marginals = _marginals(predictor, origins)
    if not marginals.is_bounded:
        warn_caller(
            "Some steps have bands of no known width, as too few values were seen. "
            "There the paths all equal the forecast. Pass a longer series.",
            UserWarning,
        )
    starts = _first_steps(schema, origins.codes)
    dependence = _dependence(predictor, origins)
    return sample_paths(marginals, dependence, starts, n_paths, generator)


def _marginals(predictor: Predictor, origins: Origins) -> Marginals:
    shape = len(origins.codes), len(predictor.targets)
    check_memory(
        _COPIES[0] * float(np.prod(shape)) * origins.horizon * len(PROBABILITIES),
        f"The distribution of {shape[0]:,} forecast(s) of {origins.horizon:,} steps",
        "Ask for some series at a time with `series`, or for a shorter horizon.",
    )
    with collect_warnings() as warnings:
        results = predictor.forecast_transformed(
            origins._replace(rounds_to_zero=False), PROBABILITIES
        )
    for message, category in warnings:
        # No calibration reaches the furthest quantiles, which nobody asked for.
        if category is not FewErrorsWarning:
            warn_caller(message, category)
    # Where a band is unbounded, all that is known of the distribution is its middle.
    quantiles, is_count = results[..., 1:], np.zeros(shape, dtype=bool)
    is_known = np.isfinite(quantiles).all(axis=-1, keepdims=True)
    quantiles = np.where(is_known, quantiles, results[..., :1])
    is_naive, last = predictor.falls_back(origins), predictor.last_values_at(origins)
    if is_naive.any() and last and isinstance(predictor.model, WithHistory):
        # Until a series has a model, its last values tell whether it is a count.
        values = last.values[is_naive]
        is_count[is_naive] = ~((values % 1 > 0) | (values < 0)).any(axis=-1)
        is_count[is_naive] &= ~np.isnan(values[..., -1])
    if len(own := np.flatnonzero(~is_naive)):
        modelled = origins.take(own)
        is_count[own] = predictor.model.is_count(modelled)
        shifts = predictor.model.mean_errors(modelled)
        if shifts is None and predictor.calibration:
            shifts = predictor.calibration.mean_errors(modelled)
        if shifts is not None and np.any(shifts):
            quantiles[own] += np.nan_to_num(shifts)[..., None]

    def restore(values: Floats, chosen: Ints) -> Floats:
        codes = origins.codes[chosen, None, None]
        return np.moveaxis(predictor.restore(np.moveaxis(values, 2, 0), codes), 0, 2)

    return Marginals(quantiles, is_count, restore, bool(is_known.all()))


def _dependence(predictor: Predictor, origins: Origins) -> Dependence:
    """From the same source as the quantiles: a calibration, or else the model."""
    is_modelled = ~predictor.falls_back(origins)
    own, calibration = origins.take(np.flatnonzero(is_modelled)), predictor.calibration
    found: Any = None
    if len(own.codes) and calibration and (last := predictor.last_values_at(own)):
        found = calibration.dependence(own, last.n_missing)
    if len(own.codes) and found is None:
        found = predictor.model.dependence(own)
    if found is None:
        found, is_modelled = Dependence([]), np.zeros_like(is_modelled)
    return found.among(is_modelled, len(predictor.targets))


def _first_steps(schema: Schema, codes: Ints) -> Ints | None:
    """When each series began, in steps on the calendar that all of them share."""
    if schema.grid is None or schema.starts is None:
        return None
    starts = schema.starts.take(codes, mode="clip")
    return schema.grid.ordinals(starts) // schema.grid.step
