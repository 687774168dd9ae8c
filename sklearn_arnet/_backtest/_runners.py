"""Two ways to forecast from the origins of a fold, which give the same numbers.

One calls the forecaster's public methods. The other serves a forecaster whose methods
are the base's own, and asks its model directly, for all origins at once if it can.
Results have shape (n_origins, horizon, n_targets, -1): the forecasts, then the ends of
any interval, and then any quantiles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._forecasting._base import BaseForecaster, allow_unknown_future, fitted_parts
from .._forecasting._model import Origins
from .._forecasting._predictor import Predictor
from .._forecasting._replay import Replay
from .._forecasting.fleet._warnings import warn_of_young
from .._forecasting.inputs._arguments import ends_of_interval
from .._forecasting.paths._distribution import forecast_means
from .._tables._ids import match_ids
from .._tables._panel import Panel
from .._utils._segments import never_varies
from .._utils._types import Floats, Ints, Mask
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
    mean: bool = False

    def pieces(self, fold: Fold) -> Iterator[tuple[Ints, Floats]]:
        """Fit once, and yield the fold's rows and results a few at a time."""
        fitted = clone(self.forecaster, safe=False)
        if isinstance(fitted, BaseForecaster):
            self.timeline.reader.impose_calendar(fitted)
            allow_unknown_future(fitted)
        fitted.fit(self.timeline.between(0, fold.n_fitted))
        yield from self._forecast_along(fitted, fold)

    def all_pieces(self, fold: Fold) -> list[tuple[Ints, Floats]]:
        return list(self.pieces(fold))

    def _forecast_along(self, fitted: Any, fold: Fold) -> Iterator[tuple[Ints, Floats]]:
        raise NotImplementedError

    def _updating(
        self, fitted: Any, fold: Fold, chosen: Mask | None = None
    ) -> Iterator[tuple[int, Ints]]:
        """Bring the `chosen` series to each origin. Yields its step and rows."""
        reached, rows = fold
        times, starts = np.unique(self.timeline.clock[rows] + 1, return_index=True)
        for time, piece in zip(times.tolist(), np.split(rows, starts[1:]), strict=True):
            if time > reached:
                fitted.update(self.timeline.between(reached, time, chosen))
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
        tables = [(fitted.forecast_mean if self.mean else fitted.forecast)(*arguments)]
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
        is_stepped = self._need_updates(predictor, panel, fold.n_fitted)
        if len(tracked := rows[~is_stepped[panel.series_of(rows)]]):
            clock = self.timeline.clock
            is_later = (clock >= fold.n_fitted) & (clock <= clock[tracked].max())
            track = partial(predictor.track, method=self.method)
            along = replay.tracking(track, is_later & ~is_stepped.repeat(panel.n_rows))
            for piece in along.pieces(
                np.sort(tracked), self.horizon, _ORIGINS_PER_PIECE
            ):
                yield piece, self._forecast(fitted, along.origins(piece, self.horizon))
        if len(tracked) == len(rows):
            return
        for _, piece in self._updating(fitted, fold, is_stepped):
            if len(piece := piece[is_stepped[panel.series_of(piece)]]):
                yield (
                    piece,
                    self._forecast(fitted, self._at_cutoffs(fitted, replay, piece)),
                )

    def _need_updates(self, predictor: Predictor, panel: Panel, n_fitted: int) -> Mask:
        """The series that `update` changes in ways that tracking their rows does not.

        Those are the new ones, and those that the fit learned too little of.
        """
        if predictor.model.learns_online:
            return np.ones(panel.n_series, dtype=bool)
        values, bounds = panel.values[predictor.targets], panel.bounds
        early = np.where(self.timeline.clock < n_fitted, values, np.nan)
        poor = [*predictor.waiting.series, *predictor.model.unfitted]
        is_poor = np.isin(panel.codes, poor) | never_varies(early, bounds)
        is_empty = ~np.logical_or.reduceat(~np.isnan(early), bounds[:-1], 1).all(axis=0)
        return np.asarray(is_empty | (is_poor & ~never_varies(values, bounds)))

    def _at_cutoffs(self, fitted: Any, replay: Replay, rows: Ints) -> Origins:
        """The origins after these rows, each the last that was seen of its series."""
        panel, timeline = replay.panel, self.timeline
        codes = match_ids(panel.ids, fitted.series_)[panel.series_of(rows)]
        covariates, future = (
            replay.reader.encoder.ahead(panel, rows, self.horizon),
            None,
        )
        if timeline.covariates and fitted_parts(fitted)[1].model.reads_tables:
            future = timeline.future(rows, self.horizon, takes_nan=True)
        return Origins(codes, covariates, table=future)

    def _forecast(self, fitted: Any, origins: Origins) -> Floats:
        predictor = fitted_parts(fitted)[1]
        predictor.model.check_horizon(len(origins.codes), self.horizon)
        ends = np.empty(0) if self.level is None else ends_of_interval(self.level)
        warn_of_young(predictor, fitted.series_, origins)
        probabilities = np.append(ends, self.quantiles)
        results = predictor.forecast(origins, probabilities, self.method)
        if self.mean:
            results[..., 0] = forecast_means(predictor, origins)
        return results
