import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from sklearn_arnet.diagnostics import describe_residuals, ljung_box

from ._series import NOISE, SERIES, each_series, with_holes


@each_series
@pytest.mark.parametrize("model_df", [0, 3])
def test_ljung_box_equals_statsmodels(y, model_df):
    expected = acorr_ljungbox(y, [5, 40, 10], model_df=model_df)
    result = ljung_box(y, [5, 40, 10], model_df)
    assert_allclose(result.statistic, expected.lb_stat, rtol=1e-10)
    assert_allclose(result.pvalue, expected.lb_pvalue, rtol=1e-7)
    single = ljung_box(y, 40, model_df)
    assert (single.pvalue, single.df) == (result.pvalue[1], 40 - model_df)


def test_ljung_box_ignores_a_warm_up_of_nan():
    padded = np.r_[np.full(30, np.nan), NOISE]
    assert ljung_box(padded, 10) == pytest.approx(ljung_box(NOISE, 10))


def test_ljung_box_keeps_its_level_with_many_holes():
    noise = np.random.default_rng(1).normal(size=(500, 400))
    pvalues = [ljung_box(with_holes(y, 0.4, i), 10).pvalue for i, y in enumerate(noise)]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.05


@pytest.mark.parametrize("scale", [1, 1e150, 1e-150])
def test_the_summary_equals_pandas_and_scipy(scale):
    y = SERIES["sunspots"]
    summary = describe_residuals(np.r_[np.nan, y] * scale)
    names = ["mean", "std", "min", "q25", "median", "q75", "max"]
    assert (summary.count, summary.n_missing) == (len(y), 1)
    assert_allclose([summary[n] / scale for n in names], pd.Series(y).describe()[1:])
    assert_allclose(
        [summary.skewness, summary.kurtosis, summary.jarque_bera_pvalue],
        [stats.skew(y), stats.kurtosis(y), stats.jarque_bera(y).pvalue],
    )
    assert_allclose(summary.ljung_box_pvalue, acorr_ljungbox(y, [10]).lb_pvalue)


def test_constant_residuals_are_white():
    summary = describe_residuals(np.full(30, 0.1))
    assert (summary.std, summary.skewness, summary.kurtosis) == (0, 0, 0)
    assert (summary.ljung_box_pvalue, summary.jarque_bera_pvalue) == (1, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ljung_box(NOISE, 5, model_df=5), "lags must exceed model_df=5"),
        (lambda: ljung_box(NOISE, 600), "lags must be less than the length"),
        (lambda: ljung_box(NOISE, []), "lags must be an integer"),
        (lambda: ljung_box(NOISE, [3, 0.5]), "lags must be an integer"),
        (lambda: ljung_box(NOISE, 5, -1), "model_df must"),
        (lambda: describe_residuals([1, np.nan]), "at least 2"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
