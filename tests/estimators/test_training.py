"""The controls of a fit on the core: optimizers, limits, restarts and compilation."""

import subprocess
import sys

import jax
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sklearn_arnet import ARNetRegressor, LassoAR, RidgeAR
from tests.estimators.cases import ar3, fit_lags, lagged, lstsq, real_series

X, y = lagged(100 + 7 * ar3(5000), 20)


@pytest.mark.parametrize(
    "options",
    [
        {"optimizer": "adam"},
        {"optimizer": optax.sgd(0.1, momentum=0.5)},
        {"learning_rate": 0.05},
        {"batch_size": 32},
        {"random_state": 1},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_control_changes_the_route_and_not_the_answer(options):
    default = ARNetRegressor(random_state=0).fit(X, y)
    fitted = ARNetRegressor(random_state=0).set_params(**options).fit(X, y)
    assert fitted.loss_curve_[0] != default.loss_curve_[0]
    assert (np.diff(fitted.loss_curve_) <= 1e-15).all()
    assert_allclose(fitted.loss_curve_[-1], fitted.noise_std_**2 / y.var())
    assert_allclose(fitted.coef_, lstsq(X, y)[0], atol=1e-4)


@pytest.mark.parametrize("optimizer", ["adma", "lbfgs", "chain", optax.adam, 3])
def test_what_is_no_usable_optimizer_is_refused(optimizer):
    with pytest.raises(ValueError, match="optimizer must be"):
        ARNetRegressor(optimizer=optimizer).fit(X, y)


@pytest.mark.parametrize(
    "options",
    [
        {"learning_rate": 1e4},
        {"learning_rate": 1e300},
        {"optimizer": optax.sgd(1e6)},
        {"learning_rate": 1e4, "hidden_layer_sizes": (8,)},
    ],
)
def test_divergence_is_an_error_and_keeps_the_last_fit(options):
    fitted = ARNetRegressor().fit(X, y)
    before = fitted.predict(X)
    with pytest.raises(ValueError, match=r"diverged.*learning_rate"):
        fitted.set_params(**options).fit(X, y)
    assert_array_equal(fitted.predict(X), before)


@pytest.mark.parametrize(
    "regressor",
    [
        ARNetRegressor(max_iter=2),
        ARNetRegressor("auto", loss="huber", max_iter=2),
        RidgeAR(solver="sgd", max_iter=2),
        LassoAR(solver="sgd", max_iter=2),
    ],
    ids=repr,
)
def test_stopping_short_warns(regressor):
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        fit_lags(regressor, real_series("co2"), 156)
    assert regressor.n_iter_ == 2


def test_warm_start_continues_from_the_last_fit():
    co2 = real_series("co2")
    warm = fit_lags(ARNetRegressor(warm_start=True, random_state=0), co2, 156)
    cold_iterations, coef = warm.n_iter_, warm.coef_
    assert fit_lags(warm, co2, 156).n_iter_ == 1 < cold_iterations
    assert_allclose(warm.coef_, coef, atol=1e-4)
    with pytest.raises(
        ValueError, match="warm_start needs the last fit's 156 features"
    ):
        fit_lags(warm, co2, 20)


def test_progress_is_shown_only_on_request(capsys):
    ARNetRegressor().fit(X, y)
    assert capsys.readouterr() == ("", "")
    n_iter = ARNetRegressor(verbose=True).fit(X, y).n_iter_
    assert f"{n_iter} passes" in capsys.readouterr().err


def test_a_search_compiles_nothing_after_its_first_fit(caplog):
    jax.clear_caches()  # An earlier test may have compiled the same program.
    series, compiled = ar3(20_000), []
    for seed, n in enumerate(np.linspace(2000, 20_000, 50).astype(int)):
        sparsity = [None, 0.5, 0.1, "auto", 0.02][seed % 5]
        with jax.log_compiles():
            fit_lags(ARNetRegressor(sparsity, random_state=seed), series[:n], 37)
        compiled.append(caplog.text.count("Finished XLA compilation"))
    assert compiled[-1] == compiled[0] > 0


def test_nearby_numbers_of_lags_share_their_programs(caplog):
    series, compiled = ar3(4000), []
    for p in range(140, 200, 10):
        with jax.log_compiles():
            model = fit_lags(ARNetRegressor(random_state=0), series, p)
        compiled.append(caplog.text.count("Finished XLA compilation"))
        assert_allclose(model.coef_, lstsq(*lagged(series, p))[0], atol=1e-4)
    assert compiled[-1] == compiled[0]


def test_jax_is_imported_late_and_its_settings_stay():
    script = """
import sys
import numpy as np
import sklearn_arnet
from sklearn_arnet import *
from sklearn_arnet import datasets, diagnostics, metrics, plotting, smoothing
X = np.random.default_rng(0).standard_normal((100, 3))
RidgeAR().fit(X, X[:, 0])
assert not {"jax", "optax", "matplotlib"} & set(sys.modules)
import jax
before = dict(jax.config.values)
ARNetRegressor(hidden_layer_sizes=(2,)).fit(X, X[:, 0])
assert dict(jax.config.values) == before
assert jax.numpy.ones(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", script], check=True)
