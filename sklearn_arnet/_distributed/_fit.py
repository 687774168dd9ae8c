"""The fit of a forecaster on a Dask DataFrame, from the survey to the joined state."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._ets._rows import RowsSeen
from .._features._reader import Reader
from .._forecasting._base import BaseForecaster, fitted_parts
from .._forecasting._parts import check_arguments, install
from .._forecasting._predictor import Predictor, transformed
from .._forecasting._sources import Source
from .._forecasting._statistics import Statistics
from .._regression._model import Autoregression
from .._regression._pooling import check_mergeable
from .._regression._series_noise import SeriesNoise
from .._tables._ids import match_ids
from .._tables._lazy import is_dask_table
from .._tables._panel import Panel
from .._utils._fitting import collect_warnings, warn_caller
from .._utils._types import Floats, Ints
from ._attempts import fit_blocks
from ._blocks import Block, concatenate, route
from ._calibrating import Ends, calibrate
from ._families import (
    fewest_series,
    for_workers,
    is_pooled,
    refuse_unsupported,
    shared_attributes,
)
from ._join import Arrangement, in_final_order, join, join_rows_seen
from ._reading import with_own_past
from ._recipe import BlockFit, Shared
from ._survey import Survey
from ._tasks import Task, run


class _Part(NamedTuple):
    """What comes back of a block's fit.

    Attributes
    ----------
    tally : ndarray or None
        The errors of a pooled fit in each series.
    rows : ndarray or None
        The numbers of the block's rows, if some attribute has an entry for each.
    """

    reader: Reader
    predictor: Predictor
    attributes: dict[str, Any]
    is_shuffled: bool
    tally: Floats | None
    rows: Ints | None
    ends: Ends | None


def fit_on_dask(forecaster: BaseForecaster, X: Any, y: Any) -> None:
    check_arguments(forecaster)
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
    # Many blocks, and several passes over each, may say the same.
    for warning in dict.fromkeys(warnings):
        warn_caller(*warning)


def _names_columns(y: Any, X: Any) -> bool:
    own, known = (
        set(getattr(table, "columns", [getattr(table, "name", None)]))
        for table in (y, X)
    )
    return own <= known


def _fit(forecaster: BaseForecaster, partitions: list[Task]) -> None:
    blank = for_workers(forecaster)
    survey = Survey.of(partitions, blank)
    if survey is None or not (targets := survey.blocks(fewest_series(blank))).any():
        forecaster.__dict__.update(run(partial(_fit_whole, blank), [partitions])[0])
        fitted_parts(forecaster)[0].describe_input(forecaster)
        return
    refuse_unsupported(blank)
    blocks, pilot = route(survey, targets), _block_of(survey, survey.pilot())

    def block_of(ids: Any) -> Task:
        return _block_of(survey, match_ids(ids, survey.ids))

    recipe = Shared.prepare(blank, survey.roles, survey.ids, pilot, blocks)
    parts: list[_Part] = fit_blocks(_fit_block, recipe, blocks, block_of)
    ids = in_final_order(survey.ids, any(part.is_shuffled for part in parts))
    arrangement = Arrangement.of([part.reader.schema.ids for part in parts], ids)
    reader = _join_readers(parts, arrangement, int(survey.offsets[-1]))
    predictor = _join_predictors(parts, arrangement)
    if forecaster.calibration is not None:
        ends = Ends.join([part.ends for part in parts if part.ends], arrangement)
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
    attributes = shared_attributes(blank) | {
        name: _join_attribute(name, parts, arrangement, reader)
        for name in parts[0].attributes
    }
    install(forecaster, reader, predictor, attributes)


def _fit_whole(blank: BaseForecaster, *partitions: Any) -> dict[str, Any]:
    """The attributes that an ordinary fit sets, on one worker."""
    fitted = for_workers(blank)
    before = set(vars(fitted))
    BaseForecaster.fit(fitted, concatenate(*partitions))
    return {name: value for name, value in vars(fitted).items() if name not in before}


def _block_of(survey: Survey, codes: Ints) -> Task:
    return route(survey, np.isin(np.arange(len(survey.ids)), codes) - 1)[0]


def _fit_block(recipe: Shared, block: Block) -> tuple[BlockFit, _Part]:
    reader, panel, predictor, attributes, tally = fitted = recipe.fit(block)
    share = recipe.forecaster.calibration
    has_rows = any(isinstance(value, RowsSeen) for value in attributes.values())
    return fitted, _Part(
        with_own_past(reader, panel),
        _with_own_statistics(predictor, panel),
        attributes,
        panel.is_shuffled,
        tally,
        block.rows if has_rows else None,
        None if share is None else Ends.of(fitted, share),
    )


def _with_own_statistics(predictor: Predictor, panel: Panel) -> Predictor:
    """Without what stands in for a series from the rest of its block alone."""
    model = predictor.model
    if not isinstance(model, Autoregression) or model.is_pooled:
        return predictor
    values = transformed(panel, predictor.transform).values
    scaling = replace(
        model.scaling, statistics=Statistics.measure(values, panel.bounds)
    )
    return replace(predictor, model=replace(model, scaling=scaling))


def _join_readers(parts: list[_Part], arrangement: Arrangement, n_rows: int) -> Reader:
    reader: Reader = join([part.reader for part in parts], arrangement)
    if reader.schema.is_labelled:
        return reader
    counted = replace(reader.schema, row_labels=np.array([0, n_rows - 1, 1]))
    return replace(reader, schema=counted)


def _join_predictors(parts: list[_Part], arrangement: Arrangement) -> Predictor:
    predictor: Predictor = join([part.predictor for part in parts], arrangement)
    if (tally := arrangement.stack([part.tally for part in parts], axis=-2)) is None:
        return predictor
    assert isinstance(predictor.model, Autoregression)
    model = replace(predictor.model, series_noise=SeriesNoise.of(tally))
    return replace(predictor, model=model)


def _join_attribute(
    name: str, parts: list[_Part], arrangement: Arrangement, reader: Reader
) -> Any:
    """A list has entries for each series. Anything else is the same in all blocks."""
    values = [part.attributes[name] for part in parts]
    if isinstance(values[0], RowsSeen):
        rows = [part.rows for part in parts if part.rows is not None]
        return join_rows_seen(values, rows, arrangement, reader.schema)
    return arrangement.stack(values) if isinstance(values[0], list) else values[0]


DASK = Source(is_dask_table, fit_on_dask)
