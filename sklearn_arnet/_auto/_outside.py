"""A user's candidate as a model. It reads the user's own tables, as it would alone."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone

from .._backtest._foreign import read_forecast, takes_covariates
from .._backtest._timeline import Timeline
from .._ensemble._model import CandidateError
from .._ensemble._search import Candidate
from .._features._reader import Reader
from .._forecasting._base import (
    BaseForecaster,
    allow_unknown_future,
    fitted_parts,
    keeps_the_contract,
    read_training_table,
)
from .._forecasting._model import NO_QUANTILES, Origins
from .._forecasting._replay import Replay
from .._forecasting.history._model import HistoryModel
from .._forecasting.history._training import TrainingData
from .._forecasting.in_sample._predict import one_step_forecasts
from .._forecasting.in_sample._rows import GivenRows
from .._forecasting.inputs._future import read_next_steps
from .._tables._ids import match_ids
from .._tables._panel import NOT_AFTER, Panel
from .._utils._by_series import Arrangement, BySeries, join_series
from .._utils._fitting import collect_warnings, warn_caller
from .._utils._segments import count_within
from .._utils._state import stored
from .._utils._types import Floats, Ints
from ._next_steps import next_steps_table, rows_of_series


@contextmanager
def _failing_as_candidate() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise CandidateError(f"{type(error).__name__}: {error}") from error


@dataclass(frozen=True)
class OutsideCandidate(Candidate):
    """Any forecaster that `backtest` accepts."""

    spans_panel: ClassVar = True

    forecaster: Any

    def fit_histories(self, data: TrainingData) -> "OutsideModel":
        assert data.source is not None
        reader, panel = data.source
        stops = panel.n_steps()
        if not data.is_final:
            series = data.codes // len(reader.targets)
            np.minimum.at(stops, series, [each.stop for each in data.histories])
        is_seen = panel.steps() < stops.repeat(panel.n_rows)
        n_rows = np.add.reduceat(is_seen, panel.bounds[:-1], dtype=np.intp)
        with _failing_as_candidate():
            fitted = clone(self.forecaster, safe=False)
            if isinstance(fitted, BaseForecaster) and not data.is_final:
                reader.impose_calendar(fitted)
            fitted.fit(panel.select(is_seen))
            if isinstance(fitted, BaseForecaster):
                _check_roles(fitted_parts(fitted)[0], reader)
        kind = _ThroughModel if keeps_the_contract(fitted) else _ThroughMethods
        return kind(data.codes, fitted, reader, n_rows)


@dataclass(frozen=True)
class OutsideModel(BySeries, HistoryModel):
    """A fitted forecaster that keeps its own state, and so reads no history.

    Attributes
    ----------
    cells : ndarray
        For each series here, its number among all targets of all series of `reader`.
    reader : Reader
        How `AutoForecaster` read the training table.
    n_rows : ndarray
        How many rows the forecaster has seen of each series of `reader`.
    retired : tuple of int
        The series of `reader` that were dropped, and whose ids now name new ones.
    """

    series_axes: ClassVar = {"cells": 0}

    cells: Ints
    forecaster: Any
    reader: Reader
    n_rows: Ints
    retired: tuple[int, ...] = ()

    @property
    def reads_tables(self) -> bool:
        return True

    @property
    def memory(self) -> Ints:
        return np.zeros_like(self.cells)

    def take_series(self, codes: Ints) -> Self:
        return replace(self, cells=self.cells[codes])

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        """The parts share one forecaster, as it is fitted to all series at once."""
        cells = join_series([part.cells for part in parts], arrangement)
        return replace(parts[0], cells=cells)

    def update(self, panel: Panel) -> Self:
        """It gets the rows of the series that it was fitted to, and of no new one."""
        codes = self._codes(panel)
        returned = codes[(codes >= 0) & (panel.gaps == NOT_AFTER)]
        later = replace(self, retired=(*self.retired, *returned.tolist()))
        own = later._own_rows(panel)
        return later if own is None else later._updated(own)

    def _updated(self, panel: Panel) -> Self:
        later, n_rows = self.copy(), self.n_rows.copy()
        n_rows[self._codes(panel)] += panel.n_rows
        with _failing_as_candidate():
            later.update(panel.select(np.ones(panel.bounds[-1], dtype=bool)))
        return replace(self, forecaster=later, n_rows=n_rows)

    def _own_rows(self, panel: Panel) -> Panel | None:
        is_own = ~np.isin(self._codes(panel), [-1, *self.retired])
        if is_own.all():
            return panel
        return panel.take(is_own.repeat(panel.n_rows)) if is_own.any() else None

    def revise_table(self, rows: Panel) -> Self:
        if (own := self._own_rows(rows)) is None:
            return self
        if not isinstance(self.forecaster, BaseForecaster):
            warn_caller(
                "It keeps the values that it saw first, as only this package's "
                "forecasters can replace them. Fit again to correct it.",
                UserWarning,
            )
            return self
        with _failing_as_candidate():
            later = self.copy().update(own.table.data, overlap="replace")
        return replace(self, forecaster=later)

    def forecast(self, origins: Origins) -> Floats:
        past = origins.past
        assert past is not None
        series, targets = np.divmod(self.cells[origins.codes], len(self.reader.targets))
        is_in_sample = isinstance(origins.table, GivenRows)
        with _failing_as_candidate():
            if origins.table_rows is None:
                wanted, which = np.unique(series, return_inverse=True)
                made = self._from_cutoffs(wanted, origins.table, past.horizon)
            elif is_in_sample:
                made, which = self._in_sample(origins.table), origins.table_rows + 1
            else:
                wanted, which = np.unique(origins.table_rows, return_inverse=True)
                made = self._from_rows(wanted, origins.table, past.horizon)
        made = made[which, :, targets] / past.units[:, None]
        # In sample, NaN marks a row with too few before it, and the others stand in.
        if not (np.isfinite(made) | np.isnan(made) & is_in_sample).all():
            raise CandidateError("Its forecast has NaN or infinite values.")
        # In a validation, the outcomes stand at the level after the last jump.
        for own, history, ends in past.by_series():
            for row, end in zip(made[own], history.start + ends, strict=True):
                row[:] = history.findings.change_from(end).apply(row)
        paths = np.full((len(series), origins.horizon), np.nan)
        steps = past.n_missing[:, None] + np.arange(past.horizon)
        np.put_along_axis(paths, steps, made, axis=1)
        return paths[..., None]

    @abstractmethod
    def copy(self) -> Any:
        """The forecaster, as a copy that may be updated."""

    @abstractmethod
    def _from_cutoffs(self, series: Ints, X: Any, horizon: int) -> Floats:
        """The forecasts of these series, of shape (n_series, horizon, n_targets)."""

    @abstractmethod
    def _from_rows(self, rows: Ints, panel: Panel, horizon: int) -> Floats:
        """The same from after these rows of a panel that begins with those seen."""

    def _in_sample(self, rows: GivenRows) -> Floats:
        """The one-step forecast of each row, of shape (n_rows, 1, n_targets)."""
        raise ValueError(
            "predict_in_sample needs a candidate that can start again with no past, "
            "and only this package's own forecasters can."
        )

    def _codes(self, panel: Panel) -> Ints:
        return match_ids(panel.ids, self.reader.schema.ids)


@stored("outside model")
@dataclass(frozen=True)
class _ThroughModel(OutsideModel):
    """One of our forecasters, whose model takes all origins at once."""

    @property
    def learns_online(self) -> bool:
        return fitted_parts(self.forecaster)[1].model.learns_online

    def copy(self) -> Any:
        return copy(self.forecaster)

    def _from_cutoffs(self, series: Ints, X: Any, horizon: int) -> Floats:
        reader = fitted_parts(self.forecaster)[0]
        codes = match_ids(self.reader.schema.ids, reader.schema.ids)[series]
        # AutoForecaster has said what there is to say about X.
        with collect_warnings():
            covariates = read_next_steps(X, reader, codes, horizon, allow_nan=True)
        return self._forecast(Origins(codes, covariates, table=X))

    def _from_rows(self, rows: Ints, panel: Panel, horizon: int) -> Floats:
        reader, predictor = fitted_parts(self.forecaster)
        table = panel.select(np.ones(panel.bounds[-1], dtype=bool))
        own = read_training_table(self.forecaster, table, with_terms=False)[1]
        n_seen = self.n_rows[self._codes(panel)].repeat(panel.n_rows)
        last = np.full(panel.n_series, -1)
        np.maximum.at(last, panel.series_of(rows), rows)
        is_later = count_within(panel.bounds) >= n_seen
        is_later &= np.arange(len(is_later)) <= last.repeat(panel.n_rows)
        replay = Replay(reader, reader.adopt(own, warns=False))
        replay = replay.tracking(predictor.track, is_later)
        return replay.forecasts(self._forecast, rows, horizon)

    def _in_sample(self, rows: GivenRows) -> Floats:
        if (key := id(self.forecaster)) not in rows.made:
            reader, predictor = fitted_parts(self.forecaster)
            with collect_warnings():
                own = reader.read(rows.placed.table)
            made = own.in_table_order(one_step_forecasts(reader, predictor, own))
            rows.made[key] = rows.placed.in_panel_order(made.T[self._targets()]).T
        return rows.made[key][:, None]

    def _forecast(self, origins: Origins) -> Floats:
        predictor = fitted_parts(self.forecaster)[1]
        predictor.model.check_horizon(len(origins.codes), origins.horizon)
        made = predictor.forecast(origins, NO_QUANTILES, "auto")
        return made[:, :, self._targets(), 0]

    def _targets(self) -> list[int]:
        """Where the forecaster has the targets of the `AutoForecaster`."""
        own = fitted_parts(self.forecaster)[0].target_columns
        return list(map(own.index, self.reader.target_columns))


@stored("outside object")
@dataclass(frozen=True)
class _ThroughMethods(OutsideModel):
    """Any other object, of which only `update` and `forecast` are known."""

    @property
    def learns_online(self) -> bool:
        return True

    def copy(self) -> Any:
        return deepcopy(self.forecaster)

    def _updated(self, panel: Panel) -> Self:
        # The future is placed after the reader's cutoffs, so those must move too.
        with collect_warnings():
            reader = self.reader.read_next(panel.table)[0]
        return replace(super()._updated(panel), reader=reader)

    def _from_cutoffs(self, series: Ints, X: Any, horizon: int) -> Floats:
        fitted = self.forecaster
        if isinstance(fitted, BaseForecaster):
            allow_unknown_future(fitted := copy(fitted))
            if X is not None and self.reader.encoder.columns:
                with collect_warnings():
                    X = rows_of_series(X, self.reader, series)
        elif X is not None and self.reader.encoder.columns:
            with collect_warnings():
                X = next_steps_table(X, self.reader, series, horizon)
        return self._ask(fitted, series, X, horizon)

    def _from_rows(self, rows: Ints, panel: Panel, horizon: int) -> Floats:
        """In each round, every series that has origins left moves on to its next."""
        timeline = Timeline(self.reader, panel, self.reader.encoder.columns)
        codes, series = self._codes(panel), panel.series_of(rows)
        reached = panel.bounds[:-1] + self.n_rows[codes] - 1
        rounds = np.arange(len(rows)) - series.searchsorted(series)
        fitted, numbers = self.copy(), np.arange(panel.bounds[-1])
        if takes_nan := isinstance(fitted, BaseForecaster):
            allow_unknown_future(fitted)
        as_fitted = codes.argsort()[(codes < 0).sum() :]
        made = np.empty((len(rows), horizon, len(self.reader.targets)))
        for own in (rounds == number for number in range(rounds.max() + 1)):
            is_new = numbers > reached.repeat(panel.n_rows)
            reached[series[own]] = rows[own]
            if (is_new := is_new & (numbers <= reached.repeat(panel.n_rows))).any():
                fitted.update(timeline.select(is_new))
            X = None
            if timeline.covariates:
                X = timeline.future(reached[as_fitted], horizon, takes_nan)
            made[own] = self._ask(fitted, codes[series[own]], X, horizon)
        return made

    def _ask(self, fitted: Any, wanted: Ints, X: Any, horizon: int) -> Floats:
        is_given = X is not None and self.reader.encoder.columns
        if isinstance(fitted, BaseForecaster):
            is_given = is_given and fitted_parts(fitted)[0].encoder.columns
        future = [X] if is_given and takes_covariates(fitted) else []
        return read_forecast(
            fitted.forecast(horizon, *future),
            reader=self.reader,
            series=list(range(len(self.n_rows))),
            wanted=wanted,
            horizon=horizon,
        )


def _check_roles(own: Reader, reader: Reader) -> None:
    """Refuse one of ours that reads the table as another problem."""
    if (
        own.schema.keys != reader.schema.keys
        or set(reader.target_columns) - set(own.target_columns)
        or set(own.encoder.columns) - set(reader.encoder.columns)
    ):
        raise ValueError(
            "It must have the series_id, the time and the targets of the "
            "AutoForecaster, and no passthrough column which that lacks. State them on "
            "the AutoForecaster, and the candidate takes them from there."
        )
