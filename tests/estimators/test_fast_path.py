"""Lags are found in every form of X, and give the answer of the dense path."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from statsmodels.regression.linear_model import burg as plain_burg

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    LagFeaturizer,
    LagMatrix,
)
from sklearn_arnet._design._burg import burg
from sklearn_arnet._design._gram import gram
from sklearn_arnet._design._problem import standardize
from sklearn_arnet._design._recover import as_design
from sklearn_arnet._design._whitening import Whitener, as_operator, diagonal
from tests.estimators.cases import EXACT, ar3, lagged, lstsq, real_series

LAGS = [12, 31, range(5, 30), range(2, 40, 2), [*range(1, 15), 100], [1, 7]]


def long_table(seed, n_series, absent, missing):
    generator = np.random.default_rng(seed)
    parts = []
    for number in range(n_series):
        n = int(generator.integers(500, 700))
        y = ar3(n, seed + number) + generator.normal(0, 3)
        y[generator.random(n) < missing] = np.nan
        other, known = generator.standard_normal((2, n))
        columns = {"y": y, "other": other.cumsum(), "known": known}
        part = pd.DataFrame({"id": number, "t": np.arange(n), **columns})
        parts.append(part[generator.random(n) >= absent])
    table = pd.concat(parts)
    return table.sort_values("t", kind="stable") if seed % 2 else table


def compact_lags(table, lags, **options):
    featurizer = LagFeaturizer(lags, series_id="id", time="t", **options)
    with sklearn.config_context(working_memory=0):
        return featurizer.fit_transform(table)


@given(
    seed=st.integers(0, 10**6),
    lags=st.sampled_from(LAGS),
    other_lags=st.sampled_from([1, 13]),
    n_series=st.integers(1, 3),
    absent=st.sampled_from([0, 0.003]),
    missing=st.sampled_from(["ffill", "nan"]),
    weighting=st.sampled_from(["none", "random", "geometric", "some zero"]),
    regressor=st.sampled_from(EXACT[:5]),
    intercept=st.booleans(),
)
def test_the_fast_and_the_dense_path_agree(
    seed, lags, other_lags, n_series, absent, missing, weighting, regressor, intercept
):
    table = long_table(seed, n_series, absent, missing=0.002)
    spec = {"y": lags, "other": other_lags}
    compact = compact_lags(table, spec, passthrough=["known"], missing=missing)
    assert isinstance(compact, LagMatrix)
    dense, y = np.asarray(compact), table["y"].to_numpy()
    generator = np.random.default_rng(seed)
    weights = {
        "none": None,
        "random": generator.exponential(size=len(y)),
        "geometric": 0.998 ** np.arange(len(y))[::-1],
        "some zero": generator.random(len(y)) > 0.02,
    }[weighting]
    # Columns in no order are no shifts of their neighbours, so they go the dense way.
    order = generator.permutation(dense.shape[1])
    assert not as_design(dense[:, order]).blocks
    regressor = clone(regressor).set_params(fit_intercept=intercept)
    expected = clone(regressor).fit(dense[:, order], y, weights)
    for X in compact, dense:
        fitted = clone(regressor).fit(X, y, weights)
        assert fitted.n_samples_used_ == expected.n_samples_used_
        assert_allclose(fitted.coef_[order], expected.coef_, atol=1e-8)
        assert_allclose(fitted.predict(X), expected.predict(dense[:, order]), atol=1e-7)


@pytest.mark.parametrize("resample", [False, True])
def test_the_core_equals_the_plain_formula_on_a_mixed_design(resample):
    table = long_table(1, n_series=3, absent=0.01, missing=0.01)
    X = compact_lags(table, {"y": 31, "other": 13}, passthrough=["known"])
    y, generator = table["y"].to_numpy(), np.random.default_rng(0)
    if resample:
        rows = generator.integers(len(y), size=len(y))
        X, y = X[rows], y[rows]
    weights = generator.exponential(size=len(y))
    complete = ~np.isnan(np.column_stack([X, y])).any(axis=1)
    coef, _ = lstsq(np.asarray(X)[complete], y[complete], weights[complete])
    assert_allclose(ARNetRegressor().fit(X, y, weights).coef_, coef, atol=1e-4)


def hand_built():
    y, z = np.random.default_rng(0).standard_normal((2, 400))
    windows = sliding_window_view(y, 40)
    shifted = pd.concat([pd.Series(y).shift(lag) for lag in range(1, 21)], axis=1)
    changed = windows.copy()
    changed[200, 17] += 1
    return {
        "view": windows[:, ::-1],
        "view, oldest first": windows,
        "view, reversed rows": windows[::-1],
        "view, every other row and third lag": windows[::2, ::3],
        "copy": windows[:, ::-1].copy(),
        "Fortran copy": np.asfortranarray(windows),
        "pandas shifts": shifted.to_numpy(),
        "rows absent": np.delete(windows, [50, 51, 52, 200], axis=0),
        "two series": np.vstack([windows, sliding_window_view(z, 40)]),
        "two columns": np.column_stack([z[39:], windows, sliding_window_view(z, 40)]),
        "one cell changed": changed,
    }


@pytest.mark.parametrize(("name", "X"), hand_built().items(), ids=hand_built())
def test_lags_are_recovered_cell_for_cell(name, X):
    design = as_design(X)
    assert sum(len(block.columns) for block in design.blocks) >= X.shape[1] - 1
    assert_array_equal(design.cells(slice(None)), X)


def interleaved(kind):
    generator = np.random.default_rng(0)
    values = generator.poisson(2, 6000) if kind == "counts" else ar3(6000)
    table = pd.DataFrame({"id": np.arange(6000) % 6, "t": np.arange(6000) // 6})
    table = table.assign(y=values, known=generator.standard_normal(6000))
    if kind == "ragged":
        table = table[table["t"].between(50 * table["id"], 999 - 70 * table["id"])]
    if kind == "absent":
        table = table[generator.random(6000) > 0.005]
    if kind == "shuffled ids":
        table = table.sample(frac=1, random_state=0).sort_values("t", kind="stable")
    X = np.array(compact_lags(table, 40, passthrough=["known"]))
    if kind == "changed":
        X[3000, 17] += 1
    X = {"Fortran": np.asfortranarray(X), "oldest first": X[:, ::-1]}.get(kind, X)
    return X, table["y"].to_numpy(float)


@pytest.mark.parametrize(
    "kind",
    [
        *("even", "counts", "ragged", "absent", "shuffled ids"),
        *("changed", "Fortran", "oldest first"),
    ],
)
def test_interleaved_series_are_recovered_from_a_dense_array(kind):
    X, y = interleaved(kind)
    design = as_design(X)
    assert [len(block.columns) for block in design.blocks] == [40]
    assert design.n_points < 1.5 * len(X)
    assert_array_equal(design.cells(slice(None)), X)
    complete = ~np.isnan(X).any(axis=1)
    coef, _ = lstsq(X[complete], y[complete])
    assert_allclose(ClassicARRegressor().fit(X, y).coef_, coef, atol=1e-11)


@pytest.mark.parametrize("lags", [2, 10, [1, 3, 9], 32, 33], ids=str)
@pytest.mark.parametrize("decay", [1.0, 0.999])
def test_a_few_lags_of_a_long_series_equal_the_plain_formula(lags, decay):
    y = 1e4 + ar3(12_000)
    X, weights = LagFeaturizer(lags).fit_transform(y), decay ** np.arange(12_000)[::-1]
    assert as_design(X).blocks or isinstance(lags, list)
    model = ClassicARRegressor().fit(X[33:], y[33:], weights[33:])
    coef, intercept = lstsq(X[33:], y[33:], weights[33:])
    assert_allclose(model.coef_, coef, atol=1e-11)
    assert_allclose(model.predict(X)[33:], X[33:] @ coef + intercept, rtol=1e-11)


@given(seed=st.integers(0, 10**6), share=st.floats(0, 0.2))
def test_a_table_that_only_resembles_lags_is_read_as_it_is(seed, share):
    generator = np.random.default_rng(seed)
    X = (generator.random((200, 30)) < share / 10).astype(float)
    assert_array_equal(as_design(X).cells(slice(None)), X)


@pytest.mark.parametrize("regressor", [*EXACT, ARNetRegressor(0.1)], ids=repr)
def test_no_fit_or_prediction_builds_the_lag_matrix(regressor):
    y, p = ar3(200_000), 200
    pipeline = make_pipeline(LagFeaturizer(p), clone(regressor))
    tracemalloc.start()
    try:
        pipeline.fit(y, y).predict(y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(y) * p / 3


def test_lag_matrix_indexing_matches_its_array():
    X = compact_lags(long_table(0, 1, 0.01, 0.0), {"y": 4}, passthrough=["known"])
    dense = np.asarray(X)
    rows = [slice(5, 50, 3), [9, 2, 2], dense[:, 0] > 0, 7, -1]
    columns = [slice(None), ..., 4, slice(None, None, -1)]
    for key in [*rows, *((r, c) for r in rows for c in columns), ([9, 2], [0, 4])]:
        assert_array_equal(X[key], dense[key])


@pytest.mark.parametrize("lags", [40, [*range(1, 20), 25, *range(30, 60)]], ids=str)
def test_a_lag_matrix_copies_whole_windows_to_the_right_cells(lags):
    table = long_table(0, 1, 0.0, 0.0)
    X = compact_lags(table, {"y": lags, "other": 17}, passthrough=["known"])
    shifts = [table["y"].shift(k) for k in (range(1, 41) if lags == 40 else lags)]
    shifts += [table["other"].shift(k) for k in range(1, 18)]
    expected = np.column_stack([*shifts, table["known"]])
    columns = [-1, *range(2, 19), -1, *range(19, 57)]
    assert_array_equal(X[:, columns], expected[:, columns])
    assert_array_equal(X[::-3], expected[::-3])


def test_fast_burg_equals_statsmodels():
    y = real_series("taylor") - real_series("taylor").mean()
    expected, _ = plain_burg(y, 100, demean=False)
    assert_allclose(-burg(y, 100).filter[1:], expected, atol=1e-6)


@pytest.mark.parametrize("ridge", [0.0, 0.01])
def test_whitening_leaves_blocks_of_unequal_width_well_conditioned(ridge):
    demand = real_series("elecdemand")
    X, y = lagged(demand[:9000], 100)
    X = np.hstack([X, lagged(ar3(9000).cumsum(), 100)[0][:, :30]])
    problem = standardize(as_design(X), y[:, None], np.ones(len(y)), True)
    whitening = Whitener(problem).toeplitz(np.full(130, ridge))
    inverse = np.array([as_operator(whitening)(unit) for unit in np.eye(130)])
    matrix = gram(problem) + ridge * np.eye(130)
    values = np.linalg.eigvals(inverse @ matrix).real
    assert np.linalg.cond(matrix) > 1000
    assert values.max() / values.min() < 10
    assert_allclose(diagonal(whitening, 130), np.diag(inverse))
