"""Saying why a forecaster's regression has no row, in the terms of its arguments."""

import numpy as np

from ...._design._no_row import NoRowError, count_known
from ...._design._recover import as_design
from ...._utils._types import Floats
from .._specification import Specification
from ._samples import RegressionSample


def explain_no_row(
    sample: RegressionSample, y: Floats, spec: Specification
) -> NoRowError:
    """The error for a sample in which no row has its target and all its features."""
    reach = spec.span + spec.n_steps - 1
    cause = _other_cause(sample, y, spec) if len(y) else None
    lags = "lags and windows" if spec.features.windows else "lags"
    shorter = "windows, differences" if spec.features.windows else "differences"
    cause = cause or (
        f"none has a target and all its {lags}, which reach {reach} steps back. Pass a "
        f"longer series, or use fewer lags, or shorter {shorter} or horizon"
    )
    return NoRowError(f"No row is left: of {len(y)} rows, {cause}.")


def _other_cause(
    sample: RegressionSample, y: Floats, spec: Specification
) -> str | None:
    """The cause and its remedy, unless it is that the series is too short."""
    design, features = as_design(sample.features), spec.features
    is_lag = np.arange(design.n_columns) < len(features.lag)
    has_target = ~np.isnan(y.reshape(len(y), -1)).any(axis=1)
    has_lags = ~design.take_columns(is_lag).incomplete_rows
    if (rows := has_target & has_lags).any():
        counts = count_known(design.take_rows(rows))[~is_lag]
        lacking = counts == 0 if (counts == 0).any() else counts < rows.sum()
        names = [spec.covariate_names[k] for k in np.flatnonzero(lacking)]
        return (
            f"all that have their lags have NaN in the passthrough column(s) {names}, "
            "which are never filled. Fill them, or take them out of passthrough"
        )
    # Differences, and the earlier steps of a window, are NaN at a series' start too.
    is_plain = spec.span == features.reach and spec.strategy != "multioutput"
    if not has_target.any() and (is_plain or has_lags.any()):
        return "the target is NaN in all. Pass some observed values of it"
    is_empty = count_known(design)[is_lag] == 0
    if is_empty.any():
        if features.lag[is_empty].min() > features.lag[~is_empty].max(initial=0):
            if features.patience or not features.windows or len(y) <= spec.span:
                return None
            return (
                "none has every value of its windows, which one hole leaves empty. Use "
                "missing='ffill', narrower windows, or longer series"
            )
        has_values = np.bincount(features.source, ~is_empty) > 0
        if not has_values.all():
            name = spec.buffer_names[has_values.argmin()]
            return f"none has a value at any lag of {name!r}. Fill or drop that column"
    if features.patience:
        return (
            "each has NaN in its target, or follows a gap longer than the lags. Use "
            "fewer lags, or pass a series with longer unbroken stretches"
        )
    return (
        "each has a hole in its target or its lags. Use missing='ffill', which fills "
        "the lags, and check that freq is the data's own step"
    )
