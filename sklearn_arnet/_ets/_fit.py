"""Maximum likelihood for one ETS form, and the choice among forms by AICc."""

import math
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from .._utils._arrays import magnitude
from .._utils._memory import check_memory
from .._utils._types import Floats
from ._state import LEVEL, SEASON, TREND, Form, Optimum, Search, State

# The usual region, a little wider than statsmodels'. Gamma is a share of 1 - alpha.
_LOW = np.array([1e-5, 1e-5, 1e-5, 0.8])
_HIGH = np.array([1 - 1e-5, 1 - 1e-5, 1 - 1e-5, 0.98])
_ABSENT = np.array([np.nan, 0.0, 0.0, 1.0])
# A step costs the square of the period, so a longer season keeps its first guess.
_LONGEST_SEARCHED_SEASON = 256
_MOST_CHEAP_WORK = 200_000  # The length times the period.
_NUDGE = 1e-7
_ROUNDING = 1e-13
# The usual gap past which a model has essentially no support.
_DECISIVE_AICC = 10


class Estimate(NamedTuple):
    """A model in the series' own units, with its state before the first value."""

    state: State
    log_likelihood: float
    aicc: float
    n_iter: int
    converged: bool


def _season_and_trend(form: Form, y: Floats) -> tuple[Floats, float, float]:
    """Regress on time and the position in the season; an unseen position gets 0."""
    time = np.flatnonzero(~np.isnan(y))
    position = time % form.period
    counts = np.bincount(position, minlength=form.period)
    mean_y, mean_time = (
        np.bincount(position, values, form.period) / np.maximum(counts, 1)
        for values in (y[time], time + 1.0)
    )
    elapsed = time + 1 - mean_time[position]
    slope = elapsed @ y[time] / np.maximum(elapsed @ elapsed, 1e-9)
    heights = mean_y - slope * mean_time
    level = heights[counts > 0].mean()
    return np.where(counts > 0, heights - level, 0.0), float(level), float(slope)


def _initial_state(form: Form, y: Floats, n_used: int) -> tuple[float, float, Floats]:
    """A first guess from the first `n_used` observed values."""
    head = y[: np.flatnonzero(~np.isnan(y))[:n_used][-1] + 1]
    is_ratio = "mul" in (form.trend, form.seasonal)
    season, level, slope = _season_and_trend(form, np.log(head) if is_ratio else head)
    if is_ratio:
        level = np.exp(level)
        season = np.exp(season) if form.seasonal == "mul" else level * np.expm1(season)
        slope = np.exp(slope) if form.trend == "mul" else level * np.expm1(slope)
    return float(level), float(slope) if form.trend else 0.0, season


def _starts(form: Form, given: Floats, y: Floats) -> list[State]:
    """Points from rigid to restless, as the likelihood often has a peak near each."""
    early = _initial_state(form, y, max(10, 2 * form.period))
    # A level that does not fall keeps relative errors away from their pole at zero.
    flat = float(np.nanmean(y[: form.period])), float(form.trend == "mul"), early[2]
    starts = [
        ([0.01, 0.01, 0.01, 0.97], _initial_state(form, y, len(y))),
        ([0.2, 0.1, 0.05, 0.97], early),
        ([0.8, 0.3, 0.5, 0.9], flat),
    ]
    if form.trend:
        starts.append(([0.99, 0.95, 0.05, 0.9], early))
    return [
        State(form, np.where(np.isnan(given), rates, given), *state)
        for rates, state in starts
    ]


def _box(
    start: State, given: Floats, first: float, with_season: bool
) -> tuple[Floats, Floats, Floats]:
    """The bounds and the nudge of each coordinate. Equal bounds hold it fixed."""
    form, point = start.form, start.as_point()
    bounds = np.tile(point if with_season else point[:SEASON], (2, 1))
    bounds[:, :LEVEL] = np.where(np.isnan(given), [_LOW, _HIGH], given)
    if np.isnan(given[0]) and given[2] > 0:
        bounds[1, 0] = np.clip(1 - given[2], _LOW[0], _HIGH[0])
    n_seasonal = form.period if form.seasonal and with_season else 0
    states = [LEVEL, *[TREND] * bool(form.trend), *range(SEASON, SEASON + n_seasonal)]
    bounds[:, states] = [[-np.inf], [np.inf]]
    nudge = np.full(bounds.shape[1], _NUDGE)
    if not form.is_linear:
        nudge[LEVEL] *= first
        nudge[TREND] *= 1.0 if form.trend == "mul" else first
        nudge[SEASON:] *= 1.0 if form.seasonal == "mul" else first
    return bounds[0], bounds[1], nudge


def _normalised(model: State, offset: float, scale: float) -> State:
    """The same model in the series' units, with a season that averages to neutral."""
    form, _, level, trend, season = model
    centre, trend_unit = season.mean(), scale
    if form.seasonal == "mul":
        level, season, trend_unit = level * centre, season / centre, scale * centre
    elif form.trend == "mul":  # Here a shift between level and season is not neutral.
        season = season * scale
    else:
        level, season = level + centre, (season - centre) * scale
    trend *= 1.0 if form.trend == "mul" else trend_unit
    return State(form, model.rates, offset + scale * level, trend, season)


def _search(
    form: Form, given: Floats, y: Floats, stop: tuple[int, float, float]
) -> Optimum:
    from ._core import optimise

    gamma_is_share = bool(np.isnan(given[2]))

    def descend(start: State, with_season: bool) -> Optimum:
        box = _box(start, given, y[0], with_season)
        check_memory(
            8 * len(y) * len(box[0]),
            f"Fitting {form} to {len(y):,} steps",
            "Fit on the recent steps only.",
        )
        return optimise(start, Search(*box, gamma_is_share, *stop), y)

    starts = _starts(form, given, y)
    is_searched = form.period <= _LONGEST_SEARCHED_SEASON
    if not form.seasonal or (is_searched and len(y) * form.period <= _MOST_CHEAP_WORK):
        return min((descend(start, True) for start in starts), key=attrgetter("loss"))
    # The starts compete on the season of the whole series, and the best refines it.
    optima = (descend(s._replace(season=starts[0].season), False) for s in starts)
    best = min(optima, key=attrgetter("loss"))
    if not (is_searched and math.isfinite(best.loss)):
        return best
    rates = best.state.rates.copy()
    rates[2] /= max(1 - rates[0], _LOW[0]) if gamma_is_share else 1.0
    return descend(best.state._replace(rates=rates), True)


def _fit_form(
    form: Form, rates: Floats, y: Floats, max_iter: int, tol: float
) -> Estimate:
    n, k = int(np.count_nonzero(~np.isnan(y))), form.count_estimated(rates)
    offset = y[0] if form.is_linear else 0.0
    scale = magnitude(y - offset) if np.nanmax(y) > np.nanmin(y) else magnitude(y)
    # Below rounding every form is perfect, and the tie goes to the simplest.
    perfect = n * (_ROUNDING * (magnitude(y) / scale)) ** 2
    given = np.where(form.has_rate, rates, _ABSENT)
    best = _search(form, given, (y - offset) / scale, (max_iter, tol, perfect))
    variance = max(best.loss, perfect) / n
    log_likelihood = -n * ((math.log(math.tau * variance) + 1) / 2 + math.log(scale))
    penalty = 2 * (k + 1) * n / (n - k - 2) if n > k + 2 else math.inf
    model = _normalised(best.state, offset, scale)
    aicc = penalty - 2 * log_likelihood
    return Estimate(model, log_likelihood, aicc, best.n_iter, best.converged)


def _soon_leaves_positive(model: State, y: Floats, period: int) -> bool:
    from ._core import advance

    if np.nanmin(y) <= 0:
        return False
    ahead = np.full(max(10, 2 * period), np.nan)
    return bool((advance(model, np.append(y, ahead))[1][len(y) :] <= 0).any())


def fit_best(
    forms: list[Form], rates: Floats, y: Floats, max_iter: int, tol: float
) -> Estimate:
    """Fit each form, estimating the `rates` that are NaN. `y[0]` must be observed."""
    with np.errstate(all="ignore"):
        fits = [_fit_form(form, rates, y, max_iter, tol) for form in forms]
    fits = [fit for fit in fits if math.isfinite(fit.log_likelihood)]
    if not fits:
        raise ValueError(
            f"The recursion of {forms[0]} diverges on this series. Give smaller values "
            "of alpha, beta and gamma, or leave them None, or use additive components."
        )
    fits.sort(key=lambda fit: fit.aicc)
    period = max(form.period for form in forms)
    rivals = (fit for fit in fits if fit.aicc <= fits[0].aicc + _DECISIVE_AICC)
    plausible = (f for f in rivals if not _soon_leaves_positive(f.state, y, period))
    return next(plausible, fits[0])
