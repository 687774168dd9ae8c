"""The scales on which the built-in candidates see a series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet._forecasting.transforms._asinh import Asinh
from tests.auto.helpers import noise

Y = noise(400).cumsum()


@pytest.mark.parametrize("fit", [Asinh.linear, Asinh.robust, Asinh.log])
def test_a_scale_inverts_values_that_it_has_not_seen(fit):
    scale, values = fit(np.exp(Y / 10)), np.array([-40, 0, 0.3, 1e4])
    assert_allclose(scale.inverse(scale.forward(values)), values, atol=1e-12)
