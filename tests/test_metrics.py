"""The metrics equal their formulas, in any units, and refuse what has no answer."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import mean_absolute_error

from sklearn_arnet.metrics import mase, smape, stpe

TRUE, PREDICTED, TRAIN = np.random.default_rng(0).normal(size=(3, 40))


@pytest.mark.parametrize("unit", [1.0, 1e-150, 1e150])
def test_each_equals_its_formula_in_any_unit(unit):
    true, predicted = TRUE * unit, PREDICTED * unit
    error, size = abs(TRUE - PREDICTED), abs(TRUE) + abs(PREDICTED)
    assert_allclose(stpe(true, predicted), 100 * error.sum() / size.sum())
    assert_allclose(smape(true, predicted), 200 * np.mean(error / size))
    assert_allclose(
        mase(true, predicted, y_train=TRAIN * unit, period=4),
        error.mean() / mean_absolute_error(TRAIN[4:], TRAIN[:-4]),
    )


def test_the_ends_of_the_ranges():
    assert stpe([0, 0], [0, 0]) == smape([0, 0], [0, 0]) == 0
    assert stpe([1, 0], [0, 1]) == 100
    assert smape([1, -1], [0, 1]) == 200


def test_a_column_and_a_vector_do_not_broadcast():
    assert smape(pd.DataFrame({"y": TRUE}), pl.Series(PREDICTED)) == smape(
        TRUE, PREDICTED
    )


def test_unknown_truth_is_left_out():
    assert smape([1, np.nan], [3, 9]) == 100
    assert mase([1, np.nan], [3, 9], y_train=[0, 1, np.nan, 7, 8]) == 2


def test_each_column_has_its_own_naive_error():
    assert mase([[0, 0]], [[1, 30]], y_train=[[0, 0], [1, 10]]) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: smape([1, 2], [1]), "same shape"),
        (lambda: smape([], []), "non-empty"),
        (lambda: smape([np.nan], [1]), "all NaN"),
        (lambda: smape([1], [np.nan]), "y_pred contains NaN"),
        (lambda: smape([1], [np.inf]), "infinity"),
        (lambda: stpe([1, np.nan], [1, 1]), "coef_true contains NaN"),
        (lambda: mase([1], [1], y_train=[2, 2, 2]), "constant"),
        (lambda: mase([1], [1], y_train=[1, 2], period=2), "longer series"),
        (lambda: mase([1], [1], y_train=[1, 2], period=0), "period"),
        (lambda: mase([1], [1], y_train=np.eye(2)), "one column"),
    ],
)
def test_what_has_no_answer_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
