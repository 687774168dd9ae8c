"""Fitting the waiting series that have values enough, and putting them in their place.

Each gets the fit that a table of just those series would give. Fitted state joins
itself by series, so this knows nothing of any family of models.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._features._reader import Reader
from ..._tables._panel import Panel
from ..._utils._by_series import Arrangement, recoded, take_entries, take_series
from ..._utils._fitting import collect_warnings, warn_caller
from ..._utils._segments import list_series
from ..._utils._types import Ints
from .._predictor import Predictor, transformed
from ..intervals._calibration import Calibration
from ._training_panel import training_panel
from ._waiting import ample_values


class _Part(NamedTuple):
    """The fit of the series `codes`, and the clone that made it, unless pooled."""

    codes: Ints
    forecaster: Any
    predictor: Predictor


def give_own_models(forecaster: Any, codes: Ints) -> None:
    """Fit those of these series that are due. One whose fit fails stays as it was."""
    predictor: Predictor = forecaster._predictor
    waiting, model, targets = predictor.waiting, predictor.model, predictor.targets
    if not len(due := waiting.due(codes, targets, model)):
        return
    has_model = np.zeros(len(due), dtype=bool)
    for part in _fits(forecaster, due):
        has_model |= np.isin(due, _adopt(forecaster, part))
    waiting = waiting.tried(due, has_model, targets, model)
    forecaster._predictor = replace(forecaster._predictor, waiting=waiting)


def pad_attributes(forecaster: Any, n_before: int) -> None:
    """Give the lists that have entries for each series a None for each new one."""
    n_new = forecaster._reader.schema.n_series - n_before
    for name in forecaster._series_attributes if n_new else ():
        if isinstance(value := getattr(forecaster, name), list):
            setattr(forecaster, name, value + [None] * (len(value) // n_before * n_new))


def _fits(forecaster: Any, codes: Ints) -> Iterator[_Part]:
    """One fit of all these series or, if some spoil it, of as many as can be."""
    try:
        # Nobody asked for these fits, and those on few rows would often warn.
        with collect_warnings():
            part = _fit(forecaster, codes)
    except Exception as error:
        if len(codes) == 1:
            _warn_of_failure(forecaster, codes, error)
        for half in np.array_split(codes, 2) if len(codes) > 1 else ():
            yield from _fits(forecaster, half)
    else:
        yield part


def _fit(forecaster: Any, codes: Ints) -> _Part:
    whole: Predictor = forecaster._predictor
    reader: Reader = take_series(forecaster._reader, codes)
    panel = training_panel([whole.waiting.series[c].rows for c in codes], reader)
    if whole.model.is_pooled:
        part: Predictor = take_series(replace(whole, calibration=None), codes)
        model = part.model.relearned(transformed(panel, part.transform))
        return _Part(codes, None, replace(part, model=model))
    blank = forecaster._for_later_series()
    blank._reader, share, blank.calibration = reader, blank.calibration, None
    predictor = blank._fit_predictor(panel, reader)
    if whole.calibration is not None:
        blank.calibration = share
        own = _calibration(blank, predictor, panel, whole.calibration, codes)
        predictor = replace(predictor, calibration=own)
    return _Part(codes, blank, predictor)


def _calibration(
    blank: Any, part: Predictor, panel: Panel, whole: Calibration, codes: Ints
) -> Calibration:
    """From the series' own errors if they have enough, or else the tables they had."""
    modelled = transformed(panel, part.transform)
    with suppress(ValueError):
        held_out = blank._hold_out(panel, blank.horizon)
        own = Calibration.fit(part.model, modelled, part.targets, held_out)
        if own.can_stand_beside(whole):
            return own
    taken: Calibration = take_series(whole, codes)
    return taken.restarted(part.model, modelled)


def _adopt(forecaster: Any, part: _Part) -> Ints:
    """Put the part's models in place of the forecaster's. Returns whose they are."""
    fitted = np.delete(np.arange(len(part.codes)), part.predictor.model.unfitted)
    n_series, codes = forecaster._reader.schema.n_series, part.codes[fitted]
    if not len(codes):
        return codes
    every, place = np.arange(n_series), recoded(np.arange(n_series), codes)
    arrangement = Arrangement(
        [np.where(place < 0, every, -1), codes],
        np.where(place < 0, every, n_series + place),
    )
    own = take_series(part.predictor, fitted)
    forecaster._predictor = forecaster._predictor.adopt(own, arrangement)
    for name in forecaster._series_attributes if part.forecaster else ():
        if isinstance(value := getattr(forecaster, name), list):
            later = take_entries(
                getattr(part.forecaster, name), fitted, len(part.codes)
            )
            setattr(forecaster, name, arrangement.stack([value, later]))
    return codes


def _warn_of_failure(forecaster: Any, codes: Ints, error: Exception) -> None:
    """A refusal of few values is expected, and is not reported."""
    predictor: Predictor = forecaster._predictor
    count = predictor.waiting.series[codes[0]].rows.count(predictor.targets)
    if count >= ample_values(predictor.model) or not isinstance(error, ValueError):
        warn_caller(
            f"The series {list_series(forecaster._reader.schema.ids, codes)} could not "
            f"be fitted on its last {count:,} values, and is forecast as before, by an "
            f"earlier model or at its last value. {type(error).__name__}: {error}",
            UserWarning,
        )
