"""What is usual of each stream. It is learned at the end of each block of steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._features._holes import fill_holes
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._autoregression import (
    N_SIZE_FEATURES,
    WIDTHS,
    Forecasts,
    as_given,
    forecast,
    log_size,
    predict_size,
    size_features,
)
from ._baseline import Baseline
from ._regression import Regression
from ._routine import Routine
from ._running import LOOKBACK, known_or, median
from ._scales import Scales
from ._state import ByStream
from ._statistics import ERRORS, STATISTICS, levels, noise, repeats, volatilities
from ._tails import Tails
from ._window import Window

# The rows that the autoregression remembers, and the model of its errors' size.
_MEMORY, _SIZE_MEMORY = 2_000, 5_000
# Beyond this deviate, about once in 20,000 rows, a value is left out of the forecasts.
_OUTLIER = 3.9
# Beyond this one, the next row is part of an incident, and does not shape any tail.
_INCIDENT = 5.0
# A routine peak counts as this deviate, so a job must be 1.6 times as large to alarm.
_ROUTINE_DEVIATE = 2.5
# A routine peak of this many times the size that a tenth of the rows pass is a job.
_JOB = 4.0
# One of this many median errors cannot be the work of a heavy tail.
_CLEAR_JOB = 20.0
# It must also stand out from the peaks of other times, unlike bursts at any hour.
_ABOVE_OTHER_TIMES = 10.0


class Evidence(NamedTuple):
    """All that is computed of some cells, with shape (n_streams, ..., n_cells).

    Attributes
    ----------
    window : Window
        With the errors and the outliers of those cells.
    baseline, deviations
        They add up to the values.
    widening
        How many times larger the errors are for want of the last values.
    statistics, units, deviates
        For each statistic: its value, its likely size, and how far out their ratio
        lies before routine peaks are allowed for.
    """

    window: Window
    cells: slice
    baseline: Floats
    deviations: Floats
    forecasts: Forecasts
    widening: Floats
    size_features: Floats
    statistics: Floats
    units: Floats
    deviates: Floats


@stored("anomaly norms")
@dataclass(frozen=True)
class Norms(ByStream):
    """They stay as they are within a block, so its rows can be judged together.

    Attributes
    ----------
    is_given : bool
        Whether the inputs are a forecaster's forecasts, without and with the outliers.
    centre : ndarray of shape (n_streams, 1)
        The median of the last values, less the baseline.
    """

    is_given: bool
    baseline: Baseline
    centre: Floats
    autoregression: Regression
    error_size: Regression
    scales: Scales
    tails: Tails
    routine: Routine

    @classmethod
    def blank(cls, baseline: Baseline, block: int, cycle: int, is_given: bool) -> Self:
        n_streams = len(baseline.history)
        return cls(
            is_given,
            baseline,
            np.zeros((n_streams, 1)),
            Regression.blank(n_streams, len(WIDTHS)),
            Regression.blank(n_streams, N_SIZE_FEATURES),
            Scales.blank(n_streams, block),
            Tails.blank(n_streams),
            Routine.blank(n_streams, block, cycle, len(STATISTICS)),
        )

    def examine(self, window: Window, cells: slice) -> Evidence:
        """The statistics of these cells, of which the new ones may prove outliers."""
        baseline = self._baseline(window, cells.stop) + self.centre
        deviations = window.values[:, : cells.stop] - baseline
        baseline, own = baseline[:, cells], deviations[:, cells]
        is_new, scale = window.is_new(cells), self.scales.of_errors
        is_outlier, all_errors = window.is_outlier.copy(), window.errors.copy()
        limits = self.tails.size(_OUTLIER, ERRORS) * scale[:, None]
        limits[~self.tails.is_ready[:, 0]] = np.inf
        # A job is left out of the forecasts, however heavy its first runs made a tail.
        of_job = self._least_job()[:, ERRORS]
        of_job = np.where(self._routine(cells)[:, ERRORS] > of_job, of_job, np.inf)
        most_widening = np.fmax(self.scales.spread / scale, 1.0)
        by_time = self._routine(cells)[:, ERRORS].min(axis=1) / scale / _ROUTINE_DEVIATE
        by_time[by_time == 0] = np.nan
        apart = np.ptp(window.inputs[..., cells], axis=1) if self.is_given else 0.0
        # Each outlier changes the forecasts after it, so repeat until none changes.
        # That ends, since the first cell that changes is later in each round.
        while True:
            made = self._forecast(deviations, is_outlier[:, : cells.stop], cells)
            widening = np.minimum(1.0 + made.n_missing, most_widening)
            errors = (own - own.clip(made.lowest, made.highest)) / widening
            # Between two forecasts that lie far apart, an error of zero says nothing.
            is_vague = (errors == 0) & (made.highest - made.lowest + apart > scale)
            errors[is_vague] = np.nan
            np.copyto(all_errors[:, cells], errors, where=is_new)
            by_level = np.abs(baseline + made.expected) / self.scales.magnitude
            features = size_features(
                all_errors, is_outlier, cells, scale, [by_time, by_level]
            )
            sizes = predict_size(self.error_size, features)
            found = (errors > limits[:, 0] * sizes) | (-errors > limits[:, 1] * sizes)
            found |= (errors > of_job[:, 0]) | (-errors > of_job[:, 1])
            is_changed = is_new & (found != is_outlier[:, cells])
            is_outlier[:, cells] ^= is_changed
            if not is_changed[:, :-1].any():
                break
        volatility = window.volatility.copy()
        np.copyto(volatility[:, cells], sizes, where=is_new)
        window = replace(
            window, errors=all_errors, volatility=volatility, is_outlier=is_outlier
        )
        usual = [np.zeros(1), -self.centre] if self.is_given else [np.zeros(1)]
        each = [errors, -errors, *levels(made.sums, own, cells, usual)]
        each += [noise(all_errors, cells, scale), repeats(window.values, cells)]
        is_blank = np.isnan(own) | is_vague
        statistics = np.where(is_blank[:, None], np.nan, np.stack(each, axis=1))
        units = self.scales.of_statistics * volatilities(volatility, cells)
        deviates = self.tails.deviate(statistics / units)
        return Evidence(
            window,
            cells,
            baseline,
            own,
            made,
            widening,
            features,
            statistics,
            units,
            deviates,
        )

    def routine_deviates(self, evidence: Evidence) -> Floats:
        """The most that each statistic counts for, in view of its routine peaks."""
        routine = self._routine(evidence.cells)
        ratios = np.where(routine > 0, evidence.statistics / routine, np.inf)
        return _ROUTINE_DEVIATE * ratios

    def bounds(self, evidence: Evidence, deviate: float) -> tuple[Floats, Floats]:
        """The values whose errors have this deviate."""
        limits = self.tails.size(deviate, ERRORS) * evidence.units[:, ERRORS]
        routine = self._routine(evidence.cells)[:, ERRORS] * deviate / _ROUTINE_DEVIATE
        limits = np.maximum(limits, routine) * evidence.widening[:, None]
        low = high = evidence.baseline
        if self.is_given:
            both = evidence.window.inputs[..., evidence.cells] + self.centre[:, None]
            low, high = both.min(axis=1), both.max(axis=1)
        made = evidence.forecasts
        return low + made.lowest - limits[:, 1], high + made.highest + limits[:, 0]

    def after(self, evidence: Evidence, later: Window) -> Self:
        """Learn from the evidence of a whole block, for a later window."""
        window, made, cells = evidence.window, evidence.forecasts, evidence.cells
        n_steps: Ints = later.start - window.start
        left_out = np.where(window.is_outlier, np.nan, 0.0)
        values, about_mean = window.values[:, cells], evidence.deviations - made.anchor
        autoregression = self.autoregression
        if self.is_given:
            about_mean = values - median(window.values)[:, None]
        else:
            target = about_mean + left_out[:, cells]
            autoregression = autoregression.learn(made.features, target, _MEMORY)
        sizes = log_size(np.abs(evidence.statistics[:, 0]) / self.scales.of_errors)
        clean = window.values + left_out
        typical = median(np.abs(evidence.statistics[:, 0]))[:, None]
        least = np.fmax(_CLEAR_JOB * typical, self._least_job()[:, 0])
        least = np.fmax(least, _ABOVE_OTHER_TIMES * self.routine.typical_error())
        is_job = self.routine.usual[:, ERRORS] > least[:, None]
        at_job = np.asarray(is_job.any(axis=1))
        is_outlier = window.is_outlier[:, None, cells]
        ordinary = np.where(at_job[:, None] & is_outlier, np.nan, evidence.statistics)
        # A job's first runs were taken for the tail, as nobody could know it yet.
        is_found = self.routine.is_young & at_job.any(axis=1, keepdims=True)
        tails = self.tails.without_beyond(_JOB, is_found)
        if at_job.any():
            # A profile that held the job would expect it at one exact step.
            level = fill_holes(np.where(at_job, np.nan, clean[:, cells]), np.nan)
            clean[:, cells] = np.where(at_job, level, clean[:, cells])
        norms = replace(
            self,
            baseline=self.baseline.after(window.values, clean, window.inputs, n_steps),
            autoregression=autoregression,
            error_size=self.error_size.learn(
                evidence.size_features, sizes + left_out[:, cells], _SIZE_MEMORY
            ),
            scales=self.scales.after(ordinary, about_mean, values),
            tails=tails.learn(
                evidence.statistics / evidence.units, self._shapes_tails(evidence)
            ),
            routine=self.routine.after(evidence.statistics, window.start, n_steps),
        )
        past = later.values[:, :LOOKBACK] - norms._baseline(later, LOOKBACK)
        return replace(norms, centre=known_or(median(past)[:, None], self.centre))

    def unexplained(self, window: Window, cells: slice) -> Floats:
        """The values, less what the covariates or a given forecaster explain."""
        values, inputs = window.values[:, cells], window.inputs[..., cells]
        if self.is_given:
            return values - values.clip(inputs.min(axis=1), inputs.max(axis=1))
        return values - self.baseline.effects(inputs)

    def _routine(self, cells: slice) -> Floats:
        return self.routine.usual[..., cells.start - LOOKBACK : cells.stop - LOOKBACK]

    def _baseline(self, window: Window, n_cells: int) -> Floats:
        inputs = window.inputs[..., :n_cells]
        if self.is_given:
            values = window.values[:, :n_cells]
            return values.clip(inputs.min(axis=1), inputs.max(axis=1))
        return self.baseline.seasonal[:, :n_cells] + self.baseline.effects(inputs)

    def _forecast(
        self, deviations: Floats, is_outlier: Mask, cells: slice
    ) -> Forecasts:
        if self.is_given:
            return as_given(self.centre, deviations, is_outlier, cells)
        return forecast(self.autoregression, deviations, is_outlier, cells)

    def _shapes_tails(self, evidence: Evidence) -> Mask:
        """All rows but those at a job's time, and an incident's after its first."""
        is_counted, before = ~np.isnan(evidence.deviates), evidence.deviates[..., :-1]
        is_counted[..., 1:] &= ~(before > _OUTLIER)
        is_counted[..., 1:] &= ~(before > _INCIDENT).any(axis=1, keepdims=True)
        return np.asarray(is_counted & ~(self.routine.usual > self._least_job()))

    def _least_job(self) -> Floats:
        common = np.maximum(self.tails.sizes[..., 1:2], 1.0)
        return _JOB * self.scales.of_statistics * common
