"""Filling the holes among a forecast's lags from the model itself.

For a linear model they are a Kalman filter's means, and their uncertainty is carried
into the forecast. Any other model puts its own prediction into each hole in turn. A
direct model does either with its regression for the first step.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...._design._matrix import row_chunks
from ...._exact._gaps_em import undo_differences, whitening
from ...._exact._gaps_filter import Filter, WindowEstimate
from ...._utils._types import Floats, Ints
from ..forecast._equations import Equations
from ..forecast._paths import kernel_of
from ._outages import Outage
from ._points import HoleOrigins
from ._sweep import Sweep

# From this many origins on, work that serves them all beats work for each.
_FEWEST_CROWDED = 5
# A sweep's cost grows with the square of its equations, and a short one wastes calls.
_EQUATIONS_PER_SWEEP = 160


class HoleFilter:
    """Follows one fitted model through outages, for the time of one call."""

    def __init__(self, equations: Equations) -> None:
        self._equations, self._spec = equations, equations.spec
        self._last_built: tuple[int, Filter, Floats, float] | None = None

    def windows(self, points: HoleOrigins) -> Floats:
        """The values before each point, of shape (n_buffers, n_points, span)."""
        spec = self._spec
        windows = np.empty((spec.n_buffers, len(points.steps), spec.span))
        for code, outage, own in points.by_series():
            for part, found in self._estimates(code, outage, points.steps[own]):
                windows[:, own][:, part] = (
                    found.windows()
                    if isinstance(found, Sweep)
                    else found.window[:, None]
                )
        # Only an overflow leaves NaN, which must not be taken for a missing value.
        windows[np.isnan(windows)] = np.inf
        return windows

    def deviation(self, points: HoleOrigins, horizon: int) -> Floats:
        """What the holes add to a linear model's errors, on the scale of the fit."""
        spec, table = self._spec, None
        deviation = np.empty((len(points.steps), horizon * len(spec.targets)))
        models = spec.models(points.codes)
        is_crowded = np.bincount(models)[models] >= _FEWEST_CROWDED
        for code, outage, own in points.by_series():
            n_covariates = len(outage.covariates)
            if is_crowded[own.start] and (table is None or not spec.pooled):
                every_cell = np.arange(spec.n_buffers * spec.span)
                table = self._slopes(code, every_cell, horizon, n_covariates)
            for part, found in self._estimates(code, outage, points.steps[own]):
                if isinstance(found, Sweep):
                    assert table is not None
                    deviation[own][part] = found.deviations(table)
                elif table is not None and is_crowded[own.start]:
                    deviation[own][part] = found.deviation(table[found.holes])
                else:
                    slopes = self._slopes(code, found.holes, horizon, n_covariates)
                    deviation[own][part] = found.deviation(slopes)
        return deviation.reshape(len(deviation), horizon, -1)

    def error_root(self, point: HoleOrigins, horizon: int) -> Floats:
        """The same for one point, as a root of shape (horizon, n_targets, n_holes)."""
        ((code, outage, _),) = point.by_series()
        estimate = self._estimate(code, outage, int(point.steps[0]))
        slopes = self._slopes(code, estimate.holes, horizon, len(outage.covariates))
        return estimate.spread(slopes).T.reshape(horizon, len(self._spec.targets), -1)

    def shortened(self, outages: dict[int, Outage], n_steps: int) -> dict[int, Outage]:
        """Keep the last steps of each outage, and drop one that has no hole in them."""
        kept = {}
        for code, outage in outages.items():
            start = max(outage.n_steps - n_steps, 0)
            if outage.is_missing[:, start:].any():
                kept[code] = outage.since(start, self._estimate(code, outage, start))
        return kept

    def predicted(
        self, outages: dict[int, Outage], earlier: dict[int, Outage]
    ) -> dict[int, Outage]:
        """Predict the holes that came after `earlier`, unless the model is linear."""
        if self._equations.is_linear or not outages:
            return outages
        span, outputs = self._spec.span, self._spec.outputs
        cells = np.hstack([outage.cells for outage in outages.values()])
        ends = np.cumsum([outage.cells.shape[1] for outage in outages.values()])
        parts = []
        for (code, outage), end in zip(outages.items(), ends, strict=True):
            steps = outage.broken_steps(outputs)
            steps = steps[steps >= (earlier[code].n_steps if code in earlier else 0)]
            is_hole = outage.is_missing[outputs][:, steps]
            at, codes = end - outage.n_steps + steps, np.full(len(steps), code)
            parts.append((at, codes, is_hole, outage.covariates[:, steps]))
        at, codes, is_hole, covariates = map(np.hstack, zip(*parts, strict=True))
        for wave in _waves(at, span):
            past = cells[:, at[wave, None] + np.arange(-span, 0)]
            future = covariates.T[wave, None]
            paths, _ = self._equations.paths(past, codes[wave], future, outputs)
            own = np.c_[outputs], at[wave]
            is_used = is_hole[:, wave] & np.isfinite(paths[:, 0].T)
            cells[own] = np.where(is_used, paths[:, 0].T, cells[own])
        filled = zip(outages.items(), np.split(cells, ends[:-1], axis=1), strict=True)
        return {code: replace(outage, cells=own) for (code, outage), own in filled}

    def _estimate(self, code: int, outage: Outage, step: int) -> WindowEstimate:
        ((_, estimate),) = self._estimates(code, outage, np.array([step]))
        assert isinstance(estimate, WindowEstimate)
        return estimate

    def _estimates(
        self, code: int, outage: Outage, steps: Ints
    ) -> Iterator[tuple[slice, WindowEstimate | Sweep]]:
        """The estimates before these steps, in the data's units, and which each covers.

        Steps that lie close together share a sweep.
        """
        equations, span, outputs = self._equations, self._spec.span, self._spec.outputs
        estimate, reached = (
            WindowEstimate(outage.window(0), outage.holes, outage.root),
            0,
        )
        if not (equations.is_linear and steps.any()):
            for point, window in enumerate(map(outage.window, steps)):
                yield slice(point, point + 1), estimate._replace(window=window)
            return
        level, spread = equations.scaling.at(
            np.array([code]), list(range(len(outage.cells)))
        )
        estimate = estimate._replace(window=(estimate.window - level) / spread)
        cells = (outage.cells - level) / spread
        values = cells[:, span:].copy()
        values[outputs] = np.where(outage.is_missing[outputs], np.nan, values[outputs])
        kalman, drive, trust = self._filter_of(code, outage.covariates)
        # After `span` steps without a hole, nothing earlier matters.
        broken = outage.broken_steps(outputs)
        fresh = np.append(0, broken[np.diff(broken, prepend=-1) > span])
        starts = fresh[fresh.searchsorted(steps, side="right") - 1]
        longest = max(_EQUATIONS_PER_SWEEP // len(outputs), _FEWEST_CROWDED)
        stops = steps.searchsorted(steps + longest, side="right").tolist()
        point = tried_until = 0

        def between(first: int, last: int) -> tuple[Floats, Floats, Floats]:
            return values[:, first:last], drive[:, first:last], trust[first:last]

        while point < len(steps):
            start, step, stop = int(starts[point]), int(steps[point]), stops[point]
            if start > reached:
                estimate = WindowEstimate.certain(cells[:, start : start + span])
            found: WindowEstimate | Sweep | None = None
            with np.errstate(over="ignore", invalid="ignore"):
                estimate = kalman.advance(estimate, *between(max(start, reached), step))
                if point >= tried_until and stop - point >= _FEWEST_CROWDED:
                    later = between(step, steps[stop - 1])
                    sweep = Sweep.of(kalman, estimate, later, steps[point:stop] - step)
                    found, tried_until = sweep and sweep.in_units(level, spread), stop
                if found is None:
                    found = estimate._replace(window=estimate.window * spread + level)
                    stop = point + 1
            yield slice(point, stop), found
            point, reached = stop, step

    def _filter_of(
        self, code: int, covariates: Floats
    ) -> tuple[Filter, Floats, Floats]:
        """Return a series' filter, and the drive and the trust of these steps.

        The drive is what the covariates and the intercept add, whitened. The trust is a
        step's weight, which is below 1 where a covariate is missing.
        """
        fits, n_lagged = self._equations.fits, self._spec.features.n_lagged
        assert fits.coef is not None
        assert fits.intercept is not None
        number = 0 if self._spec.pooled else code
        if self._last_built is None or self._last_built[0] != number:
            self._last_built = number, *self._build(number)
        _, kalman, white, uncertainty = self._last_built
        # A covariate that is missing counts at its mean, and its effect as noise.
        means = fits.fill[number, n_lagged:, None]
        is_unknown = np.isnan(covariates[: len(means)])
        known = np.where(is_unknown, means, covariates[: len(means)])
        drive = fits.coef[number, 0, :, n_lagged:] @ known
        drive += fits.intercept[number, 0, :, None]
        return (
            kalman,
            white @ drive,
            1 / np.hypot(1, uncertainty * is_unknown.any(axis=0)),
        )

    def _build(self, number: int) -> tuple[Filter, Floats, float]:
        """Return a model's filter, its whitening, and its covariates' relative effect.

        That effect is the deviation that the covariates cause, divided by the noise's.
        """
        equations, spec, fits = self._equations, self._spec, self._equations.fits
        assert fits.noise is not None
        assert fits.mixing is not None
        taps = spec.taps(kernel_of(fits, spec, np.array([number]))[0])
        taps = undo_differences(taps, spec.differencing(equations.differences.lags))
        # Where a fit's noise is zero or unknown, it is set from the size of the series'
        # changes.
        code = np.array([number])
        size = equations.scaling.statistics.change[spec.outputs, number]
        size = size / equations.scaling.spread(code, spec.outputs)[:, 0]
        share = np.nan_to_num(fits.noise[number, 0] / size, nan=1.0, posinf=1.0)
        noise = size * share.clip(max(1e-6 * share.max(), 1e-30))
        correlation = np.nan_to_num(fits.mixing[number] @ fits.mixing[number].T)
        np.fill_diagonal(correlation, correlation.diagonal().clip(1))
        white = whitening(noise, correlation)
        effect = (
            0.0
            if equations.covariate_effect is None
            else equations.covariate_effect[number]
        )
        return Filter(np.tensordot(white, taps, 1)), white, np.max(effect / noise)

    def _slopes(
        self, code: int, holes: Ints, horizon: int, n_covariates: int
    ) -> Floats:
        """How each of these cells of a window moves each step and target."""
        equations, spec, fits = self._equations, self._spec, self._equations.fits
        assert fits.intercept is not None
        at_rest = replace(
            equations,
            scaling=replace(equations.scaling, columns=[]),
            fits=replace(fits, intercept=np.broadcast_to(0.0, fits.intercept.shape)),
        )
        step, buffer = np.divmod(holes, spec.n_buffers)
        slopes = np.empty((len(holes), horizon * len(spec.targets)))
        size = spec.n_buffers * (spec.span + horizon) + n_covariates * horizon
        for chunk in row_chunks(len(holes), size, minimum=2**22 // size):
            n_cells = len(holes[chunk])
            past = np.zeros((spec.n_buffers, n_cells, spec.span))
            past[buffer[chunk], np.arange(n_cells), step[chunk]] = 1.0
            future = np.zeros((n_cells, horizon, n_covariates))
            codes = np.full(n_cells, code)
            paths, _ = at_rest.paths(past, codes, future, spec.target_buffers)
            slopes[chunk] = paths.reshape(n_cells, -1)
        return slopes


def _waves(cells: Ints, span: int) -> list[Ints]:
    """Groups of holes, each of which has only earlier groups among its lags."""
    numbers = np.arange(len(cells))
    is_first = np.diff(cells, prepend=-span - 1) > span
    rank = numbers - np.maximum.accumulate(numbers * is_first)
    return np.split(rank.argsort(kind="stable"), np.bincount(rank).cumsum())[:-1]
