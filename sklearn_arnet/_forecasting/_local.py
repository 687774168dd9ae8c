"""A panel as independent series, each with a model of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from .._tables._panel import Panel
from .._tables._suspicions import refuse_vast_gaps
from .._utils._by_series import BySeries
from .._utils._segments import never_varies, series_name
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._memory import check_memory
from ._model import NO_QUANTILES, Model, Origins, Revision
from ._series_model import Series, StateModel
from .in_sample._rows import GivenRows
from .paths._dependence import Dependence

# A model whose state sums up all past steps keeps at least this many of them, so that
# update(overlap="replace") can revise them.
FEWEST_REVISABLE_STEPS = 24


class UnfittableError(ValueError):
    """A series is too short for a model. In a panel it gets the naive forecast."""


class SeriesState(Protocol):
    """What is kept of one series. Its last `reach` steps can still be revised."""

    @property
    def reach(self) -> int: ...

    @property
    def n_seen(self) -> int | None: ...

    def update(self, series: Series) -> Self: ...


_State = TypeVar("_State", bound=SeriesState)


@stored("local model")
@dataclass(frozen=True)
class Revisable(Generic[_State]):
    """A series' state as it stood some steps before the cutoff, and those steps."""

    settled: _State
    recent: Series

    @classmethod
    def after(cls, model: _State, series: Series) -> Self:
        n_settled = max(len(series.y) - model.reach, 0)
        if n_settled:
            model = model.update(series.between(0, n_settled))
        local = cls(model, series.between(n_settled))
        _ = local.current  # Values that the model refuses must fail now.
        return local

    def revise(self, ages: Ints, y: Floats, covariates: Floats, values: Floats) -> Self:
        """`values` has all observed columns, which end in any past covariates."""
        recent, is_kept = self.recent.between(0), ages < len(self.recent.y)
        steps = -1 - ages[is_kept]
        recent.y[steps], recent.covariates[steps] = y[is_kept], covariates[is_kept]
        if (past := recent.past_covariates) is not None:
            past[steps] = values[is_kept, -past.shape[1] :]
        return self.after(self.settled, recent)

    @cached_property
    def current(self) -> _State:
        return self.settled.update(self.recent) if len(self.recent.y) else self.settled


class LaterSeries(NamedTuple):
    """The targets of each code, and how many of their steps each row completes."""

    later: dict[int, list[Series]]
    n_seen: Ints


@dataclass(frozen=True)
class LocalStates(Model, BySeries, Generic[_State]):
    """``models[i][j]`` is the state of series i and row ``targets[j]`` of values.

    The list of a series that could not be fitted is empty.
    """

    models: list[list[Revisable[_State]]]
    targets: list[int]

    series_axes: ClassVar[dict[str, int]] = {"models": 0}

    @cached_property
    def unfitted(self) -> Ints:
        return np.flatnonzero([not own for own in self.models])

    @cached_property
    def reach(self) -> int:
        reaches = (model.settled.reach for own in self.models for model in own)
        return max(reaches, default=FEWEST_REVISABLE_STEPS)

    def update(self, panel: Panel) -> Self:
        n_new = panel.codes.max() + 1 - len(self.models)
        models = self.models + [[] for _ in range(n_new)]
        for code, own in zip(
            panel.codes, split_series(panel, self.targets), strict=True
        ):
            models[code] = [
                Revisable.after(model.settled, model.recent.followed_by(later))
                for model, later in zip(models[code], own, strict=False)
            ]
        return replace(self, models=models)

    def revise(self, revision: Revision) -> Self:
        models = list(self.models)
        for code in np.unique(revision.codes):
            _, ages, values, covariates = revision.take(revision.codes == code)
            models[code] = [
                model.revise(ages, values[target], covariates.T, values.T)
                for model, target in zip(models[code], self.targets, strict=False)
            ]
        return replace(self, models=models)

    def track(self, panel: Panel) -> Any:
        later = zip(
            panel.codes.tolist(), split_series(panel, self.targets), strict=True
        )
        # The last entry serves the row -1, which is the cutoff.
        return LaterSeries(dict(later), np.append(panel.steps() + 1, 0))

    def by_series(
        self, origins: Origins
    ) -> Iterator[tuple[Ints, int, _State, Series | None, Ints]]:
        """For each series and target: its origins in order, the target and its state.

        Then come its later steps, if any origin follows some, and how many each does.
        """
        track, codes = origins.track, origins.codes
        n_seen = np.zeros_like(codes) if track is None else track.n_seen[origins.rows]
        order = np.lexsort((n_seen, codes))
        for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            code = int(codes[own[0]])
            for target, local in enumerate(self.models[code]):
                later = track.later[code][target] if n_seen[own[-1]] else None
                yield own, target, local.current, later, n_seen[own]

    def given_series(
        self, rows: GivenRows
    ) -> Iterator[tuple[slice, int, list[Series], int]]:
        """For each series that has a model: its rows, code, targets and position."""
        panel = rows.panel
        counts = [own[0].current.n_seen if own else None for own in self.models]
        positions = np.zeros_like(panel.codes)
        if any(counts):
            positions = rows.positions(np.array([count or 0 for count in counts]))
        for number, own in enumerate(split_series(panel, self.targets)):
            if self.models[code := int(panel.codes[number])]:
                span = slice(*panel.bounds[number : number + 2])
                yield span, code, own, int(positions[number])

    def forecast(self, origins: Origins) -> Floats:
        return self.forecast_with_quantiles(origins, NO_QUANTILES, "auto")[..., 0]


@stored("local models")
@dataclass(frozen=True)
class LocalModels(LocalStates[StateModel]):
    """Each target of each series is forecast by a model of its own."""

    @classmethod
    def fit(
        cls, panel: Panel, targets: list[int], fit: Callable[[Series], StateModel]
    ) -> Self:
        """Fit each target of each series on its own.

        A series is left unfitted if it is constant or `fit` raises `UnfittableError`,
        unless that is true of them all.
        """
        is_skipped = needs_no_fit(panel, targets)
        models: list[list[Revisable[StateModel]]] = []
        refusals = []
        for number, own in enumerate(split_series(panel, targets)):
            models.append([])
            name = series_name(panel.ids, number)
            with naming(name):
                try:
                    if not is_skipped[number]:
                        models[-1] = [Revisable.after(fit(each), each) for each in own]
                except UnfittableError as error:
                    refusals.append((name, error))
        if not any(models):
            with naming(refusals[0][0]):
                raise refusals[0][1]
        return cls(models, targets)

    def dependence(self, origins: Origins) -> Dependence:
        return Dependence(
            [local.current.error_root(origins.horizon) for local in self.models[code]]
            for code in origins.codes
        )

    def one_step(self, rows: GivenRows) -> Floats:
        forecasts, steps = rows.blank(len(self.targets)), rows.panel.steps()
        for span, code, own, position in self.given_series(rows):
            for target, local in enumerate(self.models[code]):
                made = local.current.one_step(own[target], position)
                forecasts[span, target] = made[steps[span]]
        return forecasts

    def forecast_with_quantiles(
        self, origins: Origins, probabilities: Floats, method: str
    ) -> Floats:
        shape = (
            len(origins.codes),
            origins.horizon,
            len(self.targets),
            1 + len(probabilities),
        )
        results = np.empty(shape)
        for own, target, model, later, n_seen in self.by_series(origins):
            ahead = origins.covariates[own]
            results[own, :, target] = (
                [model.forecast_with_quantiles(a, probabilities, method) for a in ahead]
                if later is None
                else model.roll(later, n_seen, ahead, probabilities, method)
            )
        return results


def split_series(panel: Panel, targets: list[int]) -> Iterator[list[Series]]:
    """Yield the targets of each series, at every step after its cutoff."""
    refuse_vast_gaps(panel)
    steps, others = panel.steps(), sorted({*range(len(panel.values))} - {*targets})
    for start, stop in zip(panel.bounds[:-1], panel.bounds[1:], strict=True):
        own, n_columns = steps[start:stop], len(panel.values) + len(panel.covariates)
        check_memory(
            (15 + n_columns) * float(own[-1]),
            f"A series of {own[-1] + 1:,} steps, counting its absent time stamps,",
            "Drop the rows before its longest gap, or count rows with freq=None.",
        )
        values = np.full((len(panel.values), own[-1] + 1), np.nan)
        values[:, own] = panel.values[:, start:stop]
        covariates = np.full((own[-1] + 1, len(panel.covariates)), np.nan)
        covariates[own] = panel.covariates[:, start:stop].T
        past = values[others].T if others else None
        yield [Series(values[target], covariates, past) for target in targets]


def needs_no_fit(panel: Panel, targets: list[int]) -> Mask:
    """Mark the constant or empty series, unless all the series are like that."""
    is_constant = never_varies(panel.values[targets], panel.bounds)
    return is_constant & ~is_constant.all()


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which of several fits an error came from."""
    try:
        yield
    except Exception as error:
        if not name:
            raise
        kinds = (
            kind for kind in (UnfittableError, ValueError) if isinstance(error, kind)
        )
        kind = next(kinds, RuntimeError)
        raise kind(f"The fit{name} failed: {error}") from error
