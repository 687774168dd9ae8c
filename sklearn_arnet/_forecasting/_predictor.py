"""A model, with the transform, limits and calibration that surround it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._features._reader import Reader
from .._tables._panel import Panel
from .._utils._by_series import (
    Arrangement,
    BySeries,
)
from .._utils._parameters import check_option
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from ._last_values import LastValues
from ._model import NO_QUANTILES, Model, Origins, Revision
from .fleet._random_walk import TypicalSeries, random_walk, with_finite_bands
from .fleet._waiting import Waiting
from .intervals._bands import PointForecasts
from .intervals._calibration import Calibration
from .transforms._pointwise import Pointwise
from .transforms._transforms import Coordinates

_CALIBRATED = ("conformal", "adaptive")
# A far quantile may lie beyond what a transform can undo. It stops at this multiple of
# the forecast, beside which the forecast itself is lost in rounding.
_MOST_OVER_FORECAST = 1e16


class _LaterRows(NamedTuple):
    panel: Panel
    of_model: Any
    adaptive_states: Floats | None


@stored("predictor")
@dataclass(frozen=True)
class Predictor(BySeries):
    """The one route from origins to numbers, for forecasts and backtests alike.

    Attributes
    ----------
    targets : list of int
        The rows of a panel's values that are forecast.
    transform : Pointwise or None
        The model and the calibration see the targets only through it.
    limits : tuple of float
    last_values : LastValues or None
        Kept for a long table, and for a calibration.
    typical : TypicalSeries or None
        As the fit found it. None only if an earlier release stored no last values.
    waiting : Waiting
    """

    model: Model
    targets: list[int]
    transform: Pointwise | None = None
    limits: tuple[float, float] = (-np.inf, np.inf)
    calibration: Calibration | None = None
    last_values: LastValues | None = None
    typical: TypicalSeries | None = None
    waiting: Waiting = field(default_factory=Waiting)

    def __post_init__(self) -> None:
        if self.typical is None and self.last_values is not None:
            object.__setattr__(self, "typical", TypicalSeries.of(self.last_values))

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        """Parts that were fitted apart find what is typical from all their series."""
        typical = parts[0].typical
        known: list[Any] = [part.typical for part in parts]
        is_shared = all(np.array_equal(known[0], own) for own in known)
        return cls.join_fields(
            parts, arrangement, typical=typical if is_shared else None
        )

    def with_fallback(self, panel: Panel, modelled: Panel, reader: Reader) -> Self:
        """Keep what series without a model need, of the panel and of its transform."""
        if panel.ids is None and not self.calibration:
            last = LastValues.of_rows(modelled.values[self.targets])
            return replace(self, typical=TypicalSeries.of(last))
        return replace(
            self,
            last_values=LastValues.of(modelled, self.targets),
            waiting=Waiting.of(panel, reader, self.model),
        )

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        """As `Model.adopt`."""
        calibration = self.calibration
        if calibration is not None and part.calibration is not None:
            calibration = calibration.adopt(part.calibration, arrangement)
        return self.join_fields(
            [self, part],
            arrangement,
            model=self.model.adopt(part.model, arrangement),
            calibration=calibration,
            limits=self.limits,
            typical=self.typical,
            waiting=self.waiting,
        )

    def update(self, panel: Panel, reader: Reader, n_before: int) -> Self:
        """`reader` has read these rows, and knew `n_before` series until then."""
        later, n_series = self, reader.schema.n_series
        if n_series > n_before and not self.model.is_pooled:
            last = self.last_values or LastValues.unknown(n_before, len(self.targets))
            grown = self.calibration and self.calibration.grown(n_before, n_series)
            later = replace(self, last_values=last, calibration=grown)
        waiting = self.waiting.after(panel, reader, self.model, n_before)
        return later._after(panel, waiting)

    def _after(self, panel: Panel, waiting: Waiting) -> Self:
        transform = self.transform and self.transform.update(panel)
        panel = transformed(panel, transform)
        return replace(
            self,
            model=self.model.update(panel),
            transform=transform,
            waiting=waiting,
            calibration=self.calibration and self.calibration.update(panel),
            last_values=self.last_values
            and self.last_values.update(panel, self.targets),
        )

    def revise(self, panel: Panel, ages: Ints, reader: Reader) -> Self:
        """Replace the values of rows that lie `ages` steps before their cutoff."""
        is_within = ages < self.model.reach
        if not is_within.any():
            return self
        waiting = self.waiting.revised(panel, ages, reader, self.model)
        panel = self._modelled(panel.take(is_within))
        codes = panel.codes.repeat(panel.n_rows)
        revision = Revision(codes, ages[is_within], panel.values, panel.covariates)
        model = self.model.revise(revision).revise_table(panel)
        revised = replace(self, model=model, waiting=waiting)
        if (old := self.last_values) is None:
            return revised
        new, calibration = old.revise(revision, self.targets), self.calibration
        calibration = calibration and calibration.revise(revision, panel, old, new)
        return replace(revised, calibration=calibration, last_values=new)

    def track(self, panel: Panel, method: str = "auto") -> Any:
        """As `Model.track`, for forecasts whose quantiles come by this method."""
        panel = self._modelled(panel)
        calibration = self.calibration if method == "adaptive" else None
        states = None if calibration is None else calibration.track(panel)
        return _LaterRows(panel, self.model.track(panel), states)

    def forecast(self, origins: Origins, probabilities: Floats, method: str) -> Floats:
        """Forecasts and then quantiles: (n_origins, horizon, n_targets, -1)."""
        results = self.forecast_transformed(origins, probabilities, method)
        paths = self.restore(np.moveaxis(results, 2, 0), origins.codes[:, None, None])
        if self.transform:
            with np.errstate(over="ignore"):
                most = _MOST_OVER_FORECAST * np.maximum(np.abs(paths[..., :1]), 1)
            paths = np.where(np.abs(paths) > most, np.copysign(most, paths), paths)
        return np.moveaxis(paths, 0, 2)

    def restore(self, values: Floats, codes: Ints) -> Floats:
        """From the model's scale to the user's, with the targets on the first axis."""
        if self.transform:
            values = self.transform.inverse(values, Coordinates(codes), self.targets)
        return values.clip(*self.limits) if np.isfinite(self.limits).any() else values

    def forecast_transformed(
        self,
        origins: Origins,
        probabilities: Floats = NO_QUANTILES,
        method: str = "auto",
    ) -> Floats:
        """Like `forecast`, but before the transform is undone and limits apply."""
        methods = dict.fromkeys(["auto", *self.model.methods, *_CALIBRATED])
        check_option("method", method, methods)
        last = self.last_values_at(origins)
        is_naive = self._is_naive(origins, last)
        if last is None or not is_naive.any():
            return self._by_model(origins, last, probabilities, method)
        shape = origins.horizon, len(self.targets), 1 + len(probabilities)
        results = np.empty((len(is_naive), *shape))
        assert self.typical is not None
        results[is_naive] = random_walk(
            last.take(is_naive), self.typical, origins.horizon, probabilities
        )
        if len(others := np.flatnonzero(~is_naive)):
            results[others] = self._by_model(
                origins.take(others), last.take(others), probabilities, method
            )
        return results

    def falls_back(self, origins: Origins) -> Mask:
        """The origins that get the naive forecast."""
        return self._is_naive(origins, self.last_values_at(origins))

    def _modelled(self, panel: Panel) -> Panel:
        """Check and transform rows of series that the transform already knows."""
        if self.transform:
            self.transform.check(panel)
        return transformed(panel, self.transform)

    def _is_naive(self, origins: Origins, last: LastValues | None) -> Mask:
        """The origins whose series has no model, or too short a past for the model."""
        is_naive = np.isin(origins.codes, self.model.unfitted)
        return (
            is_naive if last is None else is_naive | last.is_younger(self.model.warmup)
        )

    def _by_model(
        self,
        origins: Origins,
        last: LastValues | None,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        track, calibration = origins.track, self.calibration
        own = origins._replace(track=track and track.of_model)
        if not len(probabilities):
            return self.model.forecast(own)[..., None]
        if calibration and last and method in ("auto", *_CALIBRATED):
            made = PointForecasts(origins, self.model.forecast(own), last.n_missing)
            return calibration.around(made, probabilities, method)
        if method in _CALIBRATED and method not in self.model.methods:
            raise ValueError(
                f"method={method!r} needs errors that fit gathers. Give the forecaster "
                "a `calibration` and a `horizon`, and fit again."
            )
        results = self.model.forecast_with_quantiles(own, probabilities, method)
        if self.typical is None or np.isfinite(results).all():
            return results
        last = last or self.typical.as_last_values(len(results))
        return with_finite_bands(results, last, self.typical, probabilities)

    def last_values_at(self, origins: Origins) -> LastValues | None:
        if self.last_values is None:
            return None
        last = self.last_values.take(origins.codes)
        if origins.rows is not None and (is_later := origins.rows >= 0).any():
            rows, panel = origins.rows[is_later], origins.track.panel
            last.write(is_later, self.last_values.after(panel, self.targets, rows))
        return last


def transformed(panel: Panel, transform: Pointwise | None) -> Panel:
    """The panel as the model sees it."""
    if transform is None:
        return panel
    at = Coordinates(panel.codes.repeat(panel.n_rows))
    return replace(panel, values=transform.forward(panel.values, at))
