"""Two ways along a stretch of origins, which give the same numbers.

One calls the forecaster's public methods. The other serves a forecaster whose methods
are the base's own, and asks its model directly, for all origins at once if it can.
Results have shape (n_origins, horizon, n_targets, -1): the forecasts, then any bounds.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._forecasting._base import BaseForecaster, ends_of_interval, fitted_parts
from .._forecasting._replay import Replay
from .._tables._ids import match_ids
from .._utils._types import Floats, Ints
from ._course import Course, Stretch
from ._foreign import read_forecast

_ORIGINS_PER_PIECE = 4096


@dataclass(frozen=True)
class Runner:
    forecaster: Any
    course: Course
    horizon: int
    level: float | None

    def pieces(self, stretch: Stretch) -> Iterator[tuple[Ints, Floats]]:
        """Fit once, and yield the stretch's rows and results a few at a time."""
        fitted = clone(self.forecaster, safe=False)
        if isinstance(fitted, BaseForecaster):
            self.course.reader.impose_calendar(fitted)
        fitted.fit(self.course.between(0, stretch.n_fitted))
        return self._forecast_along(fitted, stretch)

    def all_pieces(self, stretch: Stretch) -> list[tuple[Ints, Floats]]:
        return list(self.pieces(stretch))

    def _forecast_along(
        self, fitted: Any, stretch: Stretch
    ) -> Iterator[tuple[Ints, Floats]]:
        raise NotImplementedError

    def _updating(self, fitted: Any, stretch: Stretch) -> Iterator[tuple[int, Ints]]:
        """Bring the forecaster to each origin in turn, and yield its step and rows."""
        reached, rows = stretch
        times, starts = np.unique(self.course.clock[rows] + 1, return_index=True)
        for time, piece in zip(times.tolist(), np.split(rows, starts[1:]), strict=True):
            if time > reached:
                fitted.update(self.course.between(reached, time))
                reached = time
            yield time, piece


class ThroughMethods(Runner):
    def _forecast_along(
        self, fitted: Any, stretch: Stretch
    ) -> Iterator[tuple[Ints, Floats]]:
        course, panel = self.course, self.course.panel
        met = dict.fromkeys(
            panel.series_of(course.last_rows(stretch.n_fitted)).tolist()
        )
        for time, piece in self._updating(fitted, stretch):
            last_rows = course.last_rows(time)
            met |= dict.fromkeys(panel.series_of(last_rows).tolist())
            future = (
                [course.future(last_rows, self.horizon)] if course.covariates else []
            )
            tables = [fitted.forecast(self.horizon, *future)]
            if self.level is not None:
                tables += fitted.forecast_interval(
                    self.horizon, *future, level=self.level
                )
            wanted = panel.series_of(piece)
            results = [
                read_forecast(table, course.reader, list(met), wanted, self.horizon)
                for table in tables
            ]
            yield piece, np.stack(results, axis=-1)


class ThroughModel(Runner):
    def _forecast_along(
        self, fitted: Any, stretch: Stretch
    ) -> Iterator[tuple[Ints, Floats]]:
        reader, predictor = fitted_parts(fitted)
        panel, rows = reader.adopt(self.course.panel), stretch.rows
        replay = Replay(reader, panel)
        if (
            predictor.model.learns_online
            or panel.codes[panel.series_of(rows)].min() < 0
        ):
            for _, piece in self._updating(fitted, stretch):
                codes = match_ids(panel.ids, fitted.series_)
                replay = replace(replay, panel=replace(panel, codes=codes))
                yield piece, self._forecast(fitted, replay, piece)
            return
        clock = self.course.clock
        is_later = (clock >= stretch.n_fitted) & (clock <= clock[rows].max())
        replay, rows = replay.tracking(predictor.model, is_later), np.sort(rows)
        for start in range(0, len(rows), _ORIGINS_PER_PIECE):
            piece = rows[start : start + _ORIGINS_PER_PIECE]
            yield piece, self._forecast(fitted, replay, piece)

    def _forecast(self, fitted: Any, replay: Replay, rows: Ints) -> Floats:
        predictor = fitted_parts(fitted)[1]
        predictor.model.check_horizon(len(rows), self.horizon)
        ends = [] if self.level is None else ends_of_interval(self.level)
        origins = replay.origins(rows, self.horizon)
        return predictor.forecast(origins, np.array(ends), "auto")
