"""The history that is kept of each series, and the forecasts that start from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ..._design._matrix import row_chunks
from ..._features._holes import fill_holes
from ..._tables._panel import Panel
from ..._utils._by_series import Arrangement, join_series, take_series
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from .._local import LaterSeries, LocalStates, Revisable, split_series
from .._model import Origins, check_horizon_fits
from .._series_model import Series
from ..in_sample._rows import GivenRows
from ..paths._dependence import Dependence
from ..seasons._task import Task
from ._cleaning import Cleaned, Cleaning
from ._hindsight import dependence_in_hindsight
from ._imputation import FILL_CYCLES, ImputedHistory
from ._limits import ObservedLimits
from ._model import HistoryModel
from ._past import Past

# Late corrections seldom go back further than this, or than two horizons or a season.
_FEWEST_REVISABLE_STEPS = 50
# A fit on fewer cycles or horizons can neither see a season nor validate itself.
_FAIR_CYCLES = 2
# Origins go in batches, but one at least holds a path of each member of an ensemble.
_MOST_MEMBERS = 30
# The cells that a forecast needs for each step of an origin, and for each it reads.
_CELLS_PER_STEP, _CELLS_PER_LAG = 4, 0.02


@stored("series record")
@dataclass(frozen=True)
class SeriesRecord:
    """The end of one series.

    Attributes
    ----------
    history : ImputedHistory
        The last `memory` steps up to the last value that is accepted for good.
    pending : Series
        The steps since, as they came.
    reach : int
        How many of the last steps can still be revised.
    is_count : bool
        Whether all values so far were whole numbers.
    """

    cleaning: Cleaning
    limits: ObservedLimits
    history: ImputedHistory
    pending: Series
    memory: int
    reach: int
    is_count: bool = True

    @classmethod
    def blank(
        cls, cleaning: Cleaning, limits: ObservedLimits, memory: int, horizon: int
    ) -> Self:
        empty = cleaning.blank()
        longest = max(cleaning.periods, default=1)
        return cls(
            cleaning,
            limits,
            empty,
            Series(empty.y, empty.covariates),
            cleaning.memory(max(memory, FILL_CYCLES * longest + 1)),
            max(longest, 2 * horizon, _FEWEST_REVISABLE_STEPS),
        )

    @classmethod
    def begin(
        cls, series: Series, periods: tuple[int, ...], memory: int, horizon: int
    ) -> Revisable[Self]:
        """The record of a series that no fit has seen. It has no ceiling."""
        task = Task(horizon, periods, None, 0).of_length(len(series.y))
        cleaning = Cleaning.fit(series, task)[0]._replace(periods=periods)
        blank = cls.blank(cleaning, ObservedLimits(np.inf), memory, horizon)
        return Revisable.after(blank, series)

    @property
    def n_seen(self) -> int:
        return self.history.stop + len(self.pending.y)

    def restarted(self, position: int) -> Self:
        """The record with no past, just before the step `position` of its series."""
        shocks = self.present.history.findings.shocks
        empty = self.cleaning.blank([each for each in shocks if each.stop <= position])
        empty = empty._replace(start=position)
        return replace(self, history=empty, pending=Series(empty.y, empty.covariates))

    def n_to_start(self, series: Series) -> int:
        """How many of these steps a record with no past needs before a forecast.

        That is a cycle from the first value accepted, so that no phase is unseen.
        """
        accepted = self.cleaning.clean(self.cleaning.blank(), series).history
        periods = [each for each in self.cleaning.periods if 2 * each <= self.n_seen]
        if not len(accepted.y):
            return len(series.y)
        return accepted.start + max(periods, default=1)

    def update(self, series: Series) -> Self:
        cleaned = self.cleaning.clean(self.history, self.pending.followed_by(series))
        settled = cleaned.settled
        return replace(
            self,
            history=settled.last(self.memory),
            pending=cleaned.pending,
            limits=self.limits.after(cleaned.accepted.between(0, len(settled.y))),
            is_count=self.is_count and not (series.y % 1 > 0).any(),
        )

    @cached_property
    def present(self) -> Cleaned:
        """The history with the pending steps, as they are judged for now."""
        return self.cleaning.clean(self.history, self.pending)

    def starts(
        self, later: Series | None, n_seen: Ints, ahead: Floats
    ) -> list["_Starts"]:
        """Where the forecasts start that follow each number of `later` steps.

        Origins share a history as long as no shock is judged anew between them.
        """
        parts, stops = [], len(self.history.y) + len(self.pending.y) + n_seen
        while count := len(stops):
            since, cleaned = self.pending, self.present
            if later is not None:
                since = since.followed_by(later.between(0, n_seen[count - 1]))
                cleaned = self.cleaning.clean(self.history, since)
            first = stops.searchsorted(cleaned.known_from - self.history.start)
            parts.append(
                self._starts(cleaned, since, stops[first:], ahead[first:count])
            )
            stops = stops[:first]
        return parts[::-1]

    def _starts(
        self, cleaned: Cleaned, since: Series, stops: Ints, ahead: Floats
    ) -> "_Starts":
        history, accepted = cleaned.history, cleaned.accepted
        observed = np.flatnonzero(history.is_observed)
        ends = observed[observed.searchsorted(stops) - 1] + 1
        if not ahead.shape[2]:
            known = np.empty((stops[-1], 0))
            return _Starts(self, history, accepted, ends, stops, known, ahead)
        known = np.concatenate([self.history.covariates, since.covariates])
        known = fill_holes(self.cleaning.without_codes(known).T, np.nan).T
        # A code among the future covariates takes the value before it.
        ahead = np.hstack([known[stops - 1, None], self.cleaning.without_codes(ahead)])
        ahead = fill_holes(ahead.swapaxes(1, 2), np.nan).swapaxes(1, 2)[:, 1:]
        return _Starts(self, history, accepted, ends, stops, known, ahead)


class _Starts(NamedTuple):
    """Some origins in one series, at `stops`, whose last observed steps are at `ends`.

    `known` has the covariates of all steps so far, and `ahead` those after each origin.
    """

    record: SeriesRecord
    history: ImputedHistory
    accepted: ImputedHistory
    ends: Ints
    stops: Ints
    known: Floats
    ahead: Floats


@stored("with history")
@dataclass(frozen=True)
class WithHistory(LocalStates[SeriesRecord]):
    """Keeps the history that a model reads, which was tuned for `horizon` steps.

    A forecast starts at the last value that was accepted, and runs on from there.
    Target j of series i is the model's series ``i * n_targets + j``.
    """

    methods: ClassVar[tuple[str, ...]] = ("conformal", "adaptive")

    model: HistoryModel
    horizon: int

    @property
    def learns_online(self) -> bool:
        return self.model.learns_online

    @property
    def reads_tables(self) -> bool:
        return self.model.reads_tables

    @property
    def is_pooled(self) -> bool:
        return self.model.is_pooled

    @property
    def needs_rows(self) -> bool:
        return True

    @property
    def fair_values(self) -> int:
        if self.is_pooled:
            return 0
        return _FAIR_CYCLES * max(*self._periods(), self.horizon, self.fewest_values)

    def update(self, panel: Panel) -> Self:
        later, model = super().update(panel), self.model.update(panel)
        if later.n_series > self.n_series:
            model = model.grown(later.n_series * len(self.targets))
        later = replace(later, model=model)
        if not model.is_pooled:
            return later
        return later._with_new_records(panel, self._periods())

    def check_horizon(self, n_origins: int, horizon: int) -> None:
        super().check_horizon(n_origins, horizon)
        check_horizon_fits(1, horizon, _MOST_MEMBERS)

    def relearned(self, panel: Panel) -> Self:
        blank = replace(self, models=[[] for _ in self.models])
        return blank._with_new_records(panel, self._periods())

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        model = self.model
        if not self.is_pooled:
            model = model.adopt(part.model, self._of_cells(arrangement))
        records = arrangement.stack([self.models, part.models])
        return replace(self, models=records, model=model)

    def one_step(self, rows: GivenRows) -> Floats:
        panel, steps = rows.panel, rows.panel.steps()
        models, later = list(self.models), {}
        n_later = np.full(len(steps), -1)
        for span, code, own, position in self.given_series(rows):
            pairs = list(zip((each.current for each in models[code]), own, strict=True))
            n_first = max(record.n_to_start(series) for record, series in pairs)
            models[code] = [
                Revisable.after(record.restarted(position), series.between(0, n_first))
                for record, series in pairs
            ]
            later[code] = [series.between(n_first) for series in own]
            n_later[span] = steps[span] - n_first
        forecasts = rows.blank(len(self.targets))
        if len(chosen := np.flatnonzero(n_later >= 0)):
            origins = Origins(
                panel.codes[panel.series_of(chosen)],
                panel.covariates.T[chosen, None],
                track=LaterSeries(later, n_later),
                rows=chosen,
                table=rows,
                table_rows=chosen - 1,
            )
            forecasts[chosen] = replace(self, models=models).forecast(origins)[:, 0]
        return forecasts

    def dependence(self, origins: Origins) -> Dependence:
        cells, model = self._cells(origins.codes), self.model
        records = [own.current for code in origins.codes for own in self.models[code]]
        histories = [record.present.history for record in records]
        learned = list(map(model.learned_dependence, cells.tolist()))
        if not any(learned) and not model.reads_tables:
            units = np.array([record.cleaning.unit for record in records])
            period = min(self._periods(), default=1)
            learned = dependence_in_hindsight(
                model, cells, histories, units, self.horizon, period
            )
        pairs = zip(records, histories, strict=True)
        n_missing = [record.n_seen - history.stop for record, history in pairs]
        return Dependence.of(learned, n_missing, len(self.targets), origins.horizon)

    def mean_errors(self, origins: Origins) -> None:
        """The model's own bands hold the mean, but a calibration's are symmetric."""

    def is_count(self, origins: Origins) -> Mask:
        records = (self.models[code] for code in origins.codes)
        return np.array([[own.current.is_count for own in each] for each in records])

    def revise_table(self, rows: Panel) -> Self:
        return replace(self, model=self.model.revise_table(rows))

    def take_series(self, codes: Ints) -> Self:
        return self.take_fields(
            codes, model=take_series(self.model, self._cells(codes))
        )

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        of_cells = parts[0]._of_cells(arrangement)
        model = join_series([part.model for part in parts], of_cells)
        return cls.join_fields(parts, arrangement, model=model)

    def _periods(self) -> tuple[int, ...]:
        known = (own[0].settled.cleaning.periods for own in self.models if own)
        return next(known, ())

    def _with_new_records(self, panel: Panel, periods: tuple[int, ...]) -> Self:
        """Begin the history of each series that has its first value of every target."""
        is_blank = np.array([not self.models[code] for code in panel.codes])
        if not is_blank.any():
            return self
        records, memory = list(self.models), self.model.memory
        every = zip(panel.codes, split_series(panel, self.targets), strict=True)
        for code, own in compress(every, is_blank):
            if not any(np.isnan(series.y).all() for series in own):
                records[code] = [
                    SeriesRecord.begin(series, periods, int(memory[cell]), self.horizon)
                    for cell, series in enumerate(own, code * len(own))
                ]
        return replace(self, models=records)

    def _of_cells(self, arrangement: Arrangement) -> Arrangement:
        codes = list(map(self._cells, arrangement.codes))
        return Arrangement(codes, self._cells(arrangement.order))

    def _cells(self, codes: Ints) -> Ints:
        """The model's codes for all targets of these series. A -1 stays as it is."""
        n_targets = len(self.targets)
        return (codes[:, None] * n_targets + np.arange(n_targets)).ravel().clip(min=-1)

    def forecast_with_quantiles(
        self, origins: Origins, probabilities: Floats, method: str
    ) -> Floats:
        chosen, targets, starts = [], [], []
        for own, target, record, later, n_seen in self.by_series(origins):
            chosen.append(own)
            targets.append(np.full(len(own), target))
            starts.extend(record.starts(later, n_seen, origins.covariates[own]))
        cells = np.concatenate(chosen), np.concatenate(targets)
        each = origins.take(cells[0])._replace(
            codes=origins.codes[cells[0]] * len(self.targets) + cells[1],
            covariates=np.concatenate([own.ahead for own in starts]),
            past=(past := _past_of(starts, origins.horizon)),
        )
        made = np.empty((len(each.codes), origins.horizon, 1 + len(probabilities)))
        for own in self._batches(each, max(own.record.memory for own in starts)):
            made[own] = self._run(each.take(own), starts, probabilities, method)
        for (span, _, ends), start in zip(past.by_series(), starts, strict=True):
            made[span] = start.record.limits.apply(
                made[span], start.accepted, ends, origins.rounds_to_zero
            )
        shape = len(origins.codes), origins.horizon, len(self.targets), made.shape[2]
        results = np.empty(shape)
        results[cells[0], :, cells[1]] = made * past.units[:, None, None]
        return results

    def _batches(self, origins: Origins, memory: int) -> Iterator[Ints]:
        """Origins whose outages are of like length, in batches that fit in memory."""
        assert origins.past is not None
        gaps, horizon = origins.past.n_missing, origins.horizon
        classes = np.ceil(np.log2(1 + gaps / horizon))
        if origins.covariates.shape[2]:
            # A batch runs as far as its longest member. A model may read all covariates
            # up to the tuned horizon, so short runs must not be lengthened.
            classes = np.where(gaps + horizon < self.horizon, -gaps, classes)
        for kind in np.unique(classes):
            alike = np.flatnonzero(classes == kind)
            n_steps = horizon + gaps[alike].max()
            width = int(_CELLS_PER_STEP * n_steps + _CELLS_PER_LAG * memory)
            yield from (alike[chunk] for chunk in row_chunks(len(alike), width))

    def _run(
        self,
        origins: Origins,
        starts: Sequence[_Starts],
        probabilities: Floats,
        method: str,
    ) -> Floats:
        """From the last observed step, through any outage, to the steps wanted."""
        past = origins.past
        assert past is not None
        gaps, (n_origins, horizon, width) = past.n_missing, origins.covariates.shape
        wanted = np.arange(n_origins)[:, None], gaps[:, None] + np.arange(horizon)
        covariates = np.zeros((n_origins, horizon + gaps.max(), width))
        covariates[wanted] = origins.covariates
        for k in np.flatnonzero(gaps * width):
            known = starts[past.which[k]].known
            covariates[k, : gaps[k]] = known[past.ends[k] :][: gaps[k]]
        origins = origins._replace(covariates=covariates)
        return self.model.forecast_with_quantiles(origins, probabilities, method)[
            *wanted, 0
        ]


def _past_of(starts: Sequence[_Starts], horizon: int) -> Past:
    which = np.arange(len(starts)).repeat([len(own.ends) for own in starts])
    ends = np.concatenate([own.ends for own in starts])
    return Past(
        [own.history for own in starts],
        which,
        ends,
        np.array([own.record.cleaning.unit for own in starts])[which],
        np.concatenate([own.stops for own in starts]) - ends,
        horizon,
    )
