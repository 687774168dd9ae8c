"""Running a fitted ETS model: its forecasts, their intervals and its anomaly bands."""

import numpy as np

from ..._utils._arrays import magnitude
from ..._utils._types import Floats
from ..._utils.runtime._memory import check_memory
from ._core import advance, simulate
from ._state import SmoothingState

# Fewer simulated paths would give ragged quantiles in the tails.
_N_PATHS = 5000
# The first deviation at each position of the season is shrunk towards the overall one,
# which counts for this many seasons.
_PRIOR_SEASONS = 2


def _checked(values: Floats, state: SmoothingState) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError(
            f"The recursion of {state.form} diverges. Use a shorter horizon, a damped "
            "or additive trend, or smaller values of alpha, beta and gamma."
        )
    return values


def follow(state: SmoothingState, y: Floats) -> tuple[SmoothingState, int, Floats]:
    """The state at the last value observed, the steps after it, and y's forecasts.

    Stopping there lets an interval count the missing steps into its horizon.
    """
    n_seen = np.flatnonzero(~np.isnan(y)).max(initial=-1) + 1
    state, means = advance(state, y[:n_seen])
    _checked(np.concatenate([means, [state.level, state.trend], state.season]), state)
    n_missing = len(y) - int(n_seen)
    if n_missing:
        means = np.append(means, forecast(state, n_missing))
    return state, n_missing, means


def join_late(initial: SmoothingState, n_skipped: int, value: float) -> SmoothingState:
    """The state after a first value that comes `n_skipped` steps after `initial`.

    The level has wandered meanwhile. So it moves to the value by the share of the
    error's variance that this explains, as in a Kalman filter, and the trend and the
    season learn nothing from that error.
    """
    if n_skipped == 0:
        return advance(initial, np.array([value]))[0]
    if n_skipped > 0:
        state = advance(initial, np.full(n_skipped, np.nan))[0]
        gain = 1 - error_deviation(initial, 1.0, n_skipped + 1)[-1] ** -2
    else:
        state, gain = initial._replace(season=np.roll(initial.season, -n_skipped)), 1.0
    alpha, _, _, phi = initial.rates
    rates = np.array([max(gain, alpha), 0.0, 0.0, phi])
    state = advance(state._replace(rates=rates), np.array([value]))[0]
    return state._replace(rates=initial.rates)


def forecast(state: SmoothingState, horizon: int) -> Floats:
    """The path that the model takes if every further error is zero."""
    check_memory(12 * horizon, f"A horizon of {horizon:,}", "Use a shorter horizon.")
    return _checked(advance(state, np.full(horizon, np.nan))[1], state)


def noise_std(
    state: SmoothingState, y: Floats, means: Floats, n_estimated: int
) -> float:
    """The deviation of the errors, relative ones if they are multiplicative."""
    errors = (y - means) / (means if state.form.error == "mul" else 1.0)
    errors, unit = errors[~np.isnan(y)], magnitude(errors)
    variance = ((errors / unit) ** 2).sum() / (len(errors) - n_estimated)
    return float(unit * np.sqrt(variance))


def impulse_response(state: SmoothingState, horizon: int) -> Floats:
    """What an error adds to each step of a linear form, and nearly to another's."""
    alpha, beta, gamma, phi = state.rates
    lags = np.arange(1, horizon)
    echoes = alpha * (1 + beta * np.cumsum(phi**lags))
    echoes += gamma * (lags % state.form.period == 0)
    return np.append(1, echoes)


def error_deviation(state: SmoothingState, noise: float, horizon: int) -> Floats:
    """The exact standard deviation of a linear form's errors at each step ahead."""
    return noise * np.sqrt(np.cumsum(impulse_response(state, horizon) ** 2))


def simulated_quantiles(
    state: SmoothingState, noise: float, horizon: int, probabilities: Floats
) -> Floats:
    """Quantiles of paths with Gaussian errors, a column each. The seed is fixed."""
    check_memory(
        8 * _N_PATHS * (horizon + state.form.period),
        f"Simulating {_N_PATHS:,} paths over a horizon of {horizon:,}",
        "Use a shorter horizon, or additive components.",
    )
    # Drawn step by step, so that a longer horizon leaves the earlier bounds alone.
    draws = np.random.default_rng(0).normal(size=(horizon, _N_PATHS // 2)).T
    with np.errstate(over="ignore", invalid="ignore"):
        paths = simulate(state, noise * np.vstack([draws, -draws]))
        if state.form.trend == "mul":  # A negative growth factor, damped, gives NaN.
            paths[np.isnan(paths)] = 0.0
        quantiles = np.quantile(paths, probabilities, axis=0).T
    return _checked(quantiles, state)


def _by_season(values: Floats, period: int) -> Floats:
    padded = np.append(values, np.full(-len(values) % period, np.nan))
    return padded.reshape(-1, period)


def first_deviations(errors: Floats, period: int) -> Floats:
    """The mean absolute error at each position of the season."""
    sizes = _by_season(np.abs(errors), period)
    totals = np.nansum(sizes, axis=0) + _PRIOR_SEASONS * np.nanmean(sizes)
    return totals / (np.count_nonzero(~np.isnan(sizes), axis=0) + _PRIOR_SEASONS)


def track_deviations(
    latest: Floats, errors: Floats, gamma: float
) -> tuple[Floats, Floats]:
    """Smooth the absolute errors at each position of the season, as Brutlag does.

    Returns the deviations for the season to come, and the one expected of each error.
    """
    if gamma == 0:
        return np.roll(latest, -len(errors)), np.resize(latest, len(errors))
    sizes = _by_season(np.abs(errors), len(latest))
    expected = np.empty_like(sizes)
    for season, size in enumerate(sizes):
        expected[season] = latest
        latest = np.where(np.isnan(size), latest, latest + gamma * (size - latest))
    return np.roll(latest, -len(errors)), expected.ravel()[: len(errors)]
