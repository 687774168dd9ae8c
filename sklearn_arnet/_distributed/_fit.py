"""The fit of a forecaster on a Dask DataFrame, from the survey to the joined state."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._features._reader import Reader
from .._forecasting._base import BaseForecaster, fitted_parts
from .._forecasting._parts import check_arguments, install, join_attributes
from .._forecasting._predictor import Predictor, transformed
from .._forecasting.inputs._sources import Source
from .._forecasting.transforms._statistics import Statistics
from .._models.ets._rows import RowsSeen
from .._models.regression._model import Autoregression
from .._models.regression._pooling import check_mergeable
from .._models.regression.fit._series_noise import SeriesNoise
from .._tables._ids import match_ids
from .._tables._panel import Panel
from .._utils._by_series import Arrangement
from .._utils._fitting import collect_warnings, warn_caller
from .._utils._lazy import is_dask_table
from .._utils._types import Floats, Ints
from ._attempts import fit_blocks
from ._blocks import Block, concatenate, route
from ._calibrating import SeriesEnds, calibrate
from ._families import (
    fewest_series,
    for_workers,
    is_pooled,
    refuse_unsupported,
    refuse_warm_start,
    shared_attributes,
)
from ._join import arrange, in_final_order, join
from ._reading import with_own_past
from ._recipe import BlockFit, BlockRecipe
from ._survey import Survey
from ._tasks import Task, run


class _BlockState(NamedTuple):
    """The part of a block's fit that is sent back to the calling process.

    Attributes
    ----------
    attributes : dict
        The fitted attributes that do not follow from the reader and the predictor.
    tally : ndarray or None
        For a pooled fit, the sums from which `SeriesNoise` finds each series' noise.
    ends : SeriesEnds or None
        They are sent only if there is a calibration.
    """

    reader: Reader
    predictor: Predictor
    attributes: dict[str, Any]
    is_shuffled: bool
    tally: Floats | None
    ends: SeriesEnds | None


def fit_on_dask(forecaster: BaseForecaster, X: Any, y: Any) -> None:
    """Give a forecaster the state that a fit on ``X.compute()`` would."""
    check_arguments(forecaster)
    refuse_warm_start(forecaster)
    if is_pooled(forecaster):
        check_mergeable(forecaster)
    if y is not None and not _names_columns(y, X):
        warn_caller(
            "y is not a column of X, and it is ignored: a forecaster forecasts the "
            "columns of X. Put the target in X and name it as `target`.",
            UserWarning,
        )
    with collect_warnings() as warnings:
        _fit(forecaster, X.to_delayed())
    # The same warning may come from many blocks, and from several passes over each.
    for warning in dict.fromkeys(warnings):
        warn_caller(*warning)


def _names_columns(y: Any, X: Any) -> bool:
    """Whether y is a part of X, going by names, since its values are not computed."""
    own, known = (
        set(getattr(table, "columns", [getattr(table, "name", None)]))
        for table in (y, X)
    )
    return own <= known


def _fit(forecaster: BaseForecaster, partitions: list[Task]) -> None:
    blank = for_workers(forecaster)
    survey = Survey.of(partitions, blank)
    if survey is None or not (homes := survey.blocks(fewest_series(blank))).any():
        # All rows belong in one block, so an ordinary fit on one worker will do.
        forecaster.__dict__.update(run(partial(_fit_whole, blank), [partitions])[0])
        fitted_parts(forecaster)[0].describe_input(forecaster)
        return
    refuse_unsupported(blank)
    blocks, pilot = route(survey, homes), _block_of(survey, survey.pilot())

    def block_of(ids: Any) -> Task:
        return _block_of(survey, match_ids(ids, survey.ids))

    recipe = BlockRecipe.prepare(blank, survey.roles, survey.ids, pilot, blocks)
    parts: list[_BlockState] = fit_blocks(_fit_block, recipe, blocks, block_of)
    ids = in_final_order(survey.ids, any(part.is_shuffled for part in parts))
    arrangement = arrange([part.reader.schema.ids for part in parts], ids)
    reader = _join_readers(parts, arrangement, int(survey.offsets[-1]))
    predictor = _join_predictors(parts, arrangement)
    if forecaster.calibration is not None:
        ends = SeriesEnds.join([part.ends for part in parts if part.ends], arrangement)
        calibration = calibrate(
            replace(recipe, forecaster=blank),
            predictor.model,
            ids,
            ends,
            pilot,
            blocks,
            block_of,
        )
        predictor = replace(predictor, calibration=calibration)
    attributes = join_attributes(blank, [p.attributes for p in parts], arrangement)
    if not reader.schema.is_labelled:
        attributes = _with_rows(attributes, labels=np.arange(survey.offsets[-1]))
    install(forecaster, reader, predictor, shared_attributes(blank) | attributes)


def _fit_whole(blank: BaseForecaster, *partitions: Any) -> dict[str, Any]:
    """Fit on all partitions together, and return the attributes that the fit set."""
    fitted = for_workers(blank)
    before = set(vars(fitted))
    BaseForecaster.fit(fitted, concatenate(*partitions))
    return {name: value for name, value in vars(fitted).items() if name not in before}


def _block_of(survey: Survey, codes: Ints) -> Task:
    """One block with all rows of these series."""
    is_wanted = np.isin(np.arange(len(survey.ids)), codes)
    return route(survey, np.where(is_wanted, 0, -1))[0]


def _fit_block(recipe: BlockRecipe, block: Block) -> tuple[BlockFit, _BlockState]:
    reader, panel, predictor, attributes, tally = fitted = recipe.fit(block)
    share = recipe.forecaster.calibration
    return fitted, _BlockState(
        with_own_past(reader, panel),
        _with_own_statistics(predictor, panel),
        _with_rows(attributes, numbers=block.rows),
        panel.is_shuffled,
        tally,
        None if share is None else SeriesEnds.of(fitted, share),
    )


def _with_own_statistics(predictor: Predictor, panel: Panel) -> Predictor:
    """Take back the statistics that a series borrowed from the others in its block.

    A series that has no level or no change of its own gets the mean of the others'.
    That mean must be over the whole table, so `join` fills it in later.
    """
    model = predictor.model
    if not isinstance(model, Autoregression) or model.is_pooled:
        return predictor
    values = transformed(panel, predictor.transform).values
    scaling = replace(
        model.scaling, statistics=Statistics.measure(values, panel.bounds)
    )
    return replace(predictor, model=replace(model, scaling=scaling))


def _join_readers(
    parts: list[_BlockState], arrangement: Arrangement, n_rows: int
) -> Reader:
    reader: Reader = join([part.reader for part in parts], arrangement)
    if reader.schema.is_labelled:
        return reader
    counted = replace(reader.schema, row_labels=np.array([0, n_rows - 1, 1]))
    return replace(reader, schema=counted)


def _join_predictors(parts: list[_BlockState], arrangement: Arrangement) -> Predictor:
    predictor: Predictor = join([part.predictor for part in parts], arrangement)
    if (tally := arrangement.stack([part.tally for part in parts], axis=-2)) is None:
        return predictor
    assert isinstance(predictor.model, Autoregression)
    model = replace(predictor.model, series_noise=SeriesNoise.of(tally))
    return replace(predictor, model=model)


def _with_rows(attributes: dict[str, Any], **fields: Ints) -> dict[str, Any]:
    """Set these fields of any attribute that has an entry for each row."""
    return {
        name: replace(value, **fields) if isinstance(value, RowsSeen) else value
        for name, value in attributes.items()
    }


DASK = Source(is_dask_table, fit_on_dask)
