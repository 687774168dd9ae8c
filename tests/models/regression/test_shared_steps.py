"""The steps of a horizon share one Gram matrix, and get the fits they would alone."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_arnet import (
    ClassicARRegressor,
    Covariates,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
)
from sklearn_arnet._estimators import _horizon
from sklearn_arnet._models.regression import _learning
from tests.estimators.cases import ar3, lstsq, real_series

HORIZON = 14
each_strategy = pytest.mark.parametrize("strategy", ["direct", "multioutput"])


def fit(X, regressor, strategy, lags=20, featurizer=None, horizon=HORIZON, **options):
    pipeline = make_pipeline(LagFeaturizer(lags, **featurizer or {}), regressor)
    return Forecaster(pipeline, strategy=strategy, horizon=horizon, **options).fit(X)


def table(n_series=1, missing=0.0, absent=0.0):
    generator, n = np.random.default_rng(0), 1500
    load, heat = generator.standard_normal((2, n))
    y = 50 + ar3(n) + 2 * np.sin(np.arange(n) / 3) + load
    y[generator.random(n) < missing] = np.nan
    ids, t = np.arange(n) % n_series, np.arange(n) // n_series
    columns = {"y": y, "heat": heat.cumsum(), "load": 1e3 * load, "never": 0.0}
    return pd.DataFrame({"id": ids, "t": t, **columns})[generator.random(n) >= absent]


KEYS = {"series_id": "id", "time": "t"}
CASES = {
    "one series": (table(), {"y": 20}, {}, {}),
    "few lags": (table(), {"y": 3}, {}, {}),
    "spread lags": (table(), {"y": [*range(2, 30, 2), 168]}, {}, {}),
    "covariates": (table(), {"y": 20}, {"passthrough": ["load", "never"]}, {}),
    "two outputs": (table(), {"y": 20, "heat": 13}, {}, {}),
    "panel": (table(3), {"y": 20}, {"passthrough": "load"}, {}),
    "lagged and transformed": (
        table(2),
        {"y": 20, "load": 2},
        {"passthrough": Covariates({"load": FunctionTransformer(np.abs)})},
        {},
    ),
    "model for each": (table(2), {"y": 20}, {}, {"pooled": False}),
    "holes": (table(2, 0.01, 0.01), {"y": 20}, {"passthrough": "load"}, {}),
    "dropped rows": (table(1, 0.005), {"y": 20}, {"missing": "nan"}, {}),
    "outage": (table().drop(range(700, 760)), {"y": 20}, {}, {}),
    "warm-up": (table(3), {"y": 20}, {"warmup": "mean"}, {}),
    "differences": (table(2), {"y": 20}, {}, {"differences": 1, "scale": True}),
}
REGRESSORS = [
    ClassicARRegressor(),
    RidgeAR(30.0),
    RidgeAR(30.0, standardize=False, fit_intercept=False),
]


@pytest.fixture
def ordinary_fits(monkeypatch):
    """The samples that were fitted one by one."""
    samples, fit_sample = [], _learning.fit_sample

    def record(sample, template, spec):
        samples.append(sample.name)
        return fit_sample(sample, template, spec)

    monkeypatch.setattr(_learning, "fit_sample", record)
    return samples


def assert_same_fits(model, expected):
    for ours, theirs in zip(model.estimators_, expected.estimators_, strict=True):
        for own, plain in zip(ours, theirs, strict=True):
            for name in (name for name in vars(plain) if name.endswith("_")):
                assert np.shape(getattr(own, name)) == np.shape(getattr(plain, name))
                assert_allclose(getattr(own, name), getattr(plain, name), 1e-9, 1e-9)


@each_strategy
@pytest.mark.parametrize("case", CASES)
def test_each_step_is_its_ordinary_fit(case, strategy, ordinary_fits, monkeypatch):
    X, lags, featurizer, options = CASES[case]
    if strategy == "multioutput":  # It takes no covariates.
        featurizer = featurizer | {"passthrough": None}
    for regressor in REGRESSORS:
        arguments = X, regressor, strategy, lags, KEYS | featurizer
        ordinary_fits.clear()
        model = fit(*arguments, **options)
        assert all(name.endswith("step 1") for name in ordinary_fits)
        with monkeypatch.context() as patch:
            patch.setattr(_horizon, "_FEWEST_SHARED_STEPS", np.inf)
            assert_same_fits(model, fit(*arguments, **options))


@each_strategy
def test_a_real_series_gets_the_plain_formula(strategy, ordinary_fits):
    y, p = real_series("taylor")[:2000], 60
    forecast = fit(y, ClassicARRegressor(), strategy, p).forecast(HORIZON)
    assert len(ordinary_fits) <= 1
    for step in 1, 6, HORIZON:
        reach = step if strategy == "direct" else HORIZON
        origins = np.arange(p, len(y) - reach + 1)
        coef, intercept = lstsq(
            y[origins[:, None] + np.arange(-p, 0)], y[origins + step - 1]
        )
        assert forecast[step - 1] == pytest.approx(y[-p:] @ coef + intercept, rel=1e-10)


@each_strategy
@pytest.mark.parametrize(
    "y",
    [
        np.sin(np.arange(400) / 5),
        np.full(400, 3.0),
        ar3(400).cumsum().cumsum().cumsum(),
        ar3(50),
        np.r_[ar3(399), 1e12],
    ],
    ids=["sine", "constant", "smooth", "short", "last value huge"],
)
def test_what_sums_cannot_resolve_is_fitted_as_usual(y, strategy, monkeypatch):
    model = fit(y, ClassicARRegressor(), strategy)
    monkeypatch.setattr(_horizon, "_FEWEST_SHARED_STEPS", np.inf)
    assert_same_fits(model, fit(y, ClassicARRegressor(), strategy))


def test_an_outlier_that_only_a_middle_step_leaves_out_spoils_nothing(monkeypatch):
    y = ar3(600)
    y[[300, 307]] = 1e7, np.nan
    arguments = y, ClassicARRegressor(), "direct", [1]
    model = fit(*arguments)
    monkeypatch.setattr(_horizon, "_FEWEST_SHARED_STEPS", np.inf)
    assert_same_fits(model, fit(*arguments))


def test_multioutput_holds_no_table_of_all_steps():
    y, horizon = ar3(40_000), 300
    tracemalloc.start()
    try:
        fit(y, RidgeAR(), "multioutput", horizon=horizon)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(y) * horizon / 3
