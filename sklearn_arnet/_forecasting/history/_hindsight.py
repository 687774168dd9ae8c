"""The dependence of a model's errors, from forecasts of the history that is kept.

It serves a model that did not learn it in a validation. The model may have been fitted
to these steps, which changes the size of its errors far more than their ranks.
"""

from collections.abc import Sequence

import numpy as np

from ..._design._matrix import row_chunks
from ..._features._running import following
from ..._utils._types import Floats, Ints
from .._knots import scored_steps
from ..paths._dependence import ErrorDependence, in_whole_steps, learn_dependence
from ._imputation import ImputedHistory
from ._model import HistoryModel
from ._origins import origins_in

# Each origin costs a forecast, so they are few, unless the horizon is short.
_ERRORS_PER_SERIES, _FEWEST_ORIGINS, _MOST_ORIGINS = 512, 12, 128
_QUARTILES = np.array([0.25, 0.75])


def dependence_in_hindsight(
    model: HistoryModel,
    codes: Ints,
    histories: Sequence[ImputedHistory],
    units: Floats,
    horizon: int,
    period: int,
) -> list[ErrorDependence | None]:
    """That of each series, or None for one that is too short to forecast any of."""
    ends = [_last_origins(history, horizon) for history in histories]
    usable, steps = [k for k, own in enumerate(ends) if len(own)], scored_steps(horizon)
    errors = []
    for chunk in row_chunks(len(usable), horizon * _FEWEST_ORIGINS):
        own = usable[chunk]
        parts = [histories[k] for k in own], [ends[k] for k in own]
        origins = origins_in(*parts, codes[own], units[own], horizon)
        made = model.forecast_with_quantiles(origins, _QUARTILES, "auto")[
            :, steps - 1, 0
        ]
        assert origins.past is not None
        for rows, history, own_ends in origins.past.by_series():
            forecast, lower, upper = np.moveaxis(made[rows], -1, 0)
            # Their mean is added, as the quartiles of a rare count may coincide.
            sizes = upper - lower + ((upper - lower).mean() or 1.0)
            truth = following(history.seen, own_ends, steps)
            errors.append(in_whole_steps(truth - forecast, truth) / sizes)
    learned: list[ErrorDependence | None] = [None] * len(codes)
    if errors:
        stops = [histories[k].start + ends[k] for k in usable]
        for k, found in zip(
            usable, learn_dependence(errors, stops, steps, period), strict=True
        ):
            learned[k] = found
    return learned


def _last_origins(history: ImputedHistory, horizon: int) -> Ints:
    """Origins after observed steps of the later half, up to a horizon apart."""
    count = np.clip(_ERRORS_PER_SERIES // horizon, _FEWEST_ORIGINS, _MOST_ORIGINS)
    length = len(history.y)
    spacing = np.clip(length // (2 * count), 1, horizon)
    ends = length - spacing * np.arange(count, 0, -1)
    ends = ends[2 * ends >= length]
    return ends[history.is_observed[ends - 1]]
