"""The fast median regression, against a linear program."""

import numpy as np
from sklearn.linear_model import QuantileRegressor

from sklearn_arnet._models.direct._median_regression import median_regression
from tests.auto.helpers import noise


def test_median_regression_comes_near_the_exact_optimum():
    X = noise(2400).reshape(600, 4)
    y = (X @ [1, -0.5, 0, 0.2] + np.random.default_rng(1).standard_t(1.5, 600) / 4) / 2
    exact = QuantileRegressor(alpha=0, fit_intercept=False).fit(X, y).coef_
    coef = median_regression(np.vstack([X.T, y])[None], np.zeros(1))[0]
    assert np.abs(y - X @ coef).sum() < 1.002 * np.abs(y - X @ exact).sum()
