"""Reading a `Forecaster` of stored format 1."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._features._buffers import History
from .._features._featurizer import state_of
from .._forecasting._conformal import Conformal
from .._forecasting._predictor import Predictor
from .._forecasting._statistics import Statistics
from .._forecasting._transforms import Differences, Scaling
from ._fits import Fits
from ._model import Autoregression
from ._specification import Specification


def _read_statistics(sizes: dict[str, Any], history: History) -> Statistics:
    level, tally = sizes["level"], sizes["tally"]
    if tally is None:
        tally = np.zeros((4, len(level), 0))
    latest = history.values[None, :, level.shape[1] - tally.shape[2] :, -1]
    tally = np.concatenate([tally, latest])
    return Statistics(level, sizes["spread"], sizes["change"], tally)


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
    if conformal is not None:
        own = Statistics(
            statistics.level[targets],
            statistics.spread[targets],
            statistics.change[targets],
            statistics.tally[:, targets],
        )
        conformal = Conformal(**conformal, statistics=own, targets=targets)
    state["calendar_"] = reader.describe_calendar()
    state["_reader"] = replace(reader, targets=targets)
    state["_predictor"] = Predictor(model, conformal)
    return state
