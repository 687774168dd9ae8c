"""The base of the classical yardsticks, whose only setting is a seasonal period."""

from typing import Any, ClassVar

import numpy as np

from .._features._reader import Reader
from .._tables._panel import Panel
from .._time._periods import natural_periods
from .._utils._parameters import check_integer
from .._utils.runtime._memory import check_memory
from ._base import BaseForecaster
from ._local import LocalModels, UnfittableError
from ._model import Model
from ._series_model import Series, StateModel


class PeriodForecaster(BaseForecaster):
    """Fits each series on its own. A subclass supplies `_fit_series`."""

    # One value shows no change, from which the intervals would come.
    _fewest_values: ClassVar[int] = 2

    def __init__(
        self,
        *,
        period: int | None = None,
        target: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        horizon: int | None = None,
        calibration: float | None = None,
        target_transform: str | None = None,
        limits: Any = None,
    ) -> None:
        self.period = period
        self.target = target
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.horizon = horizon
        self.calibration = calibration
        self.target_transform = target_transform
        self.limits = limits

    def _fit_series(self, series: Series, period: int) -> StateModel:
        raise NotImplementedError

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("period", self.period, also=[None])

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        periods = natural_periods(reader.schema.grid, reader.schema.stamp_type)
        self.period_ = period = int(self.period or min(periods, default=1))
        check_memory(
            4.0 * period * panel.n_series, f"period={period:,}", "Use a shorter period."
        )

        def fit(series: Series) -> StateModel:
            if (n_values := np.sum(~np.isnan(series.y))) < self._fewest_values:
                raise UnfittableError(
                    f"{type(self).__name__} needs at least {self._fewest_values} "
                    f"values of each target that are not NaN; got {n_values}. Pass "
                    "more rows, or leave that column out of `target`."
                )
            return self._fit_series(series, period)

        return LocalModels.fit(panel, reader.targets, fit)
