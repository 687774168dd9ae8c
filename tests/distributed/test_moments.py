"""Moments of parts merge into those of all the rows."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet._design._matrix import Design
from sklearn_arnet._exact._moments import Moments, merge_moments


def merged(rows, cuts):
    parts = [
        Moments.of(Design.from_dense(own[:, :-1]), own[:, -1:])
        for own in np.split(rows, cuts)
    ]
    return reduce(merge_moments, parts)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("offset", [0, 1e12])
def test_merged_moments_are_those_of_the_complete_rows(seed, offset):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(200, 4)) @ rng.normal(size=(4, 4)) + offset
    rows[:100, 0] = offset + 3  # Constant in some parts only.
    rows[rng.integers(200, size=10), rng.integers(4, size=10)] = np.nan
    rows[:2] = np.nan
    moments = merged(rows, [2, 3, 5, *np.sort(rng.choice(190, 3, replace=False)) + 6])
    complete = rows[~np.isnan(rows).any(axis=1)] - offset
    assert moments.n_rows == len(complete)
    assert_allclose(
        moments.origin - offset + moments.mean, complete.mean(0), atol=1e-12
    )
    covariance = np.cov(complete.T, bias=True)
    assert_allclose(moments.root.T @ moments.root, covariance, atol=1e-11)


def test_a_close_fit_keeps_its_residuals():
    rng = np.random.default_rng(0)
    X, noise, coef = rng.normal(size=(300, 2)), 1e-9 * rng.normal(size=300), [1.0, -2.0]
    moments = merged(np.column_stack([X, X @ coef + 5 + noise]), [100, 170])
    residuals = moments.residuals(np.array([coef]), np.array([5.0]))
    assert_allclose(np.mean(residuals**2), np.mean(noise**2), rtol=1e-4)
