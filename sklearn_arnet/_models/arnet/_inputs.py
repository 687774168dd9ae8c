"""What the network sees of a series, an origin and a step ahead.

Every input comes from the series' own history and is free of its unit, so the network
can forecast a series that it has never seen.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from ..._features._running import harmonics
from ..._forecasting._knots import between_knots
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.seasons._task import Task
from ..._sgd._quantile_layers import Inputs
from ..._utils._arrays import magnitude
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._windows import Windows, all_covariates, standardised

_LAGS = np.arange(1, 7)
# The running means have this many widths, from this one up to all that is remembered.
_N_MEANS, _NARROWEST = 8, 3
# Older steps say little more, unless a season or the horizon needs them.
_USUAL_MEMORY, _HORIZONS_REMEMBERED = 2048, 4
# The cycles that are read of a period. Many of a long one would swell the stored model.
_MANY_CYCLES, _FEW_CYCLES, _LONG_PERIOD = 12, 4, 400
# A lone period this long is most often a day. Some series have a week though the panel
# as a whole shows none, so that is read too, if there are three.
_SHORTEST_DAY = 24
# A window's order statistics come from this many of its steps. They are spaced by the
# golden ratio, so as not to fall in step with a period.
_N_SAMPLED = 24
_SAMPLED = (np.arange(_N_SAMPLED) + np.arange(_N_SAMPLED) * 0.618034 % 1) / _N_SAMPLED
_RANKS = {"minimum": 0, "lower quartile": 6, "median": 12, "upper quartile": 18}
_RANKS |= {"maximum": _N_SAMPLED - 1}
# The share of the scale that comes from the whole memory, and keeps it off zero.
_LONG_SHARE = 0.15
# Fewer values than this may agree by chance, so their size adds to the scale.
_YOUNG = 6
# From this share of the memory on, a history counts as full.
_MATURE = 0.25
# Sizes below this share of the scale all look alike.
_LEAST_SIZE = 0.01
# An effect in proportion to the level is capped at this many times the scale.
_LARGEST_LEVEL = 10.0
_N_KNOTS = 6
# Outages and longer forecasts need steps past the horizon, so some are trained too.
_HORIZONS_TRAINED, _FEWEST_STEPS = 2, 8


class Columns(NamedTuple):
    """Inputs with a last axis of columns. Only levels have `names`."""

    values: Floats
    names: Sequence[str] = ()


@stored("network layout")
class Layout(NamedTuple):
    """Which inputs there are.

    Attributes
    ----------
    reach : int
        The furthest step ahead that is trained. Later steps look like that one.
    recent, memory : int
        The steps that set the scale, and all that are read.
    centre, spread : ndarray of shape (n_known + n_past,)
        The covariates' means and deviations over all series.
    """

    horizon: int
    reach: int
    periods: tuple[int, ...]
    recent: int
    memory: int
    n_known: int
    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, histories: Sequence[ImputedHistory], task: Task) -> Self:
        length, horizon = max(len(each.y) for each in histories), task.horizon
        task = task.of_length(length)
        periods = tuple(sorted({task.period, task.longest} - {1}))
        if len(periods) == 1 and _SHORTEST_DAY <= periods[0] <= length / (3 * 7):
            periods += (7 * periods[0],)
        reach = min(max(_HORIZONS_TRAINED * horizon, _FEWEST_STEPS), length // 2 + 1)
        cycles = [(_n_cycles(period) + 1) * period for period in periods]
        memory = min(
            max(_USUAL_MEMORY, _HORIZONS_REMEMBERED * horizon, *cycles), length
        )
        recent = min(max(2 * horizon, task.period, _N_SAMPLED), memory)
        n_known = histories[0].covariates.shape[1]
        covariates = np.concatenate([*map(all_covariates, histories)])
        return cls(
            horizon,
            max(reach, 2),
            periods,
            recent,
            memory,
            n_known,
            *_moments(covariates),
        )

    def read(
        self, windows: Windows, steps: Ints, ahead: Floats, dtype: type = float
    ) -> tuple[Inputs, Floats]:
        """A row for each origin and step, and the scale of each origin.

        `steps` has the shape (n_origins, n_steps). `ahead` has the known covariates
        there, in standard units.
        """
        scale, columns = self._columns(windows, steps, ahead)

        def joined(parts: list[Floats]) -> Floats:
            parts = [each[:, None] if each.ndim == 2 else each for each in parts]
            full = [np.broadcast_to(p, (*steps.shape, p.shape[2])) for p in parts]
            return np.concatenate(full, axis=2, dtype=dtype).reshape(steps.size, -1)

        levels = joined([each.values for each in columns if each.names])
        context = joined([each.values for each in columns if not each.names])
        knots = np.linspace(0, np.log(self.reach), _N_KNOTS)
        shares: Floats = between_knots(knots, np.log(steps.ravel())).astype(dtype)
        return Inputs(levels, context, shares), scale

    def level_names(self, windows: Windows) -> list[str]:
        """A covariate is named by its number in braces, for `str.format`."""
        ahead = np.zeros((*windows.last.shape, self.n_known))
        columns = self._columns(windows, np.ones_like(windows.last), ahead)[1]
        return [name for each in columns for name in each.names]

    def known(self, covariates: Floats) -> Floats:
        own = slice(self.n_known)
        return standardised(covariates, self.centre[own], self.spread[own])

    def _columns(
        self, windows: Windows, steps: Ints, ahead: Floats
    ) -> tuple[Floats, list[Columns]]:
        widths = np.array([_N_SAMPLED // 6, _N_SAMPLED, self.recent, self.memory])
        lags = [_sampled_lags(windows, width) for width in widths[2:]]
        samples = [windows.values(own) for own in lags]
        deviations = np.hstack([*map(_deviation, samples)])
        changes = windows.mean_changes(widths)
        sizes = (deviations + changes[:, 2:] / 2) @ [[1 - _LONG_SHARE], [_LONG_SHARE]]
        is_young = windows.ages < min(_YOUNG, self.memory)
        scale = sizes + is_young * np.abs(windows.latest) / (1 + windows.ages**2)
        gain = np.divide(1, scale, out=np.zeros_like(scale), where=scale > 1e-150)

        ends = np.geomspace(_NARROWEST, max(self.memory, _NARROWEST), _N_MEANS)
        spans = np.append(ends.round().astype(np.intp), self.periods).astype(np.intp)
        level = (windows.latest + windows.means(self.recent)) * gain
        trained = np.minimum(steps, self.reach)[..., None]
        columns = [
            Columns(np.sign(scale), ["drift"]),
            Columns(windows.values(_LAGS) * gain, [f"lag {k + 1}" for k in _LAGS]),
            Columns(windows.means(spans) * gain, [f"mean of {k}" for k in spans]),
            Columns(_log_size(np.hstack([deviations, changes]) * gain)),
            Columns(np.arcsinh(level.clip(-1e3, 1e3)) / 2),
            Columns(np.log(np.minimum(windows.ages / (_MATURE * self.memory), 1)) / 2),
            Columns(3 * trained / self.reach - 1),
            Columns(3 * np.log(trained) / np.log(self.reach) - 2),
        ]
        for sample, width in zip(samples, widths[2:], strict=True):
            ranked = np.sort(sample, axis=1)
            names = [f"{name} of {width}" for name in _RANKS]
            columns.append(Columns(ranked[:, [*_RANKS.values()]] * gain, names))
            columns.append(Columns(2 * _mean(sample == -windows.latest)))
        # How well each lag has foretold this series tells what kind of series it is.
        for lag in (2, max(self.horizon // 2, 3), *self.periods):
            for own, sample in zip(lags, samples, strict=True):
                misses = _mean(np.abs(sample - windows.values(own + lag)))
                columns.append(Columns(_log_size(misses * gain)))
        for period in self.periods:
            columns += _seasonal(windows, steps, period, gain[..., None])
        if len(self.centre):
            columns += self._of_covariates(windows, steps, ahead, level)
        return scale, columns

    def _of_covariates(
        self, windows: Windows, steps: Ints, ahead: Floats, level: Floats
    ) -> Iterator[Columns]:
        """Each covariate as a departure from what it was where the levels were read."""
        known, past = slice(self.n_known), slice(self.n_known, None)
        names = [f"{{{number}}}" for number in range(len(self.centre))]
        values, usual = windows.data.covariates, windows.covariate_means(self.recent)
        latest = values[windows.last]
        departures = {"": ahead - usual[..., known], " against all series": ahead}
        departures[" at lag 1"] = (latest - usual)[..., known]
        for period in self.periods[:1]:
            lags = np.minimum(-steps % period, windows.ages - 1)
            before = values[windows.last - lags] - usual
            departures[f" a cycle of {period} ago"] = before[..., known]
        # An effect may add to a series, or multiply it.
        factor = level.clip(-_LARGEST_LEVEL, _LARGEST_LEVEL)[..., None] / 3
        departures[" times the level"] = departures[""] * factor
        for suffix, own in departures.items():
            yield Columns(own, [name + suffix for name in names[known]])
        yield Columns(usual[..., past])
        for lag in (0, *_LAGS[:3]):
            own = values[windows.last - np.minimum(lag, windows.ages - 1)] - usual
            yield Columns(
                own[..., past], [f"{n} at lag {lag + 1}" for n in names[past]]
            )
        for width in (8, max(self.horizon, 16)):
            own = windows.covariate_means(width) - usual
            yield Columns(
                own[..., past], [f"{n}, mean of {width}" for n in names[past]]
            )
        # What leads the target by one horizon has already been seen for every step.
        lags = np.clip(self.horizon - steps, 0, windows.ages - 1)
        own = values[windows.last - lags] - usual
        yield Columns(own[..., past], [f"{n} a horizon ago" for n in names[past]])


def _seasonal(
    windows: Windows, steps: Ints, period: int, gain: Floats
) -> Iterator[Columns]:
    """Earlier cycles at the phase of the step ahead, and at that of the origin."""
    to_phase = -steps % period
    at_step = _cycles(windows, to_phase, period) * gain
    at_origin = _cycles(windows, np.full_like(windows.last, period), period) * gain
    for values, where in ((at_step, "the step"), (at_origin, "the origin")):
        n_cycles = values.shape[2]
        middle = np.sort(values, axis=2)[..., (n_cycles - 1) // 2 : n_cycles // 2 + 1]
        summaries = {
            "last cycle": values[..., :1],
            "cycle before last": values[..., 1:2],
            "mean of 3 cycles": _mean(values[..., :3]),
            f"mean of {n_cycles} cycles": _mean(values),
            f"median of {n_cycles} cycles": _mean(middle),
        }
        if n_cycles > 6:
            summaries["mean of 6 cycles"] = _mean(values[..., :6])
        for name, own in summaries.items():
            yield Columns(own, [f"{name} of {period} at {where}"])
    yield Columns(_log_size(_deviation(at_step)))
    yield Columns(_log_size(_deviation(at_step - at_origin)))
    half = max(period // 24, 1)
    nearby = windows.means(2 * half + 1, (to_phase - half).clip(min=0))
    yield Columns(nearby[..., None] * gain, [f"last cycle of {period} near the step"])
    width = max(period // 4, 2)
    earlier = windows.means(np.array([width, period]), period) * gain[..., 0]
    names = [f"mean of {k}, a cycle of {period} ago" for k in (width, period)]
    yield Columns(earlier, names)
    yield Columns(
        windows.means(width) * gain[..., 0], [f"last quarter cycle of {period}"]
    )
    yield Columns(harmonics(np.arange(period), period, 1)[steps % period])
    n_seen = (windows.ages - 1 - to_phase) // period + 1
    yield Columns(2 / (1.0 + n_seen[..., None].clip(max=_FEW_CYCLES)))


def _cycles(windows: Windows, lags: Ints, period: int) -> Floats:
    """The values at these lags and whole periods earlier, along a new last axis.

    A short history repeats the cycles that it has. With none, it has its last value.
    """
    n_cycles = _n_cycles(period)
    n_seen = ((windows.ages - 1 - lags) // period + 1).clip(0, n_cycles)
    back = period * (np.arange(n_cycles) % np.arange(n_cycles + 1).clip(min=1)[:, None])
    latest = windows.last - lags * (n_seen > 0)
    return windows.data.y[latest[..., None] - back[n_seen]] - windows.latest[..., None]


def _n_cycles(period: int) -> int:
    return _MANY_CYCLES if period <= _LONG_PERIOD else _FEW_CYCLES


def _sampled_lags(windows: Windows, width: int) -> Ints:
    return (np.minimum(width, windows.ages) * _SAMPLED).astype(np.intp)


def _mean(values: Floats) -> Floats:
    """Along a short last axis, which is kept. A product is faster there than a sum."""
    return np.einsum("...k->...", values, dtype=float)[..., None] / values.shape[-1]


def _deviation(values: Floats) -> Floats:
    return _mean(np.abs(values - _mean(values)))


def _log_size(sizes: Floats) -> Floats:
    return np.log(sizes + _LEAST_SIZE) + 1


def _moments(covariates: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and deviation, which is infinite if it never varies."""
    centre, spread = np.zeros(covariates.shape[1]), np.full(covariates.shape[1], np.inf)
    for number, column in enumerate(covariates.T):
        if len(known := column[np.isfinite(column)]) and known.min() < known.max():
            unit = magnitude(known)
            centre[number] = (known / unit).mean() * unit
            spread[number] = (known / unit).std() * unit
    return centre, spread
