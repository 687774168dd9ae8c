"""The moments that several fits to one series share."""

from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from sklearn_arnet._exact import _lag_moments
from tests.auto.helpers import noise

from .helpers import sample_of

Y = noise(400).cumsum()


def test_products_of_differences_come_from_the_shared_moments():
    lagged = sliding_window_view(Y[7:] - Y[:-7], 14)[:, ::-1]
    products = sample_of(Y).moments(20).products_of_differences(7)
    assert_allclose(products, lagged.T @ lagged / len(lagged))


def test_candidates_share_their_gram_matrices(monkeypatch):
    calls, gram = [], _lag_moments.gram
    monkeypatch.setattr(
        _lag_moments, "gram", lambda problem: calls.append(0) or gram(problem)
    )
    sample = sample_of(noise(300))
    assert len(sample.moments(40).mean) == 41
    assert len(sample.moments(7).products_of_differences(1)) == 7
    assert len(calls) == 1
