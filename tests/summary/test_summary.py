"""Summaries, against statsmodels' standard errors."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from sklearn_arnet import (
    ARIMA,
    ClassicARRegressor,
    DiscountedLSRegressor,
    Forecaster,
    LagFeaturizer,
    LassoAR,
    RidgeAR,
    RidgeARCV,
    SeasonalNaive,
    SubsetAR,
    summary,
)
from tests.models.arima.helpers import maximum_likelihood, simulate, with_holes

Y = pd.Series(10 + simulate(400, [0.5, -0.3]), name="y")
TABLE = pd.DataFrame({"y": Y + 2 * simulate(400, seed=1), "x": simulate(400, seed=1)})


def lags(*steps, n_lags=3, **options):
    return make_pipeline(
        LagFeaturizer(n_lags, **options), *(steps or [ClassicARRegressor()])
    )


def columns_of(result):
    return np.column_stack([result.params, result.bse, result.tvalues, result.pvalues])


def text(model):
    return " ".join(str(summary(model)).split())


@pytest.mark.parametrize("store_covariance", [False, True])
@pytest.mark.parametrize("trend", ["c", "n"])
@pytest.mark.parametrize("is_forecaster", [False, True])
def test_least_squares_equals_autoreg(is_forecaster, trend, store_covariance):
    regressor = ClassicARRegressor(store_covariance, fit_intercept=trend == "c")
    model = lags(regressor, n_lags=[1, 2, 7], passthrough=["x"])
    model = (Forecaster(model) if is_forecaster else model).fit(TABLE, TABLE["y"])
    expected = sm.tsa.AutoReg(TABLE["y"], [1, 2, 7], trend, exog=TABLE["x"]).fit()
    frame = summary(model).to_frame()
    names = ["intercept", "y_lag1", "y_lag2", "y_lag7", "x"]
    assert list(frame.index) == names[trend == "n" :]
    assert list(frame) == ["coef", "std_error", "t", "p"]
    assert_allclose(frame, columns_of(expected), rtol=1e-7)
    assert_allclose(
        [frame.attrs[name] for name in ("n_samples", "noise_std", "aic", "bic")],
        [expected.nobs, expected.sigma2**0.5, expected.aic, expected.bic],
    )


@pytest.mark.parametrize("cls", [ClassicARRegressor, DiscountedLSRegressor])
def test_weights_give_weighted_least_squares(cls):
    weights = np.random.default_rng(0).uniform(0.5, 2, len(Y))
    model = cls(memory=np.inf) if cls is DiscountedLSRegressor else cls()
    model.fit(TABLE[["x"]], TABLE["y"], weights)
    expected = sm.WLS(TABLE["y"], sm.add_constant(TABLE["x"]), weights).fit()
    correction = 1 if cls is DiscountedLSRegressor else np.sqrt(398 / 400)
    assert_allclose(summary(model).to_frame()["std_error"], expected.bse * correction)


def test_only_redundant_columns_lose_their_standard_error():
    table = TABLE.assign(odd=np.arange(400) % 2, even=1 - np.arange(400) % 2, one=1)
    full = lags(passthrough=["x", "odd", "even", "one"]).fit(table, table["y"])
    lean = lags(passthrough=["x", "odd"]).fit(table[["y", "x", "odd"]], table["y"])
    errors = summary(full).to_frame()["std_error"]
    assert list(errors.index[errors.isna()]) == ["intercept", "odd", "even", "one"]
    assert_allclose(errors[1:5], summary(lean).to_frame()["std_error"][1:5])
    assert "not determined by the data" in text(full)

    model = ARIMA(passthrough=["x", "odd", "even", "one"]).fit(table)
    errors = summary(model).to_frame()["std_error"]
    assert list(errors.index[errors.isna()]) == ["intercept", "odd", "even", "one"]


@pytest.mark.parametrize("share", [0, 0.25])
def test_arima_agrees_with_maximum_likelihood(share):
    x = 3 + simulate(1500, [0.5], seed=1)
    y = 5 + 2 * x + simulate(1500, [0.6], [0.3], [0.4], period=3)
    y = with_holes(y, share)
    model = ARIMA((1, 0, 1), seasonal_order=(1, 0, 0, 3), passthrough=["x"])
    frame = summary(model.fit(pd.DataFrame({"y": y, "x": x}))).to_frame()
    exact = maximum_likelihood(model, y, x)
    assert list(frame.index) == ["intercept", "x", "ar.L1", "ma.L1", "ar.S.L3"]
    assert_allclose(frame["coef"], exact.params[:-1], atol=0.02)
    expected = np.sqrt(exact.cov_params_approx.diagonal())[:-1]
    assert_allclose(frame["std_error"], expected, rtol=0.05)


def test_an_arima_of_lags_alone_equals_autoreg():
    frame = summary(ARIMA(([1, 4], 1, 0)).fit(Y)).to_frame()
    expected = sm.tsa.AutoReg(np.diff(Y), [1, 4], "n").fit()
    assert list(frame.index) == ["ar.L1", "ar.L4"]
    assert_allclose(frame, columns_of(expected), rtol=1e-7)
    assert summary(ARIMA((0, 1, 0)).fit(Y)).to_frame().empty


SELECTED = SimpleImputer(), SelectKBest(f_regression, k=2), ClassicARRegressor()
SEARCH = {"lagfeaturizer__lags": [1, 2]}


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (lags(RidgeAR()), "penalty"),
        (lags(RidgeARCV(3)), "penalty"),
        (Forecaster(lags(LassoAR())), "penalty"),
        (Forecaster(lags(Lasso(0.01))), "penalty"),
        (lags(SubsetAR(2)), "selected"),
        (lags(*SELECTED), "selected"),
        (GridSearchCV(lags(), SEARCH, cv=TimeSeriesSplit(2)), "selected by a search"),
        (Forecaster(lags(LinearRegression())), "use ClassicARRegressor"),
        (lags(n_lags=250), "no degrees of freedom"),
    ],
)
def test_invalid_standard_errors_are_left_out_with_the_reason(model, reason):
    frame = summary(model.fit(Y, Y)).to_frame()
    assert frame["coef"].notna().all()
    assert frame[["std_error", "t", "p"]].isna().all(axis=None)
    assert reason in text(model)


def test_a_ridge_on_arimas_covariates_is_a_penalty():
    model = ARIMA(passthrough=["x"], alpha=1.0).fit(TABLE)
    assert summary(model).to_frame()["std_error"].isna().all()
    assert "penalty" in text(model)


def test_an_arima_off_a_regular_minimum_has_no_standard_errors():
    on_edge = ARIMA((1, 1, 1)).fit(simulate(30, [0.3], seed=2))
    assert "edge of invertibility" in text(on_edge)
    with pytest.warns(ConvergenceWarning):
        assert "did not converge" in text(ARIMA((2, 0, 2), max_iter=1).fit(Y))
    assert "missing" in text(ARIMA((30, 0, 0)).fit(with_holes(Y, 0.1)))


def test_imputed_values_do_not_pass_for_data():
    model = Forecaster(lags(), impute=True).fit(with_holes(Y, 0.1))
    assert summary(model).to_frame()["std_error"].isna().all()
    assert "impute=True" in text(model)
    assert summary(model.fit(Y)).to_frame()["std_error"].notna().all()


def test_carried_values_get_a_note():
    dated = pd.Series(np.asarray(Y), pd.date_range("2000-01-01", periods=len(Y)))
    is_hole = np.arange(len(Y)) % 10 == 5
    model = Forecaster(lags())
    assert "carried" not in text(model.fit(dated))
    for record in dated.mask(is_hole), dated[~is_hole]:
        assert "10% of the values are missing" in text(model.fit(record))
    model.set_params(pipeline__lagfeaturizer__missing="nan")
    assert "carried" not in text(model.fit(dated.mask(is_hole)))


def test_a_very_wide_fit_needs_its_covariance_stored():
    y = simulate(1000, [0.5])
    model = lags(n_lags=401).fit(y, y)
    assert "store_covariance=True" in text(model)
    model.set_params(classicarregressor__store_covariance=True).fit(y, y)
    assert summary(model).to_frame()["std_error"].notna().all()
    assert len(str(summary(model)).splitlines()) < 60


def test_each_target_has_its_equation():
    frame = summary(Forecaster(lags(n_lags=1), target="x").fit(TABLE)).to_frame()
    assert frame.index.names == ["target", "name"]
    for target in TABLE:
        expected = sm.OLS(TABLE[target][1:], sm.add_constant(TABLE.shift()[1:])).fit()
        assert_allclose(frame.loc[target, "coef"], expected.params)


@pytest.mark.parametrize("strategy", ["direct", "multioutput"])
def test_only_the_first_step_has_standard_errors(strategy):
    model = Forecaster(lags(), strategy=strategy, horizon=2).fit(Y)
    known = summary(model).to_frame()["std_error"].notna().groupby("step").all()
    assert known.to_dict() == {1: True, 2: False}
    assert "correlated" in text(model)


@pytest.mark.parametrize(
    "new",
    [ARIMA, lambda **keys: Forecaster(lags(**keys), pooled=False)],
    ids=["ARIMA", "Forecaster"],
)
def test_each_series_has_its_equation(new):
    table = pd.DataFrame({"id": np.repeat(["b", "a"], 200), "y": Y})
    table.loc[400] = "short", 1.0
    with pytest.warns(UserWarning, match="short"):
        model = new(series_id="id").fit(table)
    assert "Left out: 1 series" in text(model)
    frame = summary(model).to_frame()
    assert frame.index.names == ["series", "name"]
    alone = summary(new().fit(Y[200:])).to_frame()
    pd.testing.assert_frame_equal(frame.loc["a"], alone)
    assert frame.attrs["aic"][1] == pytest.approx(alone.attrs["aic"])


def test_it_says_what_the_coefficients_apply_to():
    scaled = lags(StandardScaler(), ClassicARRegressor())
    model = Forecaster(scaled, differences=(1,)).fit(Y)
    assert "features after StandardScaler" in text(model)
    assert "series after differences=(1,)" in text(model)


def test_a_notebook_shows_the_terminals_table():
    table = TABLE.rename(columns={"x": "a<b"})
    report = summary(ARIMA(passthrough=["a<b"]).fit(table))
    page = ElementTree.fromstring(f"<div>{report._repr_html_()}</div>")
    rows = [" ".join(row.itertext()).split() for row in page.iter("tr")]
    assert rows == [line.split() for line in str(report).splitlines()[3:]]
    assert rows[2][:2] == ["a<b", f"{report.to_frame()['coef']['a<b']:#.5g}"]


@pytest.mark.parametrize(
    "model",
    [Forecaster(lags(DecisionTreeRegressor())), SeasonalNaive()],
)
def test_a_model_without_coefficients_is_refused(model):
    with pytest.raises(NotFittedError):
        summary(model)
    with pytest.raises(ValueError, match="no table of coefficients"):
        summary(model.fit(Y))
