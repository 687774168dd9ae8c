"""The filter and the smoother against dense least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_arnet._exact import _gaps_smoother
from sklearn_arnet._exact._gaps_filter import Filter, WindowEstimate
from sklearn_arnet._exact._gaps_smoother import Gaps, HoleSolver
from tests.models.regression.gaps.helpers import dense_posterior, punch

CASES = [
    (1, 1, 0.5, 1),
    (1, 7, 0.3, 1),
    (1, 12, 0.4, 20),
    (3, 4, 0.3, 1),
    (2, 5, 0.4, 9),
]


def system(n_columns, order, share, block, n_cells=160, seed=0):
    random = np.random.default_rng(seed)
    taps = random.normal(size=(n_columns, n_columns, order + 1)) / (3 * order)
    taps[..., 0] += 2 * np.eye(n_columns)
    drive, values = random.normal(size=(2, n_columns, n_cells))
    values[:, order:] = punch(values.T[order:], share, block, seed).T
    values[0, -1] = np.nan
    return taps, drive, values


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("piece", [1, 7, 1000])
def test_the_filter_is_exact_however_the_steps_arrive(case, piece):
    taps, drive, values = system(*case)
    order = case[1]
    kalman, estimate = Filter(taps), WindowEstimate.certain(values[:, :order])
    for start in range(order, values.shape[1], piece):
        steps = slice(start, start + piece)
        trust = np.ones(values.shape[1])[steps]
        estimate = kalman.advance(estimate, values[:, steps], drive[:, steps], trust)
    mean, covariance = dense_posterior(taps, drive, values)
    n_holes = np.isnan(values[:, -order:]).sum()
    assert_allclose(
        estimate.window.T.ravel()[estimate.holes], mean[-n_holes:], atol=1e-12
    )
    slopes = np.random.default_rng(0).normal(size=(n_holes, 3))
    expected = np.diag(slopes.T @ covariance[-n_holes:, -n_holes:] @ slopes)
    assert_allclose(estimate.deviation(slopes) ** 2, expected)


def two_series(case):
    taps, drive, values = system(*case)
    cut, order = 70, case[1]
    values[:, cut : cut + order] = 1.0
    parts = [
        dense_posterior(taps, drive[:, own], values[:, own])
        for own in (slice(cut), slice(cut, None))
    ]
    gaps = Gaps.of(values, np.array([0, cut, values.shape[1]]), order)
    mean = np.concatenate([mean for mean, _ in parts])
    variance = np.concatenate([covariance.diagonal() for _, covariance in parts])
    smoother = HoleSolver(gaps, taps, drive)
    return smoother, gaps.filled(smoother.mean()).T[np.isnan(values.T)], mean, variance


@pytest.mark.parametrize("case", CASES)
def test_the_smoother_is_exact_and_keeps_series_apart(case):
    smoother, found, mean, variance = two_series(case)
    assert_allclose(found, mean, atol=1e-10)
    assert_allclose(smoother.variance(None), variance)


@pytest.mark.parametrize("case", CASES[1:])
def test_a_band_too_large_for_memory_is_solved_by_iteration(case, monkeypatch):
    monkeypatch.setattr(_gaps_smoother, "_MOST_BAND_CELLS", 120)
    smoother, found, mean, variance = two_series(case)
    assert_allclose(found, mean, atol=1e-6)
    ratio = smoother.variance(np.random.default_rng(0)) / variance
    assert ratio.mean() == pytest.approx(1, abs=0.05)
    assert 0.05 < ratio.std() < 0.2


def test_holes_before_the_first_equation_have_the_spread_of_their_draws():
    taps, drive, values = system(2, 6, 0.3, 1, n_cells=20)
    values[0, :2] = values[1, 4] = np.nan
    smoother = HoleSolver(Gaps.of(values, np.array([0, 20]), 6), 5 * taps, drive)
    random = np.random.default_rng(0)
    draws = [smoother.draw(random) for _ in range(2000)]
    assert_allclose(np.var(draws, axis=0), smoother.variance(None), rtol=0.12)


def test_an_iteration_that_stops_short_warns(monkeypatch):
    monkeypatch.setattr(_gaps_smoother, "_MOST_BAND_CELLS", 120)
    monkeypatch.setattr(_gaps_smoother, "_MOST_CONJUGATE_STEPS", 1)
    with pytest.warns(RuntimeWarning, match="stopped short"):
        two_series(CASES[2])
