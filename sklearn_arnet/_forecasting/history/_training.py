"""The cleaned series that a `HistoryModel` is fitted to, in groups that are alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..._features._reader import Reader
from ..._features._running import mean_change
from ..._tables._panel import Panel
from ..._utils._parameters import as_generator
from ..._utils._types import Floats, Ints
from ..._utils.runtime._memory import TooLargeError, check_memory
from .._local import Revisable, split_series
from .._series_model import Series
from ..seasons._of_panel import periods_of, steps_in_year
from ..seasons._task import Task
from ..seasons._timeline import timelines_of
from ..transforms._events import shared_lifts
from ._cleaning import Cleaning
from ._imputation import ImputedHistory
from ._limits import ObservedLimits
from ._model import HistoryModel
from ._record import SeriesRecord, WithHistory
from ._sample import Sample

# A group's Gram matrices are all in memory at once.
LARGEST_GROUP = 100
# Series that share their lags and validation differ in length by at most this factor.
_LENGTH_RATIO = 3
# Older steps add time and no accuracy, unless the longest period needs its cycles.
_MOST_STEPS, _FEWEST_CYCLES = 60_000, 8
# No data bears on steps this many lengths of the series ahead, and they cost much time,
# unless they are few.
_MOST_LENGTHS_AHEAD, _HARMLESS_HORIZON = 100, 10_000
# A validation holds several arrays with a row for each of its some forty origins.
_CELLS_PER_STEP = 250


@dataclass(frozen=True)
class TrainingData:
    """Some series up to one split. It remembers the work that their models share.

    Attributes
    ----------
    codes : ndarray of shape (n_series,)
        The number of each among all the targets of all the series of the table.
    source : (Reader, Panel) or None
        The table itself, for a model that `reads_tables`.
    is_final : bool
        False before a validation, whose models are not kept.
    """

    codes: Ints
    histories: list[ImputedHistory]
    cleanings: list[Cleaning]
    task: Task
    source: tuple[Reader, Panel] | None = None
    is_final: bool = True
    _samples: dict[Any, list[Sample | None]] = field(default_factory=dict, init=False)

    def samples(self, scale: str, remove: str | None) -> list[Sample | None]:
        """Each series as `Sample.of` transforms it."""
        if (key := (scale, remove)) not in self._samples:
            self._samples[key] = [
                Sample.of(history, self.task, *key, self.is_final, cleaning.timeline)
                for history, cleaning in zip(
                    self.histories, self.cleanings, strict=True
                )
            ]
        return self._samples[key]

    def before(self, ends: Sequence[int]) -> Self:
        """The first steps of each series."""
        pairs = zip(self.histories, ends, strict=True)
        early = [history.between(0, end) for history, end in pairs]
        return replace(self, histories=early, is_final=False)._of_own_length()

    def groups(self) -> Iterator[Self]:
        """The series with like lengths and, in a large panel, like roughness."""
        lengths = np.array([each.is_observed.sum() for each in self.histories])
        order = np.argsort(-lengths, kind="stable")
        while len(order):
            n_alike = np.sum(lengths[order] * _LENGTH_RATIO >= lengths[order[0]])
            alike, order = order[:n_alike], order[n_alike:]
            if len(alike) > LARGEST_GROUP:
                rough = [_roughness(self.histories[i].y, self.task) for i in alike]
                alike = alike[np.argsort(rough, kind="stable")]
            for own in np.array_split(alike, -(-len(alike) // LARGEST_GROUP)):
                yield replace(
                    self,
                    codes=self.codes[own],
                    histories=[self.histories[i] for i in own],
                    cleanings=[self.cleanings[i] for i in own],
                    source=None,
                )._of_own_length()

    def _of_own_length(self) -> Self:
        length = int(np.median([len(each.y) for each in self.histories]))
        return replace(self, task=self.task.of_length(length))


class CleanedPanel(NamedTuple):
    """A training table's `data`, and the `series` that it was cleaned from.

    A series with no value of some target is not among them.
    """

    data: TrainingData
    series: list[Series]
    n_series: int
    targets: list[int]

    @classmethod
    def of(
        cls,
        panel: Panel,
        reader: Reader,
        horizon: int,
        periods: tuple[int, ...] | None,
        random_state: Any,
    ) -> Self:
        """None finds the periods, and stands for a fixed seed."""
        _check_horizon(int(horizon), int(panel.n_steps().max()))
        every = [each for own in split_series(panel, reader.targets) for each in own]
        is_empty = np.array([np.isnan(each.y).all() for each in every])
        is_empty = is_empty.reshape(panel.n_series, -1)
        if is_empty.any(axis=1).all():
            raise ValueError(
                f"The target {reader.target_names[is_empty[0].argmax()]!r} has no "
                "value to forecast from, only NaN. Drop it, or name the others as "
                "`target`."
            )
        codes = np.flatnonzero(~is_empty.any(axis=1).repeat(len(reader.targets)))
        periods = periods_of(panel, reader) if periods is None else periods
        seed = as_generator(0 if random_state is None else random_state).integers(2**32)
        task = Task(int(horizon), periods, steps_in_year(panel, reader), int(seed))
        series, timelines = [every[k] for k in codes], list(timelines_of(panel, reader))
        fitted = [Cleaning.fit(every[code], task, timelines[code]) for code in codes]
        cleanings = [cleaning for cleaning, _ in fitted]
        histories = [_recent(history, task) for _, history in fitted]
        task = task._replace(lifts=shared_lifts(histories, task))
        data = TrainingData(codes, histories, cleanings, task, (reader, panel))
        return cls(data, series, panel.n_series, reader.targets)

    def with_history(self, model: HistoryModel) -> WithHistory:
        """Give a model of all these series the end of each that it reads.

        A series that it could not fit gets no record, and so the naive forecast.
        """
        data, n_targets, memory = self.data, len(self.targets), model.memory
        horizon, unfitted = data.task.horizon, set(model.unfitted // n_targets)
        records: list[list[Any]] = [[] for _ in range(self.n_series)]
        for code, series, cleaning, history in zip(
            data.codes, self.series, data.cleanings, data.histories, strict=True
        ):
            if code // n_targets not in unfitted:
                limits = ObservedLimits.of(history)
                blank = SeriesRecord.blank(cleaning, limits, int(memory[code]), horizon)
                records[code // n_targets].append(Revisable.after(blank, series))
        return WithHistory(records, self.targets, model, horizon)


def _check_horizon(horizon: int, n_steps: int) -> None:
    """Refuse a horizon to tune for, which a validation would run from many origins."""
    remedy = "Use a shorter horizon: a forecast may go further than it."
    if horizon > max(_HARMLESS_HORIZON, _MOST_LENGTHS_AHEAD * n_steps):
        raise TooLargeError(
            f"horizon={horizon:,} is over {_MOST_LENGTHS_AHEAD} times the {n_steps:,} "
            f"steps of the longest series, which cannot tune a model for it. {remedy}"
        )
    check_memory(_CELLS_PER_STEP * horizon, f"Tuning for horizon={horizon:,}", remedy)


def _recent(history: ImputedHistory, task: Task) -> ImputedHistory:
    kept = max(_MOST_STEPS, _FEWEST_CYCLES * task.longest)
    observed = np.flatnonzero(history.is_observed)
    return history.between(int(observed[observed.searchsorted(len(history.y) - kept)]))


def _roughness(y: Floats, task: Task) -> float:
    """The size of single steps beside that of the slower swings, seasons aside."""
    period = task.period
    is_seasonal = 1 < period < len(y) / 3
    swings = y[period:] - y[:-period] if is_seasonal else y - y.mean()
    return mean_change(swings, 1) / (np.abs(swings).mean() or 1.0)
