"""Tables, their partitions, and the comparison with a fit in memory."""

import pickle
import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline

from sklearn_arnet import Forecaster, LagFeaturizer, RidgeAR

FEATURIZER_ARGUMENTS = set(LagFeaturizer().get_params())


def long_table(n_series=6, n_steps=60, seed=0):
    """Positive series of unlike levels and spans, whose ids are not sorted."""
    rng, parts = np.random.default_rng(seed), []
    for number in rng.permutation(n_series):
        days = pd.date_range("2024-01-01", periods=n_steps)
        days = days[rng.integers(9) : n_steps - rng.integers(5)]
        wave = lfilter([1], [1, -0.6, 0.2], rng.normal(size=len(days)))
        y = 30 + 4 * number + (1 + number / 4) * wave
        parts.append(pd.DataFrame({"id": f"s{number}", "day": days, "y": y}))
    return pd.concat(parts, ignore_index=True)


def make(regressor=None, lags=3, **options):
    own = {name: options.pop(name) for name in FEATURIZER_ARGUMENTS & set(options)}
    featurizer = LagFeaturizer(lags, **{"series_id": "id"} | own)
    return Forecaster(make_pipeline(featurizer, regressor or RidgeAR()), **options)


def partitioned(table, cuts=4):
    """In so many equal partitions, or cut at these rows, with the types unchanged."""
    if isinstance(cuts, int):
        cuts = np.arange(1, cuts) * len(table) // cuts
    spans = list(zip([0, *cuts], [*cuts, len(table)], strict=True))
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(lambda span: table.iloc[slice(*span)], spans, meta=table[:0])


def between_series(table):
    """The cuts that give each series of a sorted table a partition of its own."""
    return np.flatnonzero(table.id != table.id.shift())[1:]


def assert_same_state(found, expected, tolerance, path="state"):
    """Walk through what would be pickled."""
    if isinstance(expected, BaseEstimator):
        assert type(found) is type(expected), path
        found, expected = found.__getstate__(), expected.__getstate__()
    if path.endswith("mixing") and expected is not None:  # Any root will do.
        found, expected = (root @ root.swapaxes(1, 2) for root in (found, expected))
    if type(expected).__name__ in ("BSpline", "Tree"):
        return  # The forecasts speak for them.
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), path
        for key, value in expected.items():
            # In memory they are dropped if no series needs the naive forecast.
            if not (key == "last_values" and value is None) and key != "dual_gap_":
                assert_same_state(found[key], value, tolerance, f"{path}.{key}")
    elif isinstance(expected, list | tuple):
        assert len(found) == len(expected), path
        for number, pair in enumerate(zip(found, expected, strict=True)):
            assert_same_state(*pair, tolerance, f"{path}[{number}]")
    elif names := np.asarray(expected).dtype.names:
        for name in names:
            assert_same_state(found[name], expected[name], tolerance, f"{path}.{name}")
    elif np.asarray(expected).dtype.kind == "f":
        assert np.shape(found) == np.shape(expected), path
        if np.asarray(expected).dtype == np.float32:
            tolerance = max(tolerance, 1e-6)
        assert_allclose(found, expected, rtol=tolerance, atol=tolerance, err_msg=path)
    else:
        assert_array_equal(found, expected, err_msg=path)


def fit_noting_warnings(forecaster, X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        fitted = clone(forecaster).fit(X)
    return fitted, {str(warning.message) for warning in caught}


def assert_fits_as_in_memory(forecaster, table, cuts=4, future=None, tolerance=1e-8):
    """The same state, warnings and forecasts. Returns the fit on Dask."""
    expected, warned = fit_noting_warnings(forecaster, table)
    found, warns = fit_noting_warnings(forecaster, partitioned(table, cuts))
    assert warns == warned, (warns, warned)
    assert_same_state(found, expected, tolerance)
    stored = pickle.dumps(found)
    assert b"dask" not in stored
    assert b"sklearn_arnet._" not in stored
    one, other = (
        pd.DataFrame(each.forecast_quantiles(3, future, quantiles=[0.25, 0.5]))
        for each in (pickle.loads(stored), expected)
    )
    assert_frame_equal(one, other, rtol=tolerance, atol=tolerance)
    return found
