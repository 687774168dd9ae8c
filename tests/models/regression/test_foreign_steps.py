"""Steps that write into their input, or hide `predict`, forecast as any others do."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import StackingRegressor
from sklearn.linear_model import LinearRegression, Ridge, SGDRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_arnet import DiscountedLSRegressor, backtest

from .helpers import ar_series, covariate_table, make

TABLE = covariate_table(90) * [3, 1, 10] + [40, 0, -20]


class Careless(DiscountedLSRegressor):
    """Spoils every array that it is given, once it has read it."""

    def _spoiling(self, method, *arrays):
        result = method(*(np.array(array) for array in arrays))
        for array in arrays if self.spoils else ():
            array[...] = 1e6
        return result

    spoils = True

    def fit(self, X, y):
        return self._spoiling(super().fit, X, y)

    def partial_fit(self, X, y):
        return self._spoiling(super().partial_fit, X, y)

    def predict(self, X):
        return self._spoiling(super().predict, X)


class Careful(Careless):
    spoils = False


STEPS = {
    "scaler": lambda copy: [StandardScaler(copy=copy), Ridge()],
    "regressor": lambda copy: [LinearRegression(copy_X=copy)],
    "not linear": lambda copy: [StandardScaler(copy=copy), KNeighborsRegressor()],
    "online": lambda copy: [
        StandardScaler(copy=copy),
        SGDRegressor(random_state=0, tol=None, max_iter=20),
    ],
    "function": lambda copy: [
        FunctionTransformer(lambda X: np.subtract(X, 30, out=None if copy else X)),
        Ridge(),
    ],
    "careless": lambda copy: [Careful() if copy else Careless()],
}


def everything(model):
    """Forecasts after a fit, after an update with holes, and from many origins."""
    table = TABLE.copy()
    results = [model.fit(table[:70]).forecast(3), model.forecast(3)]
    later = table[70:].copy()
    later.iloc[-2] = np.nan
    results.append(model.update(later).forecast(3))
    results.append(backtest(model, table, horizon=3, start=84).y_pred)
    pd.testing.assert_frame_equal(table, TABLE)
    return np.concatenate([np.ravel(result) for result in results])


@pytest.mark.parametrize("strategy", ["recursive", "direct"])
@pytest.mark.parametrize("name", STEPS)
def test_writing_into_the_input_changes_no_forecast(name, strategy):
    in_place, copying = (
        everything(make(4, *STEPS[name](copy), strategy=strategy, horizon=3))
        for copy in (False, True)
    )
    assert np.isfinite(copying).all()
    assert_allclose(in_place, copying, rtol=1e-8)


def test_nor_an_interval():
    in_place, copying = (
        make(4, *STEPS["scaler"](copy)).fit(TABLE).forecast_interval(3)
        for copy in (False, True)
    )
    assert_allclose(in_place, copying, rtol=1e-8)


@pytest.mark.parametrize("searched", [False, True])
def test_a_regressor_that_has_no_predict_until_it_is_fitted(searched):
    y, stack = ar_series(80), StackingRegressor([("ridge", Ridge())], cv=2)
    regressor = GridSearchCV(stack, {"cv": [2]}, cv=2) if searched else stack
    assert not hasattr(regressor, "predict")
    forecast = make(2, regressor).fit(y).forecast(1)
    stack.fit(np.column_stack([y[1:-1], y[:-2]]), y[2:])
    assert_allclose(forecast, stack.predict([[y[-1], y[-2]]]))
