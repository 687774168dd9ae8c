"""One-step forecasts from a forecaster that the user gives, through its contract."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from sklearn.base import clone

from .._features._reader import Reader
from .._forecasting._base import BaseForecaster, fitted_parts
from .._forecasting._model import NO_QUANTILES, Origins
from .._forecasting._parts import with_revision, with_rows, with_series
from .._forecasting._replay import MOST_COVARIATE_CELLS, split_each_series
from .._tables._panel import Panel
from .._utils._fitting import collect_warnings
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask

# The usual errors are those on the last half of the history, or else its last quarter.
_HELD_OUT_SHARES = (0.5, 0.25)
# The row after a longer gap is not judged.
_LONGEST_GAP = 1000
# Each outlier makes its piece be forecast again, so the pieces are short.
_ROWS_PER_PIECE = 512


@stored("given forecaster")
@dataclass(frozen=True)
class Given:
    """A forecaster twice: one has seen every value, and the other no outlier.

    The second gives no echo of a spike, and the first follows a lasting change.
    """

    raw: BaseForecaster
    clean: BaseForecaster

    def take_series(self, codes: Ints) -> Self:
        return type(self)(with_series(self.raw, codes), with_series(self.clean, codes))

    def piece_length(self, codes: Ints) -> int:
        """How many rows of each of these series can be forecast without an update."""
        reader, predictor = fitted_parts(self.raw)
        model, is_new = predictor.model, codes >= reader.schema.n_series
        may_learn = (is_new | np.isin(codes, model.unfitted)).any()
        is_stepwise = may_learn or model.learns_online or model.reads_tables
        return 1 if is_stepwise else _ROWS_PER_PIECE

    def after(self, panel: Panel, is_outlier: Mask) -> Self:
        is_new = panel.codes >= fitted_parts(self.raw)[0].schema.n_series
        panel = replace(panel, codes=np.where(is_new, -1, panel.codes))
        raw = with_rows(self.raw, panel)
        if self.clean is self.raw and not is_outlier.any():
            return type(self)(raw, raw)
        return type(self)(raw, with_rows(self.clean, self.without(panel, is_outlier)))

    def revised(self, seen: Panel, ages: Ints) -> Self:
        both = self.raw, self.clean
        return type(self)(*(with_revision(each, seen, ages) for each in both))

    def without(self, panel: Panel, is_outlier: Mask) -> Panel:
        """The panel with holes for the outliers, of shape (n_targets, n_rows)."""
        values, targets = panel.values.copy(), fitted_parts(self.raw)[0].targets
        values[targets] = np.where(is_outlier, np.nan, values[targets])
        return replace(panel, values=values)


def forecast_rows(forecaster: BaseForecaster, panel: Panel) -> Floats:
    """Each later row's forecast from the rows before it, of shape (n_targets, n_rows).

    It is NaN in a new series, and after a gap that the model cannot span.
    """
    reader, predictor = fitted_parts(forecaster)
    codes, steps = panel.codes.repeat(panel.n_rows), panel.steps()
    before, horizons = np.arange(len(codes)) - 1, np.diff(steps, prepend=0)
    firsts = panel.bounds[:-1]
    before[firsts], horizons[firsts] = -1, steps[firsts] + 1
    horizons[(codes >= reader.schema.n_series) | (horizons > _LONGEST_GAP)] = 0
    track = predictor.track(panel) if len(codes) > panel.n_series else None
    made = np.full((len(predictor.targets), len(codes)), np.nan)
    for horizon in np.unique(horizons[horizons > 0]).tolist():
        chosen = np.flatnonzero(horizons == horizon)
        try:
            predictor.model.check_horizon(1, horizon)
        except ValueError:
            continue
        size = MOST_COVARIATE_CELLS // (horizon * len(panel.covariates) + horizon) + 1
        for rows in np.split(chosen, range(size, len(chosen), size)):
            offsets = np.tile(np.arange(1 - horizon, 1), len(rows))
            known = panel.covariates_near(rows.repeat(horizon), offsets)
            ahead = known.T.reshape(len(rows), horizon, len(known))
            last = None if track is None else before[rows]
            origins = Origins(codes[rows], ahead, track, last, panel.table.data)
            paths = predictor.forecast(origins, NO_QUANTILES, "auto")
            made[:, rows] = paths[:, -1, :, 0].T
    return made


def fit_on_early_rows(
    forecaster: BaseForecaster, reader: Reader, panel: Panel
) -> tuple[BaseForecaster, Mask]:
    """Fit a clone on the first part of a history. Also returns which rows."""
    for share in _HELD_OUT_SHARES:
        is_early, early = split_each_series(panel, share)[0], clone(forecaster)
        reader.impose_calendar(early)
        try:
            with collect_warnings():  # The fit on all rows has given them.
                early.fit(panel.select(is_early))
        except ValueError as error:
            cause = error
            continue
        if not is_early.all():
            return early, is_early
        cause = ValueError("No row is left.")
    raise ValueError(
        "The forecaster's usual errors are those on the last rows of X, and it cannot "
        "be fitted on the first three quarters. Pass a longer history, or a simpler "
        f"forecaster. {cause}"
    ) from cause
