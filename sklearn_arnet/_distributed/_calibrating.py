"""Gathering held-out errors block by block, and making one calibration of them all."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._forecasting._model import Model
from .._forecasting._predictor import transformed
from .._forecasting._replay import (
    held_out_errors,
    sample_evenly,
    split_each_series,
    split_for_calibration,
)
from .._forecasting.intervals._calibration import Calibration, HeldOut
from .._forecasting.transforms._statistics import Statistics
from .._tables._panel import Panel
from .._tables._table import Table
from .._utils._by_series import Arrangement
from .._utils._types import Floats, Ints, Mask
from ._attempts import fit_blocks
from ._blocks import Block
from ._join import arrange, join
from ._origins import OriginSample, count_by_series
from ._reading import BlockReader
from ._recipe import BlockFit, BlockRecipe
from ._tasks import Task, compute, shared, task


class SeriesEnds(NamedTuple):
    """What a calibration takes from the final fit, for each series of a block.

    Attributes
    ----------
    n_origins, steps : ndarray of shape (n_series,)
        The number of origins among the held-out rows, and the step of the last row.
    values, covariates : ndarray of shape (n_columns, n_series)
        Those of the last row, after any target transform.
    statistics : Statistics
        Those of the targets, over all rows.
    """

    n_origins: Ints
    steps: Ints
    values: Floats
    covariates: Floats
    statistics: Statistics

    @classmethod
    def of(cls, fitted: BlockFit, share: Any) -> "SeriesEnds":
        panel = transformed(fitted.panel, fitted.predictor.transform)
        rows, last = split_each_series(panel, share)[1], panel.bounds[1:] - 1
        return cls(
            count_by_series(panel, rows),
            panel.steps()[last],
            panel.values[:, last],
            panel.covariates[:, last],
            Statistics.measure(panel.values[fitted.reader.targets], panel.bounds),
        )

    @classmethod
    def join(cls, parts: list["SeriesEnds"], arrangement: Arrangement) -> "SeriesEnds":
        *arrays, statistics = zip(*parts, strict=True)
        stacked = (arrangement.stack(own, axis=-1) for own in arrays)
        return cls._make([*stacked, join(statistics, arrangement)])


class _BlockErrors(NamedTuple):
    """A block's errors in the units of the model, with the series and step of each."""

    ids: Any
    statistics: Statistics
    series: Ints
    steps: Ints
    errors: Floats


@dataclass(frozen=True)
class _EarlyFit:
    """The fit on the early rows, and the origins from which it forecasts."""

    reading: BlockReader
    early: BlockRecipe
    share: Any
    horizon: int
    origins: OriginSample

    def errors(self, block: Block) -> tuple[BlockFit, _BlockErrors]:
        """Fit a block's early rows, and forecast the later ones from its origins."""
        panel = self.reading.place(block)[1]
        is_early, rows = split_each_series(panel, self.share)
        fitted = self.early.fit(block.take(panel.table_rows(is_early)))
        reader, predictor = fitted.reader, fitted.predictor
        rows = self.origins.among(panel, rows)
        series = panel.series_of(rows)
        adopted = reader.adopt(panel, warns=False)
        modelled = transformed(adopted, predictor.transform)
        statistics = Statistics.measure(modelled.values[reader.targets], panel.bounds)
        errors = np.empty((0, self.horizon, len(reader.targets)))
        if len(rows):
            errors = _all_errors(fitted, panel, is_early, rows, self.horizon)
            # Undo their scaling. `_gather` scales them by the whole table's statistics.
            errors *= statistics.completed().change.T[series, None]
        steps = panel.steps()[rows]
        return fitted, _BlockErrors(panel.ids, statistics, series, steps, errors)


def calibrate(
    recipe: BlockRecipe,
    model: Model,
    ids: Any,
    ends: SeriesEnds,
    pilot: Task,
    blocks: list[Task],
    block_of: Any,
) -> Calibration:
    """Fit on the earlier rows of every series, and gather the errors after them."""
    forecaster, reading = recipe.forecaster, recipe.reading
    share, horizon = forecaster.calibration, int(forecaster.horizon or 1)
    if not ends.n_origins.any():
        compute(task(partial(_explain_no_origin, share), shared(reading), pilot))
    n_models = 1 if model.is_pooled else len(ids)
    origins = OriginSample.of(ids, ends.n_origins, n_models, horizon)
    model.check_horizon(origins.size, horizon)
    early_rows = partial(task, partial(_early_rows, share), shared(reading))
    try:
        early = BlockRecipe.prepare(
            clone(forecaster).set_params(calibration=None),
            reading.roles,
            ids,
            early_rows(pilot),
            list(map(early_rows, blocks)),
        )
        trial = _EarlyFit(reading, early, share, horizon, origins)
        parts = fit_blocks(_EarlyFit.errors, trial, blocks, block_of)
    except ValueError as error:
        raise ValueError(
            f"The rows before calibration={share!r} cannot be fitted, so use a shorter "
            f"one. {error}"
        ) from error
    panel, held_out = _gather(parts, ids, ends)
    calibration = Calibration.fit(model, panel, reading.pilot.targets, held_out)
    return replace(calibration, statistics=ends.statistics)


def _all_errors(
    fitted: BlockFit, panel: Panel, is_early: Mask, rows: Ints, horizon: int
) -> Floats:
    """The held-out errors from every one of these origins.

    The origins were sampled from the whole table, and a block of long series may hold
    more than its share. `held_out_errors` would thin those again, so it gets them in
    pieces that it keeps whole.
    """
    reader, predictor = fitted.reader, fitted.predictor
    n_models = 1 if predictor.model.is_pooled else panel.n_series
    size = len(sample_evenly(len(rows), n_models, horizon))
    return np.concatenate(
        [
            held_out_errors(reader, predictor, panel, is_early, piece, horizon).errors
            for piece in np.split(rows, range(size, len(rows), size))
        ]
    )


def _explain_no_origin(share: Any, reading: BlockReader, pilot: Block) -> None:
    """Raise the error that a fit in memory gives if no origin is held out."""
    split_for_calibration(reading.place(pilot)[1], share)


def _early_rows(share: Any, reading: BlockReader, block: Block) -> Block:
    panel = reading.place(block)[1]
    return block.take(panel.table_rows(split_each_series(panel, share)[0]))


def _gather(
    parts: list[_BlockErrors], ids: Any, ends: SeriesEnds
) -> tuple[Panel, HeldOut]:
    """The errors of all blocks in the order of their series, and a panel for them.

    `Calibration.fit` reads only the step of each origin and each series' last row.
    So the panel has just those rows, and all of them hold the values of the last.
    """
    arrangement = arrange([part.ids for part in parts], ids)
    codes = arrangement.recode([part.series for part in parts])
    kept = codes.argsort(kind="stable")[np.count_nonzero(codes < 0) :]
    codes = codes[kept]
    statistics = join([part.statistics for part in parts], arrangement)
    errors = np.concatenate([part.errors for part in parts])[kept]
    errors /= statistics.change.T[codes, None]

    n_rows = np.bincount(codes, minlength=len(ids)) + 1
    bounds = np.append(0, n_rows.cumsum())
    steps = np.concatenate([part.steps for part in parts])[kept]
    steps = np.insert(steps, bounds[1:] - 1 - np.arange(len(ids)), ends.steps)
    elapsed = np.diff(steps, prepend=0)
    elapsed[bounds[:-1]] = 1
    values = ends.values.repeat(n_rows, axis=1)
    panel = Panel(
        Table(values.T),
        None,
        bounds,
        ids,
        values,
        ends.covariates.repeat(n_rows, axis=1),
        stamps=None,
        grid=None,
        elapsed=elapsed,
        codes=np.arange(len(ids)),
        gaps=steps[bounds[:-1]],
    )
    return panel, HeldOut(errors, np.arange(len(codes)) + codes)
