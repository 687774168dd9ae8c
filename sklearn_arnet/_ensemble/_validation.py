"""Forecasts from rolling origins at the end of the training data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._forecasting._knots import scored_steps
from .._forecasting._model import Origins
from .._forecasting._replay import MOST_COVARIATE_CELLS
from .._forecasting.history._model import HistoryModel
from .._forecasting.history._origins import mostly_in_phase, origins_in, spread_origins
from .._forecasting.history._training import TrainingData
from .._utils._types import Floats, Ints
from ._quantiles import SCORED_PROBABILITIES, QuantileModel

# A group's series share their errors, so in a large one each needs only a few origins.
_ORIGINS_PER_GROUP, _FEWEST_ORIGINS = 1500, 12
# A short horizon gives few errors for each origin, and so needs more origins.
_ERRORS_PER_SERIES, _MOST_ORIGINS = 3000, (64, 256)
# However few the origins, they span this many cycles, so as to meet unusual ones.
_FEWEST_CYCLES = 14


class Validation(NamedTuple):
    """Some series, and the `ends` of the steps after which each is forecast."""

    data: TrainingData
    ends: list[Ints]

    @classmethod
    def of(cls, group: TrainingData, origin_period: int = 1) -> Self:
        """Most origins lie a whole number of `origin_period` before the last step."""
        histories, task = group.histories, group.task
        length = int(np.median([each.is_observed.sum() for each in histories]))
        horizon = task.horizon
        most = np.clip(_ERRORS_PER_SERIES // horizon, *_MOST_ORIGINS)
        count = int(
            np.clip(_ORIGINS_PER_GROUP // len(histories), _FEWEST_ORIGINS, most)
        )
        # The last quarter or less, or up to a third if a full horizon needs it.
        span = max(length // 4, min(horizon + 2, length // 3), 1)
        span = min(span, max(count * horizon, _FEWEST_CYCLES * task.period))
        ends = [spread_origins(each, span, horizon, count) for each in histories]
        if origin_period > 1:
            timelines = [cleaning.timeline for cleaning in group.cleanings]
            own = zip(histories, ends, timelines, strict=True)
            ends = [mostly_in_phase(*each, origin_period) for each in own]
        return cls(group, ends)

    @classmethod
    def of_all(cls, data: TrainingData, groups: Sequence["Validation"]) -> Self:
        """All series together, each with the origins that it has in its group."""
        ends = {
            code: own
            for group in groups
            for code, own in zip(group.data.codes, group.ends, strict=True)
        }
        return cls(data, [ends[code] for code in data.codes])

    def early(self) -> TrainingData:
        """What a model may be fitted to, if it is to forecast from all the origins."""
        return self.data.before([own[0] for own in self.ends])

    def final(self) -> TrainingData:
        """The whole series, with nothing remembered of other fits."""
        return replace(self.data)

    def forecasts(self, model: HistoryModel) -> dict[int, Floats]:
        """Under the code of each series that it has fitted: (n_origins, n_scored)."""
        steps = scored_steps(self.data.task.horizon)
        return self._by_code(model, lambda own: model.forecast(own)[:, steps - 1, 0])

    def quantiles(self, model: QuantileModel) -> dict[int, Floats]:
        """Like `forecasts`, with a last axis of the median and the scored quantiles."""
        steps = scored_steps(self.data.task.horizon)
        return self._by_code(
            model, lambda own: model.at_steps(own, steps, SCORED_PROBABILITIES)
        )

    def _by_code(
        self, model: HistoryModel, make: Callable[[Origins], Floats]
    ) -> dict[int, Floats]:
        paths: dict[int, Floats] = {}
        fitted = np.setdiff1d(np.arange(len(self.ends)), model.unfitted)
        for chosen in self._pieces(fitted):
            made = make(self._origins(chosen))
            bounds = np.cumsum([len(self.ends[k]) for k in chosen[:-1]], dtype=np.intp)
            codes = self.data.codes[chosen].tolist()
            paths.update(zip(codes, np.split(made, bounds), strict=True))
        return paths

    def _pieces(self, series: Ints) -> Iterator[Ints]:
        """Split these series into pieces whose origins fit in memory."""
        width = self.data.task.horizon * (
            1 + self.data.histories[0].covariates.shape[1]
        )
        size = MOST_COVARIATE_CELLS // (width * max(map(len, self.ends))) or 1
        return (series[first : first + size] for first in range(0, len(series), size))

    def _origins(self, chosen: Ints) -> Origins:
        data, ends = self.data, [self.ends[k] for k in chosen]
        histories = [data.histories[k] for k in chosen]
        units = np.array([data.cleanings[k].unit for k in chosen])
        origins = origins_in(histories, ends, chosen, units, data.task.horizon)
        if data.source is None:
            return origins
        reader, panel = data.source
        stops = [each.start + own for each, own in zip(histories, ends, strict=True)]
        series = data.codes[origins.codes] // len(reader.targets)
        rows = panel.rows_at(series, np.concatenate(stops) - 1)
        return origins._replace(table=panel, table_rows=rows)
