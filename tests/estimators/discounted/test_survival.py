"""Streams that break recursive least squares elsewhere, and batches that are wrong."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from sklearn_arnet import DiscountedLSRegressor

from .helpers import by_the_paper, make_stream, parameters_of, with_ones


def learn(model, X, y, how):
    if how == "fit":
        return model.fit(X, y)
    if how == "predict_sequential":
        assert np.abs(model.predict_sequential(X, y) - y)[50:].max() < 1e3
        return model
    for rows in np.array_split(np.arange(len(y)), 97):
        model.partial_fit(X[rows], y[rows])
    return model


every_way = pytest.mark.parametrize("how", ["fit", "partial_fit", "predict_sequential"])


@every_way
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_signal_after_a_hundred_thousand_zeros(how, fit_intercept):
    X, y = make_stream(100_400)
    X[200:-200] = y[200:-200] = 0.0
    model = learn(DiscountedLSRegressor(0.9, fit_intercept=fit_intercept), X, y, how)
    paper = by_the_paper((with_ones(X) if fit_intercept else X)[-900:], y[-900:], 0.9)
    assert_allclose(parameters_of(model)[not fit_intercept :], paper.parameters)
    assert_allclose(model.covariance_, paper.covariance)


@every_way
@pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
def test_a_constant_column_changes_nothing(how, value):
    X, y = make_stream(5000)
    padded = np.column_stack([np.full(5000, value), X])
    model = learn(DiscountedLSRegressor(0.97), padded, y, how)
    plain = DiscountedLSRegressor(0.97).fit(X, y)
    assert_allclose(model.coef_, [0, *plain.coef_])
    assert_allclose(model.predict(padded, True), plain.predict(X, True), atol=1e-9)
    assert model.predict(padded[:1] + 1, return_std=True)[1] == np.inf


@every_way
@pytest.mark.parametrize("with_twin", [False, True])
def test_a_flag_long_unseen_keeps_its_coefficient(how, with_twin):
    X, _ = make_stream(4000)
    X[:, 1] = np.arange(4000) % 2 * (np.arange(4000) < 100)
    y = X @ [1, 7, 3] + 0.01 * np.random.default_rng(1).normal(size=4000)
    if with_twin:
        X = np.column_stack([X, X[:, 0]])
    model = learn(DiscountedLSRegressor(0.97), X, y, how)
    assert_allclose(
        model.coef_, [0.5, 7, 3, 0.5] if with_twin else [1, 7, 3], atol=0.02
    )


@pytest.mark.parametrize("n_quiet", [500, 2000, 5500])
def test_a_faded_flag_predicts_well_on_its_return(n_quiet):
    X, _ = make_stream(n_quiet + 100)
    X[50:-50, 1] = 0
    y = X @ [1, 7, 3] + 0.01 * np.random.default_rng(1).normal(size=len(X))
    predictions = DiscountedLSRegressor(0.9).predict_sequential(X, y)
    assert_allclose(predictions[50:-49], y[50:-49], atol=0.2)
    for row in (-49, -48, -1):  # From here on the new values alone set its weight.
        paper = by_the_paper(with_ones(X[-400:row]), y[-400:row], 0.9)
        assert predictions[row] == pytest.approx(np.r_[1, X[row]] @ paper.parameters)


def test_a_million_updates_do_not_drift():
    memory = 200_000
    X, y = make_stream(1_000_000, 2)
    stream = DiscountedLSRegressor(memory=memory)
    stream.predict_sequential(X, y)
    roots = np.sqrt((1 - 1 / memory) ** np.arange(len(y))[::-1])
    batch = np.linalg.lstsq(with_ones(X) * roots[:, None], y * roots)[0]
    assert_allclose(parameters_of(stream), batch, rtol=1e-11)


@every_way
def test_an_offset_costs_no_more_than_its_rounding(how):
    X, y = make_stream(3000)
    X, y = X + 1e12, y - 1e12
    model = learn(DiscountedLSRegressor(), X, y, how)
    assert_allclose(model.coef_, DiscountedLSRegressor().fit(X - 1e12, y + 1e12).coef_)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_do_not_matter(unit):
    X, y = make_stream(600)
    plain, scaled = (DiscountedLSRegressor().fit(X * u, y * u) for u in (1, unit))
    assert_allclose(
        scaled.predict_sequential(X * unit, y * unit) / unit,
        plain.predict_sequential(X, y),
    )
    assert_allclose(scaled.predict(X * unit, True)[1] / unit, plain.predict(X, True)[1])


def test_a_long_gap_keeps_the_coefficients_but_not_the_confidence():
    X, y = make_stream(100_100)
    y[100:] = np.nan
    model = DiscountedLSRegressor(0.9).fit(X, y)
    assert_allclose(model.coef_, DiscountedLSRegressor(0.9).fit(X[:100], y[:100]).coef_)
    assert model.noise_std_ == np.inf
    fresh = make_stream(50, seed=1)
    assert_allclose(
        model.predict_sequential(*fresh)[1:],
        DiscountedLSRegressor(0.9).predict_sequential(*fresh)[1:],
    )


@pytest.mark.parametrize("sigma", [None, 0.3])
def test_too_few_rows_give_an_infinite_deviation(sigma):
    X, y = make_stream(9)
    model = DiscountedLSRegressor(memory=np.inf)
    for n_rows in range(1, 8):
        model.partial_fit(X[[n_rows]], y[[n_rows]], sigma=sigma)
        is_enough = n_rows >= (5 if sigma is None else 4)
        for errors in (model.predict(X[:1], return_std=True)[1], model.covariance_):
            assert (np.isfinite(errors) if is_enough else np.isposinf(errors)).all()


def test_more_columns_than_rows_give_the_least_norm():
    X, y = make_stream(5, 12)
    X *= np.arange(1, 13)
    model = DiscountedLSRegressor(fit_intercept=False).fit(X, y)
    assert_allclose(model.coef_, np.linalg.pinv(X) @ y)


def test_a_stream_may_open_with_unusable_rows_but_a_fit_needs_one():
    X, y = make_stream(20)
    model = DiscountedLSRegressor().partial_fit(X, y, sample_weight=np.zeros(20))
    with pytest.raises(NotFittedError):
        model.predict(X)
    assert model.partial_fit(X, y).n_samples_used_ == 20
    with pytest.raises(ValueError, match="20 have NaN in y"):
        model.fit(X, y * np.nan)


FRAME = pd.DataFrame(make_stream(30)[0], columns=list("abc"))
TARGET = make_stream(30)[1]
LAST = np.arange(30) == 29


@pytest.mark.parametrize("method", ["partial_fit", "predict_sequential"])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"X": FRAME.assign(b=np.where(LAST, np.inf, 1))}, "X contains infinity"),
        ({"X": FRAME[["a", "b"]]}, "missing:\n- c"),
        ({"y": np.where(LAST, np.inf, 1)}, "y contains infinity"),
        ({"y": TARGET[1:]}, "a row for each"),
        ({"y": np.ones((30, 2))}, "the stream has 1"),
        ({"sigma": np.where(LAST, 0, 1)}, "positive and finite; got 0.0 in row 29"),
        ({"sigma": -1}, "positive and finite"),
        ({"sigma": np.nan}, "positive and finite"),
        ({"sigma": [1, 2]}, "one for each"),
        ({"sigma": None}, "every batch"),
        ({"sample_weight": -TARGET}, "not negative"),
    ],
)
def test_a_refused_batch_leaves_the_state_untouched(method, change, message):
    batch = {"X": FRAME, "y": TARGET, "sigma": 1.0}
    model = DiscountedLSRegressor().fit(**batch)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match=message):
        getattr(model, method)(**batch | change)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize(
    "wrong", [{"gamma": 0}, {"gamma": 1.1}, {"memory": 1}, {"memory": "long"}]
)
def test_a_wrong_discount_is_named(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must be"):
        DiscountedLSRegressor(**wrong).partial_fit(FRAME, TARGET)


@pytest.mark.parametrize("weight", [0, np.zeros(10)], ids=["one", "each"])
def test_a_batch_with_no_weight_lets_time_pass(weight):
    X, y = np.hsplit(np.random.default_rng(0).normal(size=(50, 3)), [2])
    model = DiscountedLSRegressor(0.9).fit(X, y)
    coef, n_eff = model.coef_, model.n_eff_
    model.partial_fit(X[:10], -y[:10], sample_weight=weight)
    assert_allclose(model.coef_, coef)
    assert model.n_eff_ == pytest.approx(n_eff * 0.9**20)
