"""The network on series whose best forecast is known."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter
from sklearn.base import clone

from sklearn_arnet import ARNetForecaster
from sklearn_arnet._sgd._minibatches import take_steps
from tests.auto.helpers import WEEK, long_table, noise, weekly

ROLES = {"series_id": "id", "time": "step"}
PHI = 0.8


def small(horizon=4, **options):
    defaults = {"hidden_layer_sizes": (16,), "periods": [], "max_iter": 1}
    return ARNetForecaster(horizon, **defaults | ROLES | options)


def autoregressions(seeds, n=400):
    return {k: lfilter([1], [1, -PHI], noise(n, k)) for k in seeds}


def by_series(table, horizon):
    values = table.drop(columns=["id", "step"]).to_numpy()
    return values.reshape(-1, horizon, values.shape[1])


@pytest.fixture(scope="module")
def fitted():
    series = autoregressions(range(40))
    return small(max_iter=8).fit(long_table(series)), series


def test_the_quantiles_are_those_of_the_process(fitted):
    model, series = fitted
    chances, steps = np.array([0.001, 0.05, 0.25, 0.5, 0.9]), np.arange(1, 5)
    found = by_series(model.forecast_quantiles(4, quantiles=chances), 4)
    means = np.outer([y[-1] for y in series.values()], PHI**steps)
    deviations = np.sqrt((1 - PHI ** (2 * steps)) / (1 - PHI**2))
    scores = (found - means[..., None]) / deviations[:, None]
    assert np.abs(scores[..., 3]).mean() < 0.15
    far, *learned = scores.mean(axis=(0, 1))
    assert_allclose(learned, stats.norm.ppf(chances[1:]), 0.2, 0.08)
    # Beyond the learned quantiles the tail is exponential, and so the more cautious.
    assert stats.laplace.ppf(0.001, scale=0.5**0.5) < far < stats.norm.ppf(0.001)


def test_far_quantiles_and_far_steps_are_finite_and_in_order(fitted):
    chances = [1e-12, 1e-4, 0.01, 0.3, 0.5, 0.77, 0.999, 1 - 1e-12]
    found = by_series(fitted[0].forecast_quantiles(3000, quantiles=chances), 3000)
    assert (np.diff(found) > 0).all()
    assert np.abs(found[:, :4]).max() < 100
    assert np.abs(found[..., 4]).max() < 5
    widths = (found[..., 5] - found[..., 3]).mean(axis=0)
    assert widths[0] < widths[7] < widths[-1]


def test_a_new_series_is_forecast_from_its_history_alone(fitted):
    model, series = pickle.loads(pickle.dumps(fitted[0])), fitted[1]
    new = {100: series[0], 101: 1000 * series[1], 102: np.array([5.0])}
    model.update(long_table(new))
    found = by_series(model.forecast_quantiles(4), 4)
    assert_allclose(found[40], found[0], atol=1e-9)
    assert_allclose(found[41], 1000 * found[1], atol=1e-6)
    assert (np.diff(found[42]) > 0).all()
    assert_allclose(found[42, :, 1], 5, atol=2)


def test_the_linear_network_has_the_coefficients_of_the_process():
    model = small(hidden_layer_sizes=(), max_iter=8)
    # In long series, the running means come near the mean of the process.
    model.fit(long_table(autoregressions(range(10), 4000)))
    assert model.coef_.shape == (4, len(model.level_names_))
    assert "lag 2" in model.level_names_
    # Every level but the drift counts against the last value.
    is_level = np.array(model.level_names_) != "drift"
    of_last = 1 - model.coef_[:, is_level].sum(axis=1)
    assert_allclose(of_last, PHI ** np.arange(1, 5), atol=0.07)


def test_it_forecasts_and_unpickles_without_jax(fitted):
    program = (
        "import pickle, sys; model = pickle.load(sys.stdin.buffer);"
        "print(model.forecast_quantiles(4).iloc[0, -1], 'jax' in sys.modules)"
    )
    stored, command = pickle.dumps(fitted[0]), [sys.executable, "-c", program]
    result = subprocess.run(command, input=stored, capture_output=True, check=True)
    value, has_jax = result.stdout.split()
    assert has_jax == b"False"
    assert_allclose(float(value), fitted[0].forecast_quantiles(4).iloc[0, -1])


def test_the_seed_decides_the_fit_and_other_data_compiles_nothing(capsys):
    table = long_table(autoregressions(range(3), 50))
    one = small(random_state=1).fit(table)
    n_programs = take_steps._cache_size()
    again, other = clone(one).fit(table), small(random_state=2).fit(table)
    assert not capsys.readouterr().err
    assert_array_equal(again.forecast(4).y, one.forecast(4).y)
    assert (other.forecast(4).y != one.forecast(4).y).all()
    small(9, verbose=True).fit(long_table(autoregressions(range(7), 90)))
    assert take_steps._cache_size() == n_programs
    assert "loss=" in capsys.readouterr().err


def test_a_warm_start_goes_on_from_the_last_fit():
    model = small(periods=7, warm_start=True, max_iter=3)
    model.fit(long_table({k: weekly(140, k) for k in range(20)}))
    table = long_table({k: weekly(140, k) for k in range(50, 70)})
    model.set_params(max_iter=1).fit(table)
    assert model.loss_curve_[0] < 0.8 * clone(model).fit(table).loss_curve_[0]
    assert list(model.series_) == list(range(50, 70))
    for change in ({"horizon": 5}, {"hidden_layer_sizes": (3,)}, {"periods": 5}):
        with pytest.raises(ValueError, match="warm_start=False"):
            pickle.loads(pickle.dumps(model)).set_params(**change).fit(table)


def test_validation_stops_a_fit_that_has_nothing_to_learn():
    model = small(max_iter=20).fit(long_table({"a": noise(60)}))
    assert model.n_iter_ == len(model.loss_curve_) < 15


def test_gaps_ragged_series_counts_and_constants():
    rng = np.random.default_rng(0)
    series = {f"w{k}": (k + 1) * weekly(7 * (8 + 4 * k), k) for k in range(8)}
    for y in series.values():
        y[:-1][rng.random(len(y) - 1) < 0.1] = np.nan
    series |= {"constant": np.full(50, 0.3), "zero": np.zeros(30)}
    series |= {f"rare{k}": 1.0 * rng.poisson(0.25, 300) for k in range(3)}
    model = small(7, periods=7, max_iter=8).fit(long_table(series))
    found = by_series(model.forecast_quantiles(7, quantiles=[0.1, 0.5, 0.95]), 7)
    assert_allclose(found[:8, :, 1], np.outer(np.arange(1, 9), WEEK), rtol=0.08)
    parts = model.components(7, series=["w0"])
    assert list(parts)[2:] == ["level", "period_7", "recent"]
    assert_allclose(parts.level, WEEK.mean(), rtol=0.05)
    assert_allclose(parts.period_7, WEEK - WEEK.mean(), atol=12)
    assert_array_equal(found[8], 0.3)
    assert_array_equal(found[9], 0)
    assert_array_equal(found[10:, :, :2], 0)
    assert (found[10:, :, 2] > 0.5).all()


def test_a_series_that_was_never_promoted_gets_the_effect_of_the_others():
    rng = np.random.default_rng(0)
    promoted = rng.random((20, 300)) < 0.15
    promoted[0] = False
    table = long_table(dict(enumerate(1.0 * rng.poisson(20 * (1 + promoted)))))
    table["promotion"] = 1.0 * promoted.ravel()
    model = small(2, passthrough=["promotion"], max_iter=8).fit(table)
    future = table[table.step >= -2].assign(promotion=[1.0, 0.0] * 20)
    future = future.assign(step=future.step + 2).drop(columns="y")
    found = by_series(model.forecast(2, future), 2)[..., 0]
    assert_allclose(found[0], [40, 20], rtol=0.15)
    assert_allclose(found[1:].mean(axis=0), [40, 20], rtol=0.05)
    parts = by_series(model.components(2, future), 2)
    assert_allclose(parts.sum(axis=2), found)
    assert_allclose(parts.mean(axis=0)[:, :2], [[20, 20], [20, 0]], atol=2)


def test_a_static_covariate_tells_apart_series_with_too_short_a_past():
    drifts = np.resize([0.5, -0.5], 400)
    walks = {k: 100 + (d + noise(10, k)).cumsum() for k, d in enumerate(drifts)}
    table = long_table(walks).assign(kind=(drifts > 0).repeat(10) * 1.0)
    model = small(2, passthrough=["kind"], max_iter=8).fit(table)
    changes = by_series(model.forecast(2), 2)[:, 1, 0] - table.y.to_numpy()[9::10]
    # The drift that was seen gives the kind away in part, so it is held fixed.
    seen = [(y[-1] - y[0]) / 9 for y in walks.values()]
    terms = np.column_stack([2 * drifts, seen, np.ones(400)])
    assert 0.5 < np.linalg.lstsq(terms, changes, rcond=None)[0][0] < 1.2


@pytest.fixture(scope="module")
def led():
    """The target repeats what the covariate did two steps before."""
    x = noise(1502)
    table = pd.DataFrame({"x": x[2:], "y": 10 + x[:-2] + 0.1 * noise(1500, 1)})
    model = small(2, past_covariates="x", series_id=None, time=None, max_iter=6)
    return model.fit(table[:1400]), table


def test_a_past_covariate_is_read_up_to_the_cutoff(led):
    model, table = pickle.loads(pickle.dumps(led[0])), led[1]
    assert model.targets_ == ["y"]
    assert "x at lag 2" in model.level_names_
    errors = []
    for start in range(1400, 1440, 2):
        rows = table[start : start + 2]
        errors.append(model.forecast(2).y - rows.y)
        model.update(rows)
    assert np.abs(errors).mean() < 0.25
    with pytest.raises(ValueError, match="'x'"):
        model.update(table[1440:1442][["y"]])


def test_a_revised_past_covariate_counts_as_if_it_had_come_first(led):
    model, revised = (pickle.loads(pickle.dumps(led[0])) for _ in range(2))
    rows = led[1][1400:1410]
    revised.update(rows.assign(x=np.nan))
    assert np.isfinite(revised.forecast(2).y).all()
    revised.update(rows, overlap="replace")
    assert_allclose(revised.forecast(2), model.update(rows).forecast(2))


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"target": "x"}, "both past_covariates and target"),
        ({"passthrough": ["x"]}, "both past_covariates and passthrough"),
        ({"past_covariates": ["x", "y"]}, "no target"),
        ({"past_covariates": "z"}, "past_covariates"),
    ],
)
def test_a_past_covariate_has_no_other_role(led, roles, message):
    with pytest.raises(ValueError, match=message):
        clone(led[0]).set_params(**roles).fit(led[1])


def test_limits_hold_for_every_quantile():
    model = small(limits=(-0.5, 1)).fit(long_table(autoregressions(range(3), 50)))
    found = by_series(model.forecast_quantiles(4, quantiles=[0.001, 0.999]), 4)
    assert (found.min(), found.max()) == (-0.5, 1)


def test_the_stored_model_stops_growing_with_the_training_length():
    short, long = (
        len(pickle.dumps(small().fit(long_table(autoregressions([0], n)))))
        for n in (20_000, 60_000)
    )
    assert long < 1.05 * short < 8 * 20_000
