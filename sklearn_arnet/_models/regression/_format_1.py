"""Reading a `Forecaster` of stored format 1."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._features._buffers import History
from ..._features._featurizer import state_of
from ..._forecasting._last_values import LastValues
from ..._forecasting._predictor import Predictor
from ..._forecasting.intervals._calibration import Calibration
from ..._forecasting.intervals._conformal import Conformal
from ..._forecasting.transforms._statistics import Statistics
from ..._forecasting.transforms._transforms import Differences, Scaling
from ._model import Autoregression
from ._specification import Specification
from .fit._fits import Fits


def _read_statistics(sizes: dict[str, Any], history: History) -> Statistics:
    level, tally = sizes["level"], sizes["tally"]
    if tally is None:
        tally = np.zeros((4, len(level), 0))
    latest = history.values[None, :, level.shape[1] - tally.shape[2] :, -1]
    tally = np.concatenate([tally, latest])
    return Statistics(level, sizes["spread"], sizes["change"], tally)


def _read_last_values(history: History, targets: list[int]) -> LastValues:
    """Format 1 kept only the latest value. Each series counts as long enough."""
    last = LastValues.none(len(history.n_steps), len(targets))
    last.values[..., -1] = history.values[targets, :, -1].T
    last.ages[..., -1] = history.n_missing[targets].T
    last.first_age[:] = history.values.shape[2]
    return last


def migrate_forecaster(state: dict[str, Any]) -> dict[str, Any]:
    reader, features, history = state_of(state["featurizer_"])
    plan = dict(state.pop("_plan"))
    del plan["source"], plan["lag"]
    endogenous, lags = plan.pop("unknown"), plan.pop("differences")
    spec = Specification(features, endogenous, span=features.reach + sum(lags), **plan)
    statistics = _read_statistics(state.pop("_sizes"), history)
    model = Autoregression(
        spec,
        Scaling(statistics, endogenous if state.pop("_is_scaled") else []),
        Differences(lags, endogenous),
        Fits(**state.pop("_fits")),
        history,
        reader.schema.ids,
    )
    targets, conformal = spec.target_buffers, state.pop("_calibration")
    predictor = Predictor(model, targets)
    if conformal is not None:
        own = Statistics(
            statistics.level[targets],
            statistics.spread[targets],
            statistics.change[targets],
            statistics.tally[:, targets],
        )
        table = Conformal(conformal["quantiles"], conformal["counts"])
        predictor = replace(
            predictor,
            calibration=Calibration(own, targets, table, monitor=None),
            last_values=_read_last_values(history, targets),
        )
    state["calendar_"] = reader.describe_calendar()
    state["_reader"] = replace(reader, targets=targets)
    state["_predictor"] = predictor
    return state
