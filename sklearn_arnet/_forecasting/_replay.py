"""Forecasts from many origins inside a panel that is known in full."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._features._reader import Reader
from .._tables._panel import Panel
from .._utils._parameters import count_steps
from .._utils._types import Floats, Ints, Mask
from ._model import Model, Origins
from ._predictor import Predictor, transformed
from .intervals._calibration import HeldOut
from .transforms._statistics import Statistics

# More errors than this for one model add nothing but time.
_MOST_ERRORS = 2**22
# Each origin has its own copy of the covariates ahead, and there may be hundreds.
MOST_COVARIATE_CELLS = 2**23


@dataclass(frozen=True)
class Replay:
    """A panel whose first rows a model has seen, and whose later rows it may track.

    Attributes
    ----------
    tracked : ndarray of shape (n_rows,) or None
        The number of each row among the tracked ones, or -1 if it was seen.
    """

    reader: Reader
    panel: Panel
    track: Any = None
    tracked: Ints | None = None

    def tracking(self, track: Callable[[Panel], Any], is_later: Mask) -> Self:
        """Let an origin follow any of these rows, and not only the cutoffs."""
        is_later = is_later & (self.panel.codes >= 0).repeat(self.panel.n_rows)
        if not is_later.any():
            return self
        tracked = np.where(is_later, is_later.cumsum() - 1, -1)
        return replace(self, track=track(self.panel.take(is_later)), tracked=tracked)

    def origins(self, rows: Ints, horizon: int) -> Origins:
        """The origins just after these rows."""
        return Origins(
            self.panel.codes[self.panel.series_of(rows)],
            self.reader.encoder.ahead(self.panel, rows, horizon),
            self.track,
            None if self.tracked is None else self.tracked[rows],
            self.panel,
            rows,
        )

    def pieces(self, rows: Ints, horizon: int, most: int = _MOST_ERRORS) -> list[Ints]:
        """Split the rows into pieces of up to `most`, whose origins fit in memory."""
        n_cells = max(horizon * len(self.panel.covariates), 1)
        size = min(most, MOST_COVARIATE_CELLS // n_cells + 1)
        return np.split(rows, range(size, len(rows), size))

    def forecasts(
        self, forecast: Callable[[Origins], Floats], rows: Ints, horizon: int
    ) -> Floats:
        """What `forecast` gives from the origins just after these rows."""
        pieces = self.pieces(rows, horizon)
        return np.concatenate([forecast(self.origins(own, horizon)) for own in pieces])

    def sample(self, model: Model, rows: Ints, horizon: int) -> Ints:
        """Thin these rows evenly, if they would give more errors than are of use."""
        n_models = 1 if model.is_pooled else self.panel.n_series
        chosen = sample_evenly(len(rows), n_models, horizon)
        model.check_horizon(len(chosen), horizon)
        return rows[chosen]


def sample_evenly(n_origins: int, n_models: int, horizon: int) -> Ints:
    """Choose evenly spaced origins, up to `_MOST_ERRORS` errors for each model."""
    n_kept = min(n_origins, n_models * _MOST_ERRORS // horizon + 1)
    return np.linspace(0, n_origins - 1, n_kept).round().astype(np.intp)


def held_out_errors(
    reader: Reader,
    predictor: Predictor,
    panel: Panel,
    is_early: Mask,
    rows: Ints,
    horizon: int,
) -> HeldOut:
    """The errors, from just after these rows, of a fit on a panel's early rows."""
    replay = Replay(reader, reader.adopt(panel, warns=False))
    replay = replay.tracking(predictor.track, ~is_early)
    rows = replay.sample(predictor.model, rows, horizon)
    forecasts = replay.forecasts(predictor.forecast_transformed, rows, horizon)[..., 0]
    codes = replay.panel.codes[panel.series_of(rows)]
    # The naive forecast's errors say nothing of the model's.
    forecasts[np.isin(codes, predictor.model.unfitted)] = np.nan
    # Nor do those of a series without an early value, whose level was a guess.
    if predictor.last_values is not None:
        forecasts[predictor.last_values.is_younger(1)[codes]] = np.nan
    targets = transformed(replay.panel, predictor.transform).values[reader.targets]
    units = Statistics.of(targets, panel.bounds).change.T[panel.series_of(rows), None]
    return HeldOut(
        (panel.values_ahead(targets, rows, horizon) - forecasts) / units, rows
    )


def split_each_series(panel: Panel, share: Any) -> tuple[Mask, Ints]:
    """Hold out the last `share` of each series' steps.

    Returns a mask of the earlier rows, and the rows after which a forecast is to start.
    """
    steps = panel.steps()
    length = steps[panel.bounds[1:] - 1] + 1
    n_early = length - count_steps(share, length)
    # A series shorter than the calibration keeps its first row, and so its code.
    is_early = steps < np.maximum(n_early, 1).repeat(panel.n_rows)
    first = np.where(n_early > 0, n_early - 1, length).repeat(panel.n_rows)
    rows = np.flatnonzero(
        (steps >= first) & (steps < (length - 1).repeat(panel.n_rows))
    )
    return is_early, rows


def split_for_calibration(panel: Panel, share: Any) -> tuple[Mask, Ints]:
    """Like `split_each_series`, but refuse a share that leaves one side empty."""
    length = panel.n_steps()
    if (length <= count_steps(share, length)).all():
        raise ValueError(
            f"calibration={share!r} leaves none of the {length.max()} steps to fit on. "
            "Use a shorter calibration."
        )
    is_early, rows = split_each_series(panel, share)
    if not len(rows):
        raise ValueError(
            f"calibration={share!r} covers no step to forecast. Use a longer one."
        )
    return is_early, rows
