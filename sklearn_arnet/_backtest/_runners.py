"""Two ways to forecast from the origins of a fold, which give the same numbers.

One calls the forecaster's public methods. The other serves a forecaster whose methods
are the base's own, and asks its model directly, for all origins at once if it can.
Results have shape (n_origins, horizon, n_targets, -1): the forecasts, then the ends of
any interval, and then any quantiles.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._forecasting._base import BaseForecaster, allow_unknown_future, fitted_parts
from .._forecasting._fallback import warn_of_young
from .._forecasting._replay import Replay
from .._forecasting.inputs._arguments import ends_of_interval
from .._tables._ids import match_ids
from .._utils._types import Floats, Ints
from ._foreign import read_forecast, read_quantile_table
from ._timeline import Fold, Timeline

_ORIGINS_PER_PIECE = 4096


@dataclass(frozen=True)
class Runner:
    forecaster: Any
    timeline: Timeline
    horizon: int
    level: float | None
    quantiles: Floats
    method: str

    def pieces(self, fold: Fold) -> Iterator[tuple[Ints, Floats]]:
        """Fit once, and yield the fold's rows and results a few at a time.

        A series is left out if it needs a model of its own and had not begun.
        """
        fitted, timeline = clone(self.forecaster, safe=False), self.timeline
        if isinstance(fitted, BaseForecaster):
            timeline.reader.impose_calendar(fitted)
            allow_unknown_future(fitted)
        fitted.fit(timeline.between(0, fold.n_fitted))
        if (
            isinstance(fitted, BaseForecaster)
            and not fitted_parts(fitted)[1].model.is_pooled
        ):
            has_model = match_ids(timeline.panel.ids, fitted.series_) >= 0
            if not has_model.all():
                timeline = replace(timeline, chosen=has_model)
                rows = fold.rows[has_model[timeline.panel.series_of(fold.rows)]]
                fold = fold._replace(rows=rows)
        if len(fold.rows):
            yield from replace(self, timeline=timeline)._forecast_along(fitted, fold)

    def all_pieces(self, fold: Fold) -> list[tuple[Ints, Floats]]:
        return list(self.pieces(fold))

    def _forecast_along(self, fitted: Any, fold: Fold) -> Iterator[tuple[Ints, Floats]]:
        raise NotImplementedError

    def _updating(self, fitted: Any, fold: Fold) -> Iterator[tuple[int, Ints]]:
        """Bring the forecaster to each origin in turn, and yield its step and rows."""
        reached, rows = fold
        times, starts = np.unique(self.timeline.clock[rows] + 1, return_index=True)
        for time, piece in zip(times.tolist(), np.split(rows, starts[1:]), strict=True):
            if time > reached:
                fitted.update(self.timeline.between(reached, time))
                reached = time
            yield time, piece


class ThroughMethods(Runner):
    def _forecast_along(self, fitted: Any, fold: Fold) -> Iterator[tuple[Ints, Floats]]:
        timeline, panel = self.timeline, self.timeline.panel
        fitted_rows = timeline.last_rows(fold.n_fitted)
        met = dict.fromkeys(panel.series_of(fitted_rows).tolist())
        for time, piece in self._updating(fitted, fold):
            last_rows = timeline.last_rows(time)
            met |= dict.fromkeys(panel.series_of(last_rows).tolist())
            read = partial(
                read_forecast,
                reader=timeline.reader,
                series=list(met),
                wanted=panel.series_of(piece),
                horizon=self.horizon,
            )
            yield piece, np.stack(self._ask(fitted, last_rows, read), axis=-1)

    def _ask(self, fitted: Any, last_rows: Ints, read: Any) -> list[Floats]:
        arguments: list[Any] = [self.horizon]
        if self.timeline.covariates:
            takes_nan = isinstance(fitted, BaseForecaster)
            arguments.append(self.timeline.future(last_rows, self.horizon, takes_nan))
        # A user's own class need not have this argument.
        method = {} if self.method == "auto" else {"method": self.method}
        tables = [fitted.forecast(*arguments)]
        if self.level is not None:
            tables += fitted.forecast_interval(*arguments, level=self.level, **method)
        results = list(map(read, tables))
        if quantiles := self.quantiles.tolist():
            table = fitted.forecast_quantiles(*arguments, quantiles=quantiles, **method)
            results += read_quantile_table(table, self.timeline.reader, quantiles, read)
        return results


class ThroughModel(Runner):
    def _forecast_along(self, fitted: Any, fold: Fold) -> Iterator[tuple[Ints, Floats]]:
        reader, predictor = fitted_parts(fitted)
        panel, rows = reader.adopt(self.timeline.panel), fold.rows
        replay = Replay(reader, panel)
        meets_new_series = panel.codes[panel.series_of(rows)].min() < 0
        if predictor.model.learns_online or meets_new_series:
            for _, piece in self._updating(fitted, fold):
                codes = match_ids(panel.ids, fitted.series_)
                replay = replace(replay, panel=replace(panel, codes=codes))
                yield piece, self._forecast(fitted, replay, piece)
            return
        clock = self.timeline.clock
        is_later = (clock >= fold.n_fitted) & (clock <= clock[rows].max())
        replay = replay.tracking(partial(predictor.track, method=self.method), is_later)
        for piece in replay.pieces(np.sort(rows), self.horizon, _ORIGINS_PER_PIECE):
            yield piece, self._forecast(fitted, replay, piece)

    def _forecast(self, fitted: Any, replay: Replay, rows: Ints) -> Floats:
        predictor = fitted_parts(fitted)[1]
        predictor.model.check_horizon(len(rows), self.horizon)
        ends = np.empty(0) if self.level is None else ends_of_interval(self.level)
        origins = replay.origins(rows, self.horizon)
        warn_of_young(predictor, fitted.series_, origins)
        return predictor.forecast(origins, np.append(ends, self.quantiles), self.method)
