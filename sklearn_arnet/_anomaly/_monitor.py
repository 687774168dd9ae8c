"""Judging the rows of panels: each target of each series is a stream of its own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._features._reader import Reader
from .._forecasting._base import BaseForecaster, fitted_parts
from .._forecasting._parts import with_revision
from .._forecasting.seasons._of_panel import periods_of
from .._tables._panel import Panel
from .._time._periods import natural_periods
from .._utils._by_series import take_series
from .._utils._segments import count_within
from .._utils._state import stored
from .._utils._types import Floats, Ints
from .._utils.runtime._memory import check_memory
from ._given import Given, fit_on_early_rows, forecast_rows
from .scoring._streams import Design, Rows, Streams
from .scoring._verdicts import Policy, Verdicts

# Learning is the costly part, so it waits for up to 64 steps, if the history is long.
_BLOCKS, _BLOCKS_IN_HISTORY = (8, 16, 32, 64), 20
# Three cycles of each period are kept, which for a week of seconds would be too many.
_LONGEST_PERIOD = 10_080
# Apart from those cycles, a stream's state and its work take about this many numbers.
_NUMBERS_PER_STREAM = 20_000


@stored("anomaly monitor")
@dataclass(frozen=True)
class Monitor:
    """All that a detector has learned.

    Attributes
    ----------
    targets : list of int
        The rows of a panel's values that are judged.
    n_serials : int
        How many streams there have been, dropped ones included.
    """

    design: Design
    targets: list[int]
    streams: Streams
    n_serials: int = 0
    given: Given | None = None

    @classmethod
    def fit(cls, reader: Reader, panel: Panel, policy: Policy) -> Self:
        """Run through a history as if its rows had come one by one."""
        calendar = natural_periods(reader.schema.grid, reader.schema.stamp_type)
        periods = _periods(reader, panel, calendar)
        cycle = _cycle(calendar, periods)
        design = Design(_block(panel), periods, cycle, len(panel.covariates), False)
        return cls._blank(design, reader.targets).scan(panel, policy)[0]

    @classmethod
    def fit_given(cls, fitted: BaseForecaster, panel: Panel, policy: Policy) -> Self:
        """Learn from the forecaster's errors on rows that a clone has not seen."""
        reader = fitted_parts(fitted)[0]
        calendar = natural_periods(reader.schema.grid, reader.schema.stamp_type)
        cycle = _cycle(calendar, () if calendar else _periods(reader, panel, []))
        early, is_early = fit_on_early_rows(fitted, reader, panel)
        adopted = fitted_parts(early)[0].adopt(panel, warns=False)
        first, later = adopted.take(is_early), adopted.take(~is_early)
        design = Design(_block(later), (), cycle, 0, True)
        monitor = cls._blank(design, reader.targets)._with_new_series(first)
        end = monitor.streams.window.end + monitor._by_stream(first)
        streams = replace(
            monitor.streams, window=replace(monitor.streams.window, end=end)
        )
        monitor = replace(monitor, streams=streams, given=Given(early, early))
        monitor, verdicts = monitor.scan(later, policy)
        is_outlier = np.zeros((len(reader.targets), len(is_early)), dtype=bool)
        is_outlier[:, ~is_early] = verdicts.is_outlier.reshape(len(is_outlier), -1)
        given = Given(fitted, fitted)
        if (has_outlier := np.asarray(is_outlier.any(axis=0))).any():
            ages = (panel.n_steps() - 1).repeat(panel.n_rows) - panel.steps()
            holes = given.without(panel, is_outlier).take(has_outlier)
            given = Given(fitted, with_revision(fitted, holes, ages[has_outlier]))
        return replace(monitor.take_series(adopted.codes), given=given)

    @classmethod
    def _blank(cls, design: Design, targets: list[int]) -> Self:
        none = np.empty(0, dtype=np.int64)
        return cls(design, targets, Streams.blank(design, none, none))

    @property
    def n_series(self) -> int:
        return len(self.streams.window.end) // len(self.targets)

    def take_series(self, codes: Ints) -> Self:
        streams = self.streams.take(self._streams_of(codes).T.ravel())
        return replace(self, streams=streams, given=take_series(self.given, codes))

    def scan(self, panel: Panel, policy: Policy) -> tuple[Self, Verdicts]:
        """Judge later rows and take them in. The verdicts go target by target."""
        if self.given is None:
            return self._scan(panel, self._covariates(panel), policy)
        places, found = count_within(panel.bounds), []
        monitor, start = self, 0
        while start <= places.max():
            assert monitor.given is not None
            codes = panel.codes[panel.n_rows > start]
            stop = start + monitor.given.piece_length(codes)
            is_chosen = (places >= start) & (places < stop)
            piece = panel if is_chosen.all() else panel.take(is_chosen)
            monitor, verdicts = monitor._scan_given(piece, policy)
            numbers = np.flatnonzero(is_chosen)
            found.append((numbers, verdicts))
            start = stop
        order = np.concatenate([numbers for numbers, _ in found]).argsort()
        shape = len(self.targets), -1
        columns = zip(*(verdicts for _, verdicts in found), strict=True)
        joined = (np.hstack([each.reshape(shape) for each in own]) for own in columns)
        return monitor, Verdicts._make(own[:, order].ravel() for own in joined)

    def revised(self, seen: Panel, ages: Ints) -> Self:
        """With other values for rows that lie `ages` steps before their cutoff."""
        rows = self._rows(seen, -1 - ages, self._covariates(seen))
        given = self.given and self.given.revised(seen, ages)
        return replace(self, streams=self.streams.revised(rows), given=given)

    def _scan(
        self, panel: Panel, inputs: Floats, policy: Policy
    ) -> tuple[Self, Verdicts]:
        monitor = self._with_new_series(panel)
        rows = monitor._rows(panel, panel.steps(), inputs)
        streams, verdicts = monitor.streams.scan(rows, policy)
        return replace(monitor, streams=streams), verdicts

    def _scan_given(self, panel: Panel, policy: Policy) -> tuple[Self, Verdicts]:
        """Forecast again without the outliers, until they are the same ones twice."""
        given = self.given
        assert given is not None
        clean = raw = forecast_rows(given.raw, panel)
        is_outlier = np.zeros(raw.shape, dtype=bool)
        while True:
            if given.clean is not given.raw or is_outlier.any():
                holed = given.without(panel, is_outlier)
                clean = forecast_rows(given.clean, holed)
            else:
                clean = raw
            inputs = np.column_stack([clean.ravel(), raw.ravel()])
            inputs[~np.isfinite(inputs).all(axis=1)] = np.nan
            monitor, verdicts = self._scan(panel, inputs, policy)
            guess, is_outlier = is_outlier, verdicts.is_outlier.reshape(raw.shape)
            # The last row of a series changes no forecast here.
            if not np.delete(guess != is_outlier, panel.bounds[1:] - 1, axis=1).any():
                return replace(monitor, given=given.after(panel, is_outlier)), verdicts

    def _with_new_series(self, panel: Panel) -> Self:
        if not (is_new := panel.codes >= self.n_series).any():
            return self
        first = np.zeros(panel.n_series, dtype=np.int64)
        if panel.stamps is not None and panel.grid is not None:
            ticks = panel.stamps.ticks[panel.bounds[:-1]]
            first += panel.grid.ordinals(ticks) // panel.grid.step
        first = first[is_new][panel.codes[is_new].argsort()].repeat(len(self.targets))
        check_memory(
            len(first)
            * (_NUMBERS_PER_STREAM + 20 * max(self.design.periods, default=0)),
            f"Watching {len(first):,} series",
            "Share them among several detectors.",
        )
        serials = self.n_serials + np.arange(len(first))
        streams = self.streams.extend(Streams.blank(self.design, serials, first))
        return replace(self, streams=streams, n_serials=self.n_serials + len(first))

    def _streams_of(self, codes: Ints) -> Ints:
        """The streams of these series, of shape (n_targets, len(codes))."""
        return codes * len(self.targets) + np.arange(len(self.targets))[:, None]

    def _by_stream(self, panel: Panel) -> Ints:
        """The steps that each stream has in a panel of all series."""
        return panel.n_steps()[panel.codes.argsort()].repeat(len(self.targets))

    def _covariates(self, panel: Panel) -> Floats:
        return np.tile(panel.covariates.T, (len(self.targets), 1))

    def _rows(self, panel: Panel, steps: Ints, inputs: Floats) -> Rows:
        """`steps` count from the one after the cutoff of each row's series."""
        streams = self._streams_of(panel.codes.repeat(panel.n_rows))
        steps = self.streams.window.end[streams] + steps
        values = panel.values[self.targets].ravel()
        return Rows(streams.ravel(), steps.ravel(), values, inputs)


def _block(panel: Panel) -> int:
    most = panel.n_rows.max() / _BLOCKS_IN_HISTORY
    return max((block for block in _BLOCKS if block <= most), default=_BLOCKS[0])


def _periods(reader: Reader, panel: Panel, calendar: list[int]) -> tuple[int, ...]:
    """Those of the calendar, which cost nothing if idle, and any others in the data."""
    # One target without values must not hide the periods of the others.
    targets = [row for row in reader.targets if not np.isnan(panel.values[row]).all()]
    found = periods_of(panel, replace(reader, targets=targets or reader.targets))
    others = [own for own in found if all(each % own for each in calendar)]
    return tuple(own for own in sorted({*calendar, *others}) if own <= _LONGEST_PERIOD)


def _cycle(calendar: list[int], periods: tuple[int, ...]) -> int:
    return min(calendar or periods, default=0)
