"""When no row is left, the error names the cause that applies, and no other."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from sklearn_arnet import RidgeAR
from tests.models.regression.helpers import ar_series, make

TABLE = pd.DataFrame({"y": ar_series(60), "heat": ar_series(60, 1)})
HOLED = TABLE.assign(y=TABLE.y.mask(TABLE.index % 4 == 0))
EARLY = TABLE.assign(heat=TABLE.heat.mask(TABLE.index > 3))
EMPTY = TABLE.assign(heat=np.nan)
KNOWN = {"passthrough": "heat"}


def message_of(fit, *arguments, **options):
    with pytest.raises(ValueError, match="No row is left") as caught:
        fit(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("lags", "options", "X", "y", "advice"),
    [
        (70, KNOWN, TABLE, TABLE.y, "Use fewer lags"),
        ([1, 70], KNOWN, TABLE, TABLE.y, "pass a longer series"),
        (5, KNOWN, EMPTY, TABLE.y, "column(s) 5 of X"),
        (5, KNOWN, EARLY, TABLE.y, "never for passthrough"),
        (5, {"missing": "nan"}, HOLED, HOLED.y, "missing='ffill'"),
        (5, {}, TABLE, EMPTY.heat, "observed values of every target"),
        (5, {}, TABLE, EARLY.heat, "observed beyond the first lags"),
    ],
)
def test_a_pipeline_names_the_cause(lags, options, X, y, advice):
    message = message_of(make(lags, **options).pipeline.fit, X, y)
    assert advice in message
    assert ("fewer lags" in message) == (lags == 70)


def test_weights_are_named_if_they_are_the_cause():
    weights = TABLE.index < 5
    fit = make(5, RidgeAR()).pipeline.fit
    message = message_of(fit, TABLE, TABLE.y, ridgear__sample_weight=weights)
    assert "sample_weight of 0" in message


@pytest.mark.parametrize("regressor", [RidgeAR(), Ridge()])
@pytest.mark.parametrize(
    ("lags", "options", "X", "advice"),
    [
        (70, KNOWN, TABLE, "reach 70 steps back. Pass a longer series"),
        (40, {"differences": (30,)}, TABLE, "reach 70 steps back"),
        (5, KNOWN, EMPTY, "passthrough column(s) ['heat']"),
        (5, KNOWN, EARLY, "passthrough column(s) ['heat']"),
        (5, {"target": "y"}, EMPTY, "any lag of 'heat'"),
        ({"y": 5}, {"target": "heat", "strategy": "direct"}, EMPTY, "target is NaN"),
        (5, {"missing": "nan"}, HOLED, "missing='ffill'"),
    ],
)
def test_a_forecaster_names_the_cause(regressor, lags, options, X, advice):
    message = message_of(make(lags, regressor, horizon=1, **options).fit, X)
    assert advice in message
    assert ("fewer lags" in message) == ("70" in advice)
