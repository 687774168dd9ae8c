"""What covariates explain: a regression whose errors are left to a model."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ..._design._matrix import Design
from ..._design._problem import standardize
from ..._exact._least_squares import least_squares
from ..._features._running import delayed, harmonics, running_mean
from ..._utils._arrays import magnitude
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..history._imputation import ImputedHistory
from ..seasons._task import Task
from ._transforms import Coordinates, Effect

# The quantiles at which a response may bend. The top has more, for peaks such as heat.
_KNOTS = (0.1, 0.35, 0.65, 0.85, 0.96)
# More columns would cost too much, and fewer rows for each would overfit.
_MOST_COLUMNS = 500
_ROWS_PER_COLUMN = 12
# A covariate with fewer distinct values is a flag or a code, and gets no curve.
_FEWEST_LEVELS = 8
# Removing all of each phase's mean would erase a covariate that follows the phase.
_SEASONAL_SHARE = 0.97
# Fewer steps, years or cycles than these cannot tell an effect from drift or noise.
_FEWEST_STEPS, _FEWEST_YEARS, _FEWEST_CYCLES = 6, 1.2, 3
# Ridge penalties, in rows. Hinges are nearly collinear, so theirs grows with each one.
_LINEAR_PENALTY, _CURVED_PENALTY, _PENALTY_PER_COLUMN = 0.1, 3, 0.05
# Drift is a mean over this many periods, so that it takes little of a short effect. The
# bounds keep it steady for a short period, and local for a long one.
_DRIFT_CYCLES, _FEWEST_DRIFT_STEPS, _LONGEST_DRIFT_PERIOD = 7, 25, 288
# Drift over this share of a year follows the yearly season.
_SHARE_OF_YEAR = 1 / 6


@stored("auto terms")
class Terms(NamedTuple):
    """Standardised covariates, smoothed over some widths, and hinges of those.

    Attributes
    ----------
    curved : list of (int, int, ndarray)
        A covariate, a width, and the knots of that smoothed copy's hinges.
    """

    mean: Floats
    std: Floats
    curved: list[tuple[int, int, Floats]]

    @classmethod
    def fit(cls, covariates: Floats, widths: tuple[int, ...]) -> Self:
        """Each covariate with many levels gets a copy for each width."""
        counts = np.maximum((~np.isnan(covariates)).sum(axis=0), 1)
        mean, units = np.nansum(covariates / counts, axis=0), magnitude(covariates, 0)
        squares = np.nansum(((covariates - mean) / units) ** 2, axis=0)
        std = units * np.sqrt(squares / counts)
        # A covariate that never varied has no known effect, and counts as zero.
        plain = cls(mean, np.where(std > 1e-12 * np.abs(mean), std, np.inf), [])
        curved = [
            (column, width, np.quantile(_smooth(values, width), _KNOTS))
            for column, values in enumerate(plain.of(covariates).T if widths else ())
            if len(np.unique(values)) >= _FEWEST_LEVELS
            for width in widths
        ]
        return plain._replace(curved=curved)

    @property
    def size(self) -> int:
        hinges = sum(len(knots) + (width > 1) for _, width, knots in self.curved)
        return len(self.mean) + hinges

    @property
    def reach(self) -> int:
        return 2 * max((width for _, width, _ in self.curved), default=0)

    def of(self, covariates: Floats) -> Floats:
        """Time is the first axis, and covariates or terms the last."""
        values = np.nan_to_num((covariates - self.mean) / self.std)
        terms = [values]
        for column, width, knots in self.curved:
            smooth = _smooth(values[..., column], width)[..., None]
            terms += [smooth] * (width > 1)
            terms.append(np.maximum((smooth - knots) * np.where(knots > 0, 1, -1), 0))
        return np.concatenate(terms, axis=-1)


@stored("auto regression")
@dataclass(frozen=True)
class Response(Effect):
    """Terms and yearly waves, each with a coefficient that varies over the period.

    Attributes
    ----------
    year : float or None
    coef : ndarray of shape (n_terms, 1 + 2 * n_harmonics)
    profile : ndarray of shape (longest_period,)
        The intercept at each phase.
    """

    terms: Terms
    year: float | None
    period: int
    coef: Floats
    profile: Floats

    @property
    def reach(self) -> int:
        return self.terms.reach + 1

    def size(self, at: Coordinates) -> Floats:
        return self._at(np.moveaxis(at.covariates, -2, 0), at.positions.T).T

    def factors(self, covariates: Floats, positions: Ints) -> tuple[Floats, Floats]:
        """The terms, and the waves of the period that multiply them."""
        terms = self.terms.of(covariates)
        parts = [terms, delayed(terms[..., : covariates.shape[-1]], 1)]
        if self.year is not None:
            parts.append(harmonics(positions, self.year, 2))
        waves = harmonics(np.arange(self.period), self.period, self.coef.shape[1] // 2)
        waves = np.column_stack([np.ones(self.period), waves])
        return np.concatenate(parts, axis=-1), waves[positions % self.period]

    def _at(self, covariates: Floats, positions: Ints) -> Floats:
        terms, waves = self.factors(covariates, positions)
        effect = np.einsum("...j,...j", terms @ self.coef, waves)
        return effect + self.profile[positions % len(self.profile)]


def fit_regression(
    history: ImputedHistory, task: Task, *, curved: bool
) -> Response | None:
    """Linear, or with as many hinges and harmonics as the length can support."""
    n_steps, period = len(history.y), task.period
    if not history.covariates.shape[1] or n_steps < _FEWEST_STEPS:
        return None
    longest = _longest_repeated(task, n_steps)
    has_years = (
        task.year is not None and longest + 1 < task.year <= n_steps / _FEWEST_YEARS
    )
    year = task.year if curved and has_years else None
    terms, n_harmonics = _choose_size(history, period, curved)
    if not np.isfinite(terms.std).any():
        return None
    blank = Response(
        terms, year, period, np.empty((0, 1 + 2 * n_harmonics)), np.zeros(longest)
    )
    positions = history.positions
    values, waves = blank.factors(history.covariates, positions)
    table = np.vstack([*(values.T * wave for wave in waves.T), history.y])
    phases = positions % longest
    table = without_drift_and_seasons(table, history, task)
    weights = history.is_observed * 0.5 ** (np.arange(n_steps)[::-1] / n_steps)
    problem = standardize(Design.from_dense(table[:-1].T), table[-1:].T, weights, True)
    penalty = _CURVED_PENALTY + _PENALTY_PER_COLUMN * len(table)
    ridge = (penalty if curved else _LINEAR_PENALTY) / n_steps
    coef = problem.coef_in_data_units(least_squares(problem, ridge).coef)
    fitted = replace(blank, coef=coef.reshape(waves.shape[1], -1).T)
    errors = history.y - fitted._at(history.covariates, positions)
    return replace(fitted, profile=_phase_means(errors, phases))


def _longest_repeated(task: Task, n_steps: int) -> int:
    """The longest period that has enough cycles in these steps, or 1.

    A year of days or weeks is left out, as its few values at each phase would absorb
    a holiday that has a fixed date.
    """
    whole = (each for each in task.periods if task.exact(each) == each)
    return max((each for each in whole if _FEWEST_CYCLES * each <= n_steps), default=1)


def without_drift_and_seasons(
    table: Floats, history: ImputedHistory, task: Task
) -> Floats:
    """Each row less its running mean, and less most of its mean at each phase.

    A regression's errors are then nearly independent, and a covariate cannot take the
    credit for a season or a change of level. The share that is left gives an effect to
    a covariate that never varies but with the phase, such as a flag for December.
    """
    width = _DRIFT_CYCLES * min(task.period, _LONGEST_DRIFT_PERIOD)
    width = max(width, _FEWEST_DRIFT_STEPS)
    if task.year and any(task.exact(each) != each for each in task.periods):
        width = min(width, int(_SHARE_OF_YEAR * task.year) | 1)
    table = table - ndimage.uniform_filter1d(table, width)
    phases = history.positions % _longest_repeated(task, len(history.y))
    for row in table:
        row -= _SEASONAL_SHARE * _phase_means(row, phases)[phases]
    return table


def _choose_size(
    history: ImputedHistory, period: int, curved: bool
) -> tuple[Terms, int]:
    """The richest terms and the most harmonics that fit within the budget."""
    budget = min(len(history.y) // _ROWS_PER_COLUMN, _MOST_COLUMNS)
    smoothed = (1, period // 6, period) if period >= 12 else (1, 3)
    sizes = [(smoothed, 3), (smoothed, 1), ((1,), 1), ((1,), 0)] if curved else []
    for widths, n_harmonics in sizes:
        terms = Terms.fit(history.covariates, widths)
        n_harmonics = min(n_harmonics, period // 8)
        if (terms.size + len(terms.mean)) * (1 + 2 * n_harmonics) <= budget:
            return terms, n_harmonics
    return Terms.fit(history.covariates, ()), 0


def _smooth(values: Floats, width: int) -> Floats:
    return running_mean(running_mean(values, width), width // 2 + 1)


def _phase_means(values: Floats, phases: Ints) -> Floats:
    return np.bincount(phases, values) / np.bincount(phases)
