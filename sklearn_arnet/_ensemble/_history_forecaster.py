"""The base of the small forecasters that `AutoForecaster` tries by default."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, dataclass_transform

from .._features._reader import Reader
from .._forecasting._base import BaseForecaster
from .._forecasting._model import Model
from .._forecasting._series_model import SeriesModel
from .._forecasting.history._model import SeriesModels
from .._forecasting.history._sample import EFFECTS, SCALES, Sample
from .._forecasting.history._training import CleanedPanel, TrainingData
from .._forecasting.inputs._arguments import read_periods
from .._forecasting.seasons._task import Task
from .._tables._panel import Panel
from .._utils._parameters import check_integer, check_option, check_seed
from .._utils._state import pickle_under
from ._model import Member
from ._search import Candidate, alone


@dataclass_transform(kw_only_default=True, eq_default=False)
class _FieldsAsArguments:
    """The annotated attributes of a subclass are the keywords of its constructor.

    A subclass that has a `tag` pickles under it, so that it is free to move.
    """

    def __init_subclass__(cls, tag: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(kw_only=True, repr=False, eq=False)(cls)
        if tag is not None:
            pickle_under(tag, cls)


class HistoryForecaster(_FieldsAsArguments, Candidate, BaseForecaster):
    """A forecaster that reads a cleaned history. A subclass supplies `_fit_series`.

    Its bands come from its errors on the end of the training data. It was fitted to
    those rows, so bands from a `calibration` are more cautious.

    Parameters
    ----------
    scale : {"linear", "log"}, default="linear"
        Whether the model sees the values or their logarithm.
    remove : str or None, default=None
        What is taken out first, beside any events: "seasons", "recent seasons",
        "linear covariates" or "curved covariates".
    pooled : bool, default=False
        Whether like series share one model, which `_fit_pool` then supplies.
    horizon, periods, target, passthrough, past_covariates, series_id, time, freq, \
calibration, limits, random_state
        As in :class:`AutoForecaster`.
    """

    scale: str = "linear"
    remove: str | None = None
    pooled: bool = False
    horizon: int = 1
    periods: Any = "auto"
    target: Any = None
    passthrough: Any = None
    past_covariates: Any = None
    series_id: Any = None
    time: Any = None
    freq: Any = "infer"
    calibration: float | None = None
    limits: Any = None
    random_state: Any = None

    def _fit_series(self, sample: Sample, task: Task) -> SeriesModel | None:
        """The model of one series, or None if it does not suit the series."""
        raise NotImplementedError

    def _fit_pool(self, samples: list[Sample], task: Task) -> SeriesModel | None:
        raise ValueError(f"{type(self).__name__} cannot pool series. Use pooled=False.")

    @property
    def shared_work(self) -> Hashable:
        return self.scale, self.remove

    def is_redundant(self, data: TrainingData) -> bool:
        return self.pooled and len(data.histories) == 1

    def fit_histories(self, data: TrainingData) -> SeriesModels:
        samples, task = data.samples(self.scale, self.remove), data.task
        usable = list(filter(None, samples))
        shared = self._fit_pool(usable, task) if self.pooled and usable else None
        models: list[SeriesModel | None] = []
        for sample in samples:
            model = sample and (
                shared if self.pooled else self._fit_series(sample, task)
            )
            models.append(sample.in_data_units(model) if sample and model else None)
        return SeriesModels(models)

    def _check_parameters(self) -> None:
        check_integer("horizon", self.horizon)
        super()._check_parameters()
        check_option("scale", self.scale, SCALES)
        check_option("remove", self.remove, (None, *EFFECTS))
        read_periods(self.periods)
        check_seed(self.random_state)

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        periods = read_periods(self.periods)
        cleaned = CleanedPanel.of(
            panel, reader, self.horizon, periods, self.random_state
        )
        member = Member.join(
            [
                Member(self.fit_histories(own), own.codes)
                for own in cleaned.data.groups()
            ]
        )
        shape = panel.n_series, len(reader.targets)
        return cleaned.with_history(alone(member, cleaned.data, shape))
