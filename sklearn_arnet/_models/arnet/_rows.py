"""Training rows, drawn at random when they are needed, so that none is stored."""

from collections.abc import Sequence

import numpy as np

from ..._forecasting.history._imputation import ImputedHistory
from ..._sgd._quantile_layers import Inputs
from ..._utils._types import Floats, Ints, Mask
from ._inputs import Layout
from ._windows import Stacked, Windows

# Steps from one origin share most of their inputs, which are then computed once.
_STEPS_PER_ORIGIN = 4
# An origin's distance from the end is a uniform share to this power: recent ones count.
_RECENCY = 1.5
# This share of the steps is spread evenly in the logarithm up to the reach. The first
# steps differ most, and those past the horizon would otherwise never be seen.
_LOG_SHARE = 0.15
# This share of the origins sees only the last of its history, as a new series would.
_YOUNG_SHARE = 0.05
# This share loses up to half of it. Otherwise the length of a history would tell the
# date, and the network would learn by heart what all series did then.
_CUT_SHARE = 0.5
# One stretch in this many is held out, counted from the end. A stretch is a horizon, or
# less if a series would have fewer than two such rounds.
_STRETCHES, _HELD_OUT = 8, 2
# A target further off than this many scales pulls no harder, and would hide the rest.
_FARTHEST_TARGET = 100.0

Rows = tuple[Inputs, Floats, Floats]


class RowSampler:
    """Draws a series, an origin in it and a step ahead. Long series come more often."""

    def __init__(
        self,
        histories: Sequence[ImputedHistory],
        layout: Layout,
        generator: np.random.Generator,
    ) -> None:
        self._layout, self._generator = layout, generator
        self._data = Stacked.of(histories, layout.centre, layout.spread)
        self._is_observed = np.concatenate([each.is_observed for each in histories])
        self._observed = np.flatnonzero(self._is_observed)
        self._firsts = self._observed.searchsorted(self._data.bounds)
        self._n_origins = np.diff(self._firsts) - 1
        chances = np.sqrt(self._n_origins) if self._n_origins.any() else np.ones(1)
        self._chances = chances.cumsum() / chances.sum()
        lengths = np.diff(self._data.bounds)
        self._stretches = np.clip(lengths // (2 * _STRETCHES), 1, layout.horizon)

    @property
    def n_targets(self) -> int:
        """How many values there are to learn from."""
        return int(self._n_origins.sum())

    def draw(self, n_rows: int, with_held_out: bool) -> Rows:
        series, last, steps = self._places(
            n_rows // _STEPS_PER_ORIGIN, _STEPS_PER_ORIGIN
        )
        counts = with_held_out | ~self._is_held_out(series, last + steps)
        ages = self._ages(series, last)
        kinds, shares = self._generator.random((2, *ages.shape))
        ages = np.select(
            [kinds < _YOUNG_SHARE, kinds < _YOUNG_SHARE + _CUT_SHARE],
            [ages**shares, np.ceil(ages * (1 - shares / 2))],
            ages,
        )
        return self._rows(series, last, ages.astype(np.intp), steps, counts)

    def held_out(self, n_rows: int) -> Rows:
        """Rows whose targets `draw` avoids, or any rows if the series are too short."""
        series, last, steps = self._places(n_rows * _STRETCHES, 1)
        chosen = np.flatnonzero(self._is_held_out(series, last + steps))
        chosen = np.resize(chosen, n_rows) if len(chosen) else np.arange(n_rows)
        series, last, steps = series[chosen], last[chosen], steps[chosen]
        return self._rows(series, last, self._ages(series, last), steps, steps > 0)

    def at_steps(self, n_origins: int, steps: Ints) -> Inputs:
        """The inputs of some origins at each of these steps, with usual covariates."""
        series, last, _ = self._places(n_origins, 1)
        windows = Windows(self._data, series, last, self._ages(series, last))
        ahead = np.zeros((n_origins, len(steps), self._layout.n_known))
        return self._layout.read(windows, np.tile(steps, (n_origins, 1)), ahead)[0]

    def level_names(self) -> list[str]:
        first = np.zeros((1, 1), dtype=np.intp)
        return self._layout.level_names(Windows(self._data, first, first, first + 1))

    def _places(self, n_origins: int, n_steps: int) -> tuple[Ints, Ints, Ints]:
        random, layout = self._generator.random, self._layout
        series = self._chances[:-1].searchsorted(random((n_origins, 1)), side="right")
        n_later = self._n_origins[series] * random((n_origins, 1)) ** _RECENCY
        rank = self._firsts[series + 1] - 2 - n_later.astype(np.intp)
        last = self._observed[np.maximum(rank, self._firsts[series])]
        room = self._data.bounds[series + 1] - 1 - last
        kinds, shares = random((2, n_origins, n_steps))
        steps = np.where(
            kinds < _LOG_SHARE,
            (np.minimum(room, layout.reach) + 1) ** shares,
            1 + np.minimum(room, layout.horizon) * shares,
        )
        return series, last, steps.astype(np.intp)

    def _ages(self, series: Ints, last: Ints) -> Ints:
        return np.minimum(last + 1 - self._data.bounds[series], self._layout.memory)

    def _is_held_out(self, series: Ints, targets: Ints) -> Mask:
        to_end = self._data.bounds[series + 1] - 1 - targets
        return to_end // self._stretches[series] % _STRETCHES == _HELD_OUT

    def _rows(
        self, series: Ints, last: Ints, ages: Ints, steps: Ints, counts: Mask
    ) -> Rows:
        data, windows = self._data, Windows(self._data, series, last, ages)
        targets = np.minimum(last + steps, data.bounds[series + 1] - 1)
        ahead = data.covariates[targets, : self._layout.n_known]
        inputs, scale = self._layout.read(windows, steps, ahead, np.float32)
        counts = counts & self._is_observed[targets] & (scale > 0) & (targets > last)
        with np.errstate(over="ignore"):
            changes = (data.y[targets] - windows.latest) / np.where(scale > 0, scale, 1)
        changes = changes.clip(-_FARTHEST_TARGET, _FARTHEST_TARGET)
        weights = counts / (counts.mean() or 1.0)
        changes, weights = (
            own.astype(np.float32).ravel() for own in (changes, weights)
        )
        return inputs, changes, weights
