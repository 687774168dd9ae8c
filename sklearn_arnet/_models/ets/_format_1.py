"""Reading an `ExponentialSmoothing` of stored format 1."""

from typing import Any

import numpy as np

from ..._features._format_1 import read_schema
from ..._features._reader import Reader
from ..._features.covariates._encoder import CovariateEncoder
from ..._forecasting._local import Revisable
from ..._forecasting._predictor import Predictor
from ..._forecasting._series_model import Series
from ._model import SmoothedPanel, SmoothedSeries
from ._rows import RowsSeen
from ._state import Form, SmoothingState


def migrate_smoothing(state: dict[str, Any]) -> dict[str, Any]:
    reader = Reader(read_schema(state.pop("_ledger")), CovariateEncoder([], []), [0])
    steps, labels = state.pop("_places")
    curves = np.full((2, steps[-1] + 1), np.nan)
    curves[:, steps] = state["fitted_values_"], state.pop("_deviations")
    fields = state.pop("_state")
    model = SmoothedSeries(
        SmoothingState(**{**fields, "form": Form(**fields["form"])}),
        state["noise_std_"],
        state.pop("_next_deviations"),
        curves,
        state.pop("_n_missing"),
        has_begun=True,
    )
    local: Revisable[Any] = Revisable(model, Series(np.empty(0), np.empty((0, 0))))
    return state | {
        "_reader": reader,
        "calendar_": reader.describe_calendar(),
        "period_": model.state.form.period if state["seasonal_"] else None,
        "_predictor": Predictor(SmoothedPanel([[local]], [0]), [0]),
        "_rows": RowsSeen(np.zeros_like(steps), steps, labels, steps[-1:] + 1),
        "series_": None,
        "targets_": reader.target_names,
    }
