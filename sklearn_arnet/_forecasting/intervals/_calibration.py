"""Intervals and quantiles from the errors on held-out rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._tables._panel import Panel
from ..._utils._by_series import Arrangement, join_series
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from .._last_values import LastValues
from .._model import Model, Origins, Revision
from ..paths._dependence import Dependence, JointErrors, learn_from_origins
from ..transforms._statistics import Statistics
from ._adaptive import AT_REST, Adaptive, Outcomes
from ._bands import Bands, PointForecasts
from ._conformal import Conformal
from ._monitor import Monitor, RecentRows

# With fewer errors of its own, a later series does better with the others' tables.
_FEWEST_OWN_ERRORS = 40


class HeldOut(NamedTuple):
    """The errors of forecasts from just after `rows`: (n_rows, horizon, n_targets).

    Each is divided by its series' mean absolute change, so that series of different
    sizes can pool them.
    """

    errors: Floats
    rows: Ints


@stored("calibration")
@dataclass(frozen=True)
class Calibration(Bands):
    """The conformal and the adaptive intervals.

    The series of a pooled model form one group that shares its errors. Otherwise each
    series is a group of its own.

    Attributes
    ----------
    statistics : Statistics
        Those of the rows `targets` of the panel's values.
    monitor : Monitor or None
        None in a forecaster that was stored before there were adaptive intervals, and
        for a model that `reads_tables`, as a monitor keeps only numbers.
    together : JointErrors or None
        None in a forecaster that was stored before there were sample paths.
    """

    statistics: Statistics
    targets: list[int]
    conformal: Conformal
    monitor: Monitor | None
    together: JointErrors | None = None

    @classmethod
    def fit(
        cls, model: Model, panel: Panel, targets: list[int], held_out: HeldOut
    ) -> Self:
        errors, rows = held_out
        codes = panel.series_of(rows)
        n_groups = 1 if model.is_pooled else panel.n_series
        group = codes * (n_groups > 1)
        conformal = Conformal.fit(errors, group, n_groups)
        bounds = np.unique(rows.searchsorted(panel.bounds))
        outcomes = Outcomes(errors, panel.steps()[rows], group, bounds)
        adaptive, states = Adaptive.fit(outcomes, n_groups)
        latest = np.tile(AT_REST, (panel.n_series, 1, *states.shape[2:]))
        latest[codes[bounds[:-1]]] = states[bounds[1:] - 1]
        monitor = Monitor(adaptive, targets, model, RecentRows.ending(panel, latest))
        statistics = Statistics.of(panel.values[targets], panel.bounds)
        bounds, ends = rows.searchsorted(panel.bounds), outcomes.steps + 1
        together = JointErrors(learn_from_origins(errors, ends, bounds))
        kept = None if model.reads_tables else monitor
        return cls(statistics, targets, conformal, kept, together)

    def grown(self, n_before: int, n_series: int) -> Self:
        """Lend new series of an unpooled model the median of the others' tables."""
        conformal, monitor = self.conformal.grown(n_before, n_series), self.monitor
        if monitor is not None:
            adaptive = monitor.adaptive.grown(n_before, n_series)
            monitor = replace(monitor, adaptive=adaptive)
        return replace(self, conformal=conformal, monitor=monitor)

    def can_stand_beside(self, other: "Calibration") -> bool:
        """Whether it rests on errors enough to replace the tables of `other`."""
        needed = np.minimum(other.conformal.counts, _FEWEST_OWN_ERRORS)
        return bool((self.conformal.counts >= needed).all())

    def restarted(self, model: Model, panel: Panel) -> Self:
        """The same tables, for a model of these series that was fitted to `panel`."""
        monitor = self.monitor and replace(
            self.monitor,
            trailing=model,
            window=RecentRows.ending(panel, self.monitor.latest),
        )
        statistics = Statistics.of(panel.values[self.targets], panel.bounds)
        return replace(self, statistics=statistics, monitor=monitor)

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        """As `Model.adopt`."""
        counts = self.conformal.counts
        monitor = (
            self.monitor
            and part.monitor
            and self.monitor.adopt(part.monitor, arrangement)
        )
        whole = replace(self, monitor=None)
        conformal = replace(part.conformal, counts=counts)
        together = self.together and part.together
        own = replace(part, conformal=conformal, monitor=None, together=together)
        joined: Self = join_series([whole, own], arrangement)
        return replace(joined, monitor=monitor)

    def update(self, panel: Panel) -> Self:
        values = panel.values[self.targets]
        statistics = self.statistics.update(values, panel.bounds, panel.codes)
        monitor = self.monitor and self.monitor.update(panel, statistics.change.T)
        together = self.together
        if together and statistics.n_series > len(together.learned):
            together = together.take_series(np.arange(statistics.n_series))
        return replace(self, statistics=statistics, monitor=monitor, together=together)

    def revise(
        self, revision: Revision, panel: Panel, old: LastValues, new: LastValues
    ) -> Self:
        """`old` and `new` are the last values before the revision and after it."""
        statistics = self.statistics.revise(revision.codes, old.windows, new.windows)
        units = statistics.change.T
        monitor = self.monitor and self.monitor.revise(revision, panel, units)
        return replace(self, statistics=statistics, monitor=monitor)

    def track(self, panel: Panel) -> Floats:
        """The state of the adaptive intervals after each of these later rows."""
        monitor, rows = self._monitor().follow(panel, self.statistics.change.T)
        return monitor.window.state[rows]

    def offsets(
        self, made: PointForecasts, probabilities: Floats, method: str
    ) -> Floats:
        # After some steps without a value, a forecast is that much further ahead.
        origins, n_missing = made.origins, made.n_missing
        assert n_missing is not None
        states = origins.track and origins.track.adaptive_states
        self.conformal.check(origins.horizon, probabilities)
        group = origins.codes * (len(self.conformal.quantiles) > 1)
        if method == "adaptive":
            monitor = self._monitor()
            state = monitor.latest[origins.codes]
            if states is not None and origins.rows is not None:
                state[origins.rows >= 0] = states[origins.rows[origins.rows >= 0]]
            offsets = monitor.adaptive.offsets(state, group, probabilities)
        else:
            offsets = self.conformal.offsets(group, probabilities)
        if n_missing.any():
            steps = n_missing[:, None] + np.arange(1, origins.horizon + 1)[:, None]
            reached = np.minimum(steps, offsets.shape[1])
            growth = (steps / reached) ** self.conformal.growth(group)[:, None]
            offsets = np.take_along_axis(offsets, reached[..., None] - 1, axis=1)
            offsets = offsets * growth[..., None]
        units = self.statistics.change.T[origins.codes, None, :, None]
        return offsets[:, : origins.horizon] * units

    def dependence(self, origins: Origins, n_missing: Ints) -> Dependence | None:
        if self.together is None:
            return None
        learned = [own for code in origins.codes for own in self.together.of(code)]
        missed = n_missing.ravel().tolist()
        return Dependence.of(learned, missed, len(self.targets), origins.horizon)

    def mean_errors(self, origins: Origins) -> Floats | None:
        if (means := self.conformal.means) is None:
            return None
        units = self.statistics.change.T[origins.codes, None]
        return means[origins.codes * (len(means) > 1), : origins.horizon] * units

    def _monitor(self) -> Monitor:
        if self.monitor is None:
            raise ValueError(
                "method='adaptive' needs more than this forecaster kept of its "
                "calibration. Fit it again if an earlier release stored it. With "
                "candidates of your own, use method='conformal'."
            )
        return self.monitor
