"""The user's JAX settings neither matter nor change, and a fork does not hang."""

import multiprocessing
from contextlib import contextmanager

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_arnet import ARNetRegressor, ExponentialSmoothing, LassoAR
from tests.estimators.cases import ar3, lagged

STRICT = {
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_transfer_guard": "disallow_explicit",
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_disable_jit": True,
    "jax_enable_x64": True,
}
X, Y = lagged(ar3(300), 3)  # Long enough for exponential smoothing to use JAX.
ON_JAX = [
    ARNetRegressor(hidden_layer_sizes=(4,), optimizer="rmsprop", random_state=0),
    LassoAR(0.01, solver="sgd", random_state=0),
    ExponentialSmoothing(),
]


@contextmanager
def configured(settings):
    before = dict(jax.config.values)
    for name, value in settings.items():
        jax.config.update(name, value)
    try:
        yield
    finally:
        for name in settings:
            jax.config.update(name, before[name])


def answers(model):
    if hasattr(model, "forecast"):
        return np.array(clone(model).fit(np.r_[Y, np.nan, 1.0]).forecast_interval(3))
    return clone(model).fit(X, Y).predict(X)


@pytest.mark.parametrize("model", ON_JAX, ids=lambda model: type(model).__name__)
def test_strict_settings_give_the_same_fit_and_stay(model):
    with configured(STRICT):
        before = dict(jax.config.values)
        strict = answers(model)
        assert dict(jax.config.values) == before
    assert_allclose(strict, answers(model), rtol=1e-12)


@pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="needs fork"
)
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_worker_raises_where_it_would_hang():
    fitted = ARNetRegressor().fit(X, Y)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for model in ON_JAX:
            with pytest.raises(RuntimeError, match='"spawn"'):
                pool.apply_async(answers, [model]).get(60)
        assert_allclose(
            pool.apply_async(fitted.predict, [X]).get(60), fitted.predict(X)
        )
