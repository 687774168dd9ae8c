"""A request that is too large is refused with its size, or takes a path that fits."""

import numpy as np
import pytest

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    DiscountedLSRegressor,
    LassoAR,
    RidgeAR,
    SubsetAR,
)
from sklearn_arnet._design import _whitening
from tests.estimators.cases import ar3, fit_lags


@pytest.mark.parametrize(
    "regressor",
    [
        ClassicARRegressor(store_covariance=True),
        LassoAR(),
        SubsetAR(),
        DiscountedLSRegressor(memory=np.inf),
    ],
    ids=repr,
)
def test_a_square_of_200_000_lags_is_refused(regressor):
    with pytest.raises(MemoryError, match=r"needs [\d,.]+ GB.*(fewer|False)"):
        fit_lags(regressor, ar3(600_000), 200_000)


def test_a_huge_network_is_refused():
    with pytest.raises(MemoryError, match=r"GB.*smaller hidden_layer_sizes"):
        fit_lags(ARNetRegressor(hidden_layer_sizes=(10**6, 10**6)), ar3(500), 20)


@pytest.mark.parametrize("regressor", [RidgeAR(), ARNetRegressor()], ids=repr)
def test_a_whitening_shorter_than_the_lags_gives_the_same_fit(regressor, monkeypatch):
    """This is the path of a million lags, whose full whitening would take hours."""
    y = ar3(12_000)
    expected = fit_lags(regressor, y, 2500).coef_
    monkeypatch.setattr(_whitening, "_MAX_ORDER", 50)
    np.testing.assert_allclose(fit_lags(regressor, y, 2500).coef_, expected, atol=1e-5)
