"""Fitted regressions and the history that they forecast from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._design._matrix import row_chunks
from ..._features._buffers import Buffers, History
from ..._forecasting._model import Model, Origins, Revision, check_horizon_fits
from ..._forecasting.in_sample._rows import GivenRows
from ..._forecasting.paths._dependence import Dependence
from ..._forecasting.transforms._transforms import (
    Chain,
    Coordinates,
    Differences,
    Scaling,
)
from ..._tables._panel import Panel
from ..._utils._by_series import (
    Arrangement,
    BySeries,
)
from ..._utils._fitting import warn_caller
from ..._utils._segments import series_name
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from ._deviation import linear_deviation
from ._errors_ahead import error_roots, mean_errors
from ._online import learn_online, without_rows_after_holes
from ._regressors import learns_online
from ._specification import Specification
from .fit._fits import Fits
from .fit._series_noise import SeriesNoise
from .forecast._equations import Equations
from .forecast._explosive import has_explosive_roots, warn_explosive
from .forecast._paths import kernel_of
from .gaps._hole_filter import HoleFilter
from .gaps._outages import (
    Outage,
    extend_outages,
    observed_windows,
    revise_outage,
    series_with_holes,
)
from .gaps._points import HoleOrigins, Rewound


class Track(NamedTuple):
    """Later rows, after any of which an origin may lie.

    Attributes
    ----------
    series : ndarray of shape (n_buffers, n_cells)
        The histories and then the later rows, end to end.
    cells : ndarray of shape (n_rows,)
        The cell after each row.
    outages : dict
        By code, those of the model together with the later rows.
    steps : ndarray of shape (n_rows,)
        How many steps of its series' outage each row completes.
    """

    series: Floats
    cells: Ints
    outages: dict[int, Outage]
    steps: Ints


@stored("autoregression")
@dataclass(frozen=True)
class Autoregression(Model, BySeries):
    """The model of a `Forecaster`.

    Attributes
    ----------
    history : History
        It is neither scaled nor differenced.
    outages : dict
        By code, for each series whose history has a hole. If that is in a column that
        is forecast, its forecasts start from there and not from the history.
    covariate_effect : ndarray of shape (n_models, n_outputs) or None
        How much the covariates move a linear model's first step, as a deviation.
    imputes : bool
        Whether the fit went through the holes, and must not learn from carried values.
    filled : ndarray of shape (n_series, 2) or None
        How many training values were drawn or carried forward, and out of how many.
    """

    spec: Specification
    scaling: Scaling
    differences: Differences
    fits: Fits
    history: History
    ids: Any
    outages: dict[int, Outage] = field(default_factory=dict)
    covariate_effect: Floats | None = None
    imputes: bool = False
    series_noise: SeriesNoise | None = None
    filled: Ints | None = None

    series_axes: ClassVar[dict[str, int]] = {
        "ids": 0,
        "covariate_effect": 0,
        "filled": 0,
    }
    series_blanks: ClassVar[dict[str, Any]] = {"filled": 0}

    def __post_init__(self) -> None:
        noise = self.series_noise and self.series_noise.up_to(self.n_series)
        object.__setattr__(self, "series_noise", noise)
        super().__post_init__()

    @property
    def n_series(self) -> int:
        return self.history.n_series

    def take_series(self, codes: Ints) -> Self:
        outages = {
            new: self.outages[old]
            for new, old in enumerate(codes.tolist())
            if old in self.outages
        }
        return self.take_fields(codes, outages=outages, **self._pooled_fields())

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        outages = {
            int(codes[code]): outage
            for part, codes in zip(parts, arrangement.codes, strict=True)
            for code, outage in part.outages.items()
            if codes[code] >= 0
        }
        shared = parts[0]._pooled_fields()
        return cls.join_fields(parts, arrangement, outages=outages, **shared)

    def _pooled_fields(self) -> dict[str, Any]:
        """The fields that all series share if pooled, and otherwise have their own."""
        shared = {"fits": self.fits, "covariate_effect": self.covariate_effect}
        return shared if self.is_pooled else {}

    @property
    def hole_share(self) -> float:
        n_filled, n_values = (0, 1) if self.filled is None else self.filled.sum(axis=0)
        return float(n_filled / max(n_values, 1))

    @property
    def is_pooled(self) -> bool:
        return self.spec.pooled

    @property
    def learns_online(self) -> bool:
        first = next(filter(None, self.fits.estimators), None)
        return first is not None and learns_online(first[0])

    @cached_property
    def unfitted(self) -> Ints:
        return np.flatnonzero([not own for own in self.fits.estimators])

    @property
    def warmup(self) -> int:
        return max(self.differences.reach, 1)

    @property
    def fewest_values(self) -> int:
        """A regression on fewer rows for each feature is often explosive."""
        n_rows = 3 * self.fits.fill.shape[1] + 2 * super().fewest_values
        return self.spec.span + self.spec.n_steps + n_rows

    @property
    def reach(self) -> int:
        return self.spec.span

    @property
    def equations(self) -> Equations:
        return Equations(
            self.spec, self.scaling, self.differences, self.fits, self.covariate_effect
        )

    def update(self, panel: Panel) -> Self:
        spec, fits, scaling = self.spec, self.fits, self.scaling.update(panel)
        if not spec.pooled and panel.codes.max() >= fits.n_series:
            return self._with_unfitted(panel.codes.max() + 1).update(panel)
        buffers = spec.features.lay_out(panel, self.history)
        history = self.history.overwritten(panel.codes, buffers.end)
        series_noise = self.series_noise and self.series_noise.up_to(history.n_series)
        # With scale=True, a series that came after the fit is scaled by its own rows,
        # which already allows for its noise.
        if series_noise and series_noise.needs(panel) and not scaling.columns:
            series = to_fit_scale(panel, buffers, scaling, self.differences)
            series_noise = series_noise.update(fits, spec, panel, buffers, series)
        if self.learns_online:
            series = to_fit_scale(panel, buffers, scaling, self.differences)
            scaled, rows = replace(self, scaling=scaling), panel
            if self.imputes:
                outages, steps = scaled.extend_outages(panel, self.history, None)
                depth = self.history.values.shape[2]
                rows = without_rows_after_holes(panel, outages, steps, spec, depth)
            fits = learn_online(scaled.equations, panel, rows, buffers, series)
        is_new = panel.codes >= self.n_series
        ids = (
            np.concatenate([self.ids, panel.ids[is_new]]) if is_new.any() else self.ids
        )
        learned = replace(
            self, scaling=scaling, fits=fits, ids=ids, series_noise=series_noise
        )
        return replace(learned.with_outages(panel, self.history), history=history)

    def _with_unfitted(self, n_series: int) -> Self:
        """With blank regressions for the new series. Their history is still to come."""
        effect = self.covariate_effect
        if effect is not None:
            effect = np.pad(effect, [(0, n_series - len(effect)), (0, 0)])
        return replace(self, fits=self.fits.padded(n_series), covariate_effect=effect)

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        # The means that fill a warm-up are those of all series.
        return super().adopt(replace(part, spec=self.spec), arrangement)

    def with_outages(self, panel: Panel, history: History | None) -> Self:
        """Open or extend outages for a panel's last holes. `history` is None in fit."""
        depth = self.history.values.shape[2]
        extended, _ = self.extend_outages(panel, history, depth)
        return self._with(extended)

    def revise(self, revision: Revision) -> Self:
        spec, level = self.spec, self.scaling.statistics.level
        revised = {
            code: revise_outage(
                self.outages.get(code),
                self.history.values[:, code, -spec.span :],
                revision.take(revision.codes == code),
                level[:, code],
                spec.outputs,
            )
            for code in np.setdiff1d(revision.codes, self.unfitted).tolist()
        }
        history = self.history.revised(*revision[:3], spec.features.patience > 0)
        others = {
            code: own for code, own in self.outages.items() if code not in revised
        }
        opened = {code: own for code, own in revised.items() if own}
        statistics = self.scaling.statistics.revise(
            revision.codes,
            partial(observed_windows, self.history, self.outages),
            partial(observed_windows, history, opened),
        )
        scaling = replace(self.scaling, statistics=statistics)
        later = replace(self, history=history, scaling=scaling, outages=others)
        return later._with(opened)

    def _with(self, outages: dict[int, Outage]) -> Self:
        """Replace these series' outages, each cut to the length of the history."""
        if not outages:
            return self
        hole_filter, depth = HoleFilter(self.equations), self.history.values.shape[2]
        kept = hole_filter.shortened(
            hole_filter.predicted(outages, self.outages), depth
        )
        others = {
            code: own for code, own in self.outages.items() if code not in outages
        }
        return replace(self, outages=others | kept)

    def track(self, panel: Panel, *, is_before: bool = False) -> Track:
        """With `is_before`, an origin lies just before its row and not after it."""
        buffers = self.spec.features.lay_out(panel, self.history)
        histories = self._histories()
        cells = buffers.cells_after(np.arange(len(buffers.position)))
        extended, steps = self.extend_outages(panel, self.history, None)
        return Track(
            np.hstack([histories, buffers.series]),
            histories.shape[1] + (buffers.position if is_before else cells),
            self.outages | HoleFilter(self.equations).predicted(extended, self.outages),
            steps - is_before,
        )

    def one_step(self, rows: GivenRows) -> Floats:
        panel, targets = rows.panel, self.spec.target_buffers
        codes, forecasts = panel.codes.repeat(panel.n_rows), rows.blank(len(targets))
        has_lags = rows.ages(targets).max(axis=1) >= self.spec.span
        if len(chosen := np.flatnonzero(has_lags & ~np.isin(codes, self.unfitted))):
            blank = History.blank(*self.history.values.shape)
            model = replace(self, history=blank, outages={})
            track = model.track(panel, is_before=True)
            ahead = panel.covariates.T[chosen, None]
            origins = Origins(codes[chosen], ahead, track, chosen)
            forecasts[chosen] = model.forecast(origins)[:, 0]
        return forecasts

    def check_horizon(self, n_origins: int, horizon: int) -> None:
        spec = self.spec
        if not spec.is_recursive and horizon > spec.n_steps:
            raise ValueError(
                f"Step {horizon:,} is beyond the horizon={spec.n_steps} that "
                f"strategy={spec.strategy!r} was fitted for. Fit with a longer "
                "horizon, or with strategy='recursive'."
            )
        n_covariates = self.fits.fill.shape[1] - spec.features.n_lagged
        # The check for explosive roots looks twice as far.
        check_horizon_fits(n_origins, horizon, 2 * spec.n_buffers + n_covariates)

    def forecast(self, origins: Origins) -> Floats:
        spec, horizon = self.spec, origins.horizon
        paths = np.empty((len(origins.codes), horizon, len(spec.targets)))
        is_explosive = np.zeros(len(paths), dtype=bool)
        size = spec.n_buffers * (spec.span + horizon)
        # Each chunk builds its matrices or calls the regressor anew: keep them large.
        for chunk in row_chunks(len(paths), size, minimum=min(1024, 2**23 // size + 1)):
            paths[chunk], is_explosive[chunk] = self._forecast(origins.take(chunk))
        if spec.is_recursive and self.equations.is_linear:
            models, inverse = np.unique(spec.models(origins.codes), return_inverse=True)
            kernel = kernel_of(self.fits, spec, models)
            is_explosive |= has_explosive_roots(kernel, spec.outputs, horizon)[inverse]
        overflows = ~np.isfinite(paths)
        is_explosive |= overflows.any(axis=(1, 2))
        if is_explosive.any():
            code = origins.codes[is_explosive.argmax()]
            warn_explosive(
                "" if spec.pooled else series_name(self.ids, code), overflows
            )
            paths[np.isnan(paths)] = np.inf
        return paths

    def deviation(self, origins: Origins) -> Floats:
        if self.fits.coef is None:
            return super().deviation(origins)
        return linear_deviation(
            self.equations, origins, self.outages, self.series_noise
        )

    def dependence(self, origins: Origins) -> Dependence | None:
        if not (self.spec.is_recursive and self.equations.is_linear):
            return None
        return Dependence(error_roots(self.equations, origins, self.outages))

    def mean_errors(self, origins: Origins) -> Floats | float | None:
        is_fed_back = self.spec.is_recursive and not self.equations.is_linear
        if self.fits.coef is None or is_fed_back:
            return None
        if self.fits.bias is None or not self.fits.bias.any():
            return 0.0
        return mean_errors(self.equations, origins.codes, origins.horizon)

    def extend_outages(
        self, panel: Panel, history: History | None, n_last: int | None
    ) -> tuple[dict[int, Outage], Ints]:
        """The outages that are open, or that a hole in the last rows opens."""
        chosen = series_with_holes(panel, n_last)
        if self.outages:
            chosen |= np.isin(panel.codes, list(self.outages))
        if chosen.any():
            chosen &= ~np.isin(panel.codes, self.unfitted)
        level = self.scaling.statistics.level
        return extend_outages(self.outages, history, panel, chosen, self.spec, level)

    def _histories(self) -> Floats:
        return self.history.values.reshape(self.spec.n_buffers, -1)

    def _past(self, origins: Origins) -> Floats:
        """The values before each origin, of shape (n_buffers, n_origins, span)."""
        series, span = self._histories(), self.spec.span
        cells = (origins.codes + 1) * self.history.values.shape[2]
        if origins.rows is not None:
            series, later = origins.track[:2]
            cells = np.where(origins.rows < 0, cells, later[origins.rows])
        return sliding_window_view(series, span, axis=1)[:, cells - span]

    def _forecast(self, origins: Origins) -> tuple[Floats, Mask]:
        past, equations = self._past(origins), self.equations
        points = HoleOrigins.of(origins, self.outages, self.spec)
        hole_filter, targets = HoleFilter(equations), self.spec.target_buffers
        rewound = Rewound.of(points, origins.covariates, self.spec)
        is_blank = np.isnan(past[..., -1])
        if is_blank.any():
            is_blank &= np.isnan(past).all(axis=2)
            is_blank[np.c_[self.spec.outputs], points.origins] = False
            if rewound:
                is_blank[np.c_[self.spec.endogenous], rewound.points.origins] = False
            self._warn_of_blank_lags(is_blank, origins.codes)
        if len(points.origins):
            past[:, points.origins] = hole_filter.windows(points)
        paths, is_explosive = equations.paths(
            past, origins.codes, origins.covariates, targets
        )
        if rewound:
            past, codes = hole_filter.windows(rewound.points), rewound.points.codes
            rewound.splice(
                equations.paths(past, codes, rewound.covariates, targets)[0], paths
            )
        return paths, is_explosive

    def _warn_of_blank_lags(self, is_blank: Mask, codes: Ints) -> None:
        is_blank = np.logical_or.reduce(is_blank[: len(self.spec.features.lags)])
        if is_blank.any():
            name = series_name(self.ids, codes[is_blank.argmax()])
            warn_caller(
                f"A lagged column{name} has no observation as recent as its lags, and "
                "the model cannot fill them, so its last value or its training mean "
                "stands in. Pass newer rows to update, or use longer lags.",
                UserWarning,
            )


def to_fit_scale(
    panel: Panel, buffers: Buffers, scaling: Scaling, differences: Differences
) -> Floats:
    """The buffers, scaled and differenced. They may be the same array."""
    codes = panel.codes
    if scaling.columns and len(codes) > 1:
        codes = codes.repeat(np.diff(buffers.bounds))
    return Chain((scaling, differences)).forward(buffers.series, Coordinates(codes))
