"""How weights are learned, and how they combine forecasts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet._ensemble._combination import combine
from sklearn_arnet._ensemble._weights import learn_weights
from tests.auto.helpers import noise


def test_weights_go_to_the_best_candidate_of_each_range_of_steps():
    steps = np.arange(1, 49)
    sizes = np.array(
        [np.where(steps < 16, 1, 9), np.where(steps < 16, 9, 1), 9 + 0 * steps]
    )
    errors = noise(3 * 60 * 48).reshape(3, 60, 48) * sizes[:, None]
    weights = learn_weights([errors], np.array([30.0]), steps, np.ones(3, bool))[1][0]
    assert_allclose(weights, [[1, 0, 0], [1, 0, 0], [0, 1, 0]], atol=0.05)


def test_the_combination_drops_the_extremes():
    paths = np.array([3.0, -1e9, 1.0, 2.0, 1e9])
    assert combine(paths, np.full(5, 0.2)) == pytest.approx(2, abs=1e-6)
    assert combine(paths, np.array([0.5, 0, 0.5, 0, 0])) == pytest.approx(2)
