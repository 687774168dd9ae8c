"""Maximum likelihood for each ETS form, and the choice among forms by AICc."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils._types import Floats
from ..._utils.runtime._memory import check_memory
from ._choices import feasible_forms
from ._core import advance
from ._descent import DECISIVE_AICC, Constraints, FormSearch, Optimum, optimise
from ._starts import StandardisedSeries
from ._state import LEVEL, SEASON, TREND, Form, SmoothingState

# The bounds of alpha, beta, gamma and phi, which are a little wider than statsmodels'.
# Gamma's are those of its share of 1 - alpha.
_LOW = np.array([1e-5, 1e-5, 1e-5, 0.8])
_HIGH = np.array([1 - 1e-5, 1 - 1e-5, 1 - 1e-5, 0.98])
# The rates of components that a form lacks. Every form has an alpha.
_ABSENT = np.array([np.nan, 0.0, 0.0, 1.0])
# An iteration costs the square of the period, so a longer season keeps its first guess.
_LONGEST_SEARCHED_SEASON = 256
# Where the length times the period is more than this, the season is searched only once.
_MOST_CHEAP_WORK = 200_000
# The step of finite differences: rounding spoils a smaller one, and curvature a larger.
_NUDGE = 1e-7
# How many values of a panel are fitted together, which bounds the memory.
_VALUES_AT_ONCE = 2**17


class Estimate(NamedTuple):
    """A model in the series' own units, with its state before the first value."""

    state: SmoothingState
    log_likelihood: float
    aicc: float
    n_iter: int
    converged: bool


def _box(
    start: SmoothingState, given: Floats, first: float, with_season: bool
) -> tuple[Floats, Floats, Floats]:
    """Each coordinate's bounds, and the step of its finite difference.

    Equal bounds hold a coordinate fixed. `first` is the series' first value.
    """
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


def _normalised(model: SmoothingState, offset: float, scale: float) -> SmoothingState:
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
    return SmoothingState(form, model.rates, offset + scale * level, trend, season)


class _FormTask(NamedTuple):
    """One form on one series of a panel. `given` has NaN for each rate to estimate."""

    number: int
    series: StandardisedSeries
    form: Form
    given: Floats
    penalty: float

    @property
    def is_staged(self) -> bool:
        """Whether searching the season from every start would cost too much.

        The season is then held fixed in a first stage, and freed in a second.
        """
        period, n = self.form.period, len(self.series.y)
        is_costly = period > _LONGEST_SEARCHED_SEASON or n * period > _MOST_CHEAP_WORK
        return bool(self.form.seasonal) and is_costly

    def search(self, starts: list[SmoothingState], with_season: bool) -> FormSearch:
        series = self.series
        box = _box(starts[0], self.given, series.y[0], with_season)
        check_memory(
            8 * len(series.y) * len(box[0]),
            f"Fitting {self.form} to {len(series.y):,} steps",
            "Fit on the recent steps only.",
        )
        # A first stage does not show how good a form is, so it races no other form.
        contest = self.number if with_season else (self.number, self.form)
        handicap = self.penalty + 2 * series.n_seen * math.log(series.scale)
        return FormSearch(
            starts, series.y, *box, series.perfect_loss, contest, handicap
        )

    def estimate(self, best: Optimum) -> Estimate:
        series, n = self.series, self.series.n_seen
        variance = max(best.loss, series.perfect_loss) / n
        entropy = (math.log(math.tau * variance) + 1) / 2 + math.log(series.scale)
        state = _normalised(best.state, series.offset, series.scale)
        aicc = self.penalty + 2 * n * entropy
        return Estimate(state, -n * entropy, aicc, best.n_iter, best.converged)


def _tasks(
    number: int, y: Floats, forms: list[Form], rates: Floats
) -> Iterator[_FormTask]:
    # Subtracting an offset saves digits, but would change a multiplicative form.
    scaled = {
        may_shift: StandardisedSeries(y, may_shift)
        for may_shift in {f.is_linear for f in forms}
    }
    for form in forms:
        series = scaled[form.is_linear]
        n, k = series.n_seen, form.count_estimated(rates)
        penalty = 2 * (k + 1) * n / (n - k - 2) if n > k + 2 else math.inf
        yield _FormTask(
            number, series, form, np.where(form.has_rate, rates, _ABSENT), penalty
        )


def _first_search(task: _FormTask) -> FormSearch:
    starts = task.series.starts(task.form, task.given)
    if task.is_staged:
        # All starts take the season of the first, which comes from the whole series.
        starts = [start._replace(season=starts[0].season) for start in starts]
    return task.search(starts, with_season=not task.is_staged)


def _second_search(
    task: _FormTask, best: Optimum, constraints: Constraints
) -> FormSearch:
    rates = best.state.rates.copy()
    rates[2] /= max(1 - rates[0], _LOW[0]) if constraints.gamma_is_share else 1.0
    return task.search([best.state._replace(rates=rates)], with_season=True)


def _estimate_all(tasks: list[_FormTask], constraints: Constraints) -> list[Estimate]:
    optima = optimise([_first_search(task) for task in tasks], constraints)
    staged = [
        k
        for k, task in enumerate(tasks)
        if task.is_staged
        and task.form.period <= _LONGEST_SEARCHED_SEASON
        and math.isfinite(optima[k].loss)
    ]
    refined = optimise(
        [_second_search(tasks[k], optima[k], constraints) for k in staged], constraints
    )
    for k, optimum in zip(staged, refined, strict=True):
        optima[k] = optimum
    return [task.estimate(best) for task, best in zip(tasks, optima, strict=True)]


def _soon_leaves_positive(state: SmoothingState, y: Floats, period: int) -> bool:
    """Whether a positive series would be forecast at zero or less before long."""
    if np.nanmin(y) <= 0:
        return False
    ahead = np.full(max(10, 2 * period), np.nan)
    return bool((advance(state, np.append(y, ahead))[1][len(y) :] <= 0).any())


def _choose(estimates: list[Estimate], y: Floats) -> Estimate | ValueError:
    """The fit of lowest AICc, or a close rival if only that one stays positive."""
    period = max(estimate.state.form.period for estimate in estimates)
    fits = [fit for fit in estimates if math.isfinite(fit.log_likelihood)]
    if not fits:
        return ValueError(
            f"The recursion of {estimates[0].state.form} diverges on this series. Give "
            "smaller values of alpha, beta and gamma, or leave them None, or use "
            "additive components."
        )
    fits.sort(key=lambda fit: fit.aicc)
    rivals = (fit for fit in fits if fit.aicc <= fits[0].aicc + DECISIVE_AICC)
    plausible = (f for f in rivals if not _soon_leaves_positive(f.state, y, period))
    return next(plausible, fits[0])


def _batches(panel: dict[int, Floats]) -> Iterator[list[int]]:
    """Group the series by length, since those of a similar length share arrays."""
    batch, n_values = [], 0
    for number in sorted(panel, key=lambda k: len(panel[k])):
        batch.append(number)
        n_values += max(len(panel[number]), 64)
        if n_values >= _VALUES_AT_ONCE:
            yield batch
            batch, n_values = [], 0
    if batch:
        yield batch


def fit_best(
    forms: list[Form], rates: Floats, panel: list[Floats], max_iter: int, tol: float
) -> list[Estimate | ValueError]:
    """The best fit of each series, or the error that says why no form fits it.

    The `rates` that are NaN are estimated. A state belongs to the step before the
    series' first observed value.
    """
    constraints = Constraints(bool(np.isnan(rates[2])), max_iter, tol)
    results: dict[int, Estimate | ValueError] = {}
    feasible, values = {}, {}
    for k, y in enumerate(panel):
        try:
            feasible[k] = feasible_forms(forms, rates, y)
        except ValueError as error:
            results[k] = error
        else:
            values[k] = y[np.isnan(y).argmin() :]
    for batch in _batches(values):
        with np.errstate(all="ignore"):
            tasks = [t for k in batch for t in _tasks(k, values[k], feasible[k], rates)]
            estimates = iter(_estimate_all(tasks, constraints))
        for k in batch:
            results[k] = _choose([next(estimates) for _ in feasible[k]], values[k])
    return [results[k] for k in range(len(panel))]
