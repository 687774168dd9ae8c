"""Scoring each new observation against the forecasts that were made of it.

Those forecasts cannot be made when their origin is reached, as their covariates are
not known yet. So a second model trails behind, and makes them from the rows since.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..._design._matrix import row_chunks
from ..._tables._panel import Panel
from ..._utils._by_series import (
    Arrangement,
    recoded,
)
from ..._utils._fitting import collect_warnings
from ..._utils._segments import count_within
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from .._model import Model, Origins, Revision
from ._adaptive import AT_REST, Adaptive, Outcomes


class _Received(NamedTuple):
    """The rows just received, and the window's step of the last one of each series."""

    panel: Panel
    last_steps: Ints

    def absent_covariates(self, codes: Ints, steps: Ints) -> Floats:
        """The covariates of these series at steps of the window that have no row."""
        panel, order = self.panel, self.panel.codes.argsort()
        series = order[panel.codes.searchsorted(codes, sorter=order)]
        offsets = steps - self.last_steps[series]
        return panel.covariates_near(panel.bounds[series + 1] - 1, offsets)


@stored("window")
class RecentRows(NamedTuple):
    """The last rows of every series, sorted by code and step.

    Steps count from the cutoff, which has step 0, so earlier rows have negative steps.

    The first row of a series only marks where the trailing model stands.
    """

    codes: Ints
    steps: Ints
    values: Floats
    covariates: Floats
    state: Floats

    @classmethod
    def ending(cls, panel: Panel, state: Floats) -> Self:
        """The last row of each series in a panel, with a state for each."""
        last = panel.bounds[1:] - 1
        values, covariates = panel.values.T[last], panel.covariates.T[last]
        return cls(panel.codes, np.zeros_like(last), values, covariates, state)

    @property
    def is_first(self) -> Mask:
        return np.diff(self.codes, prepend=-1) > 0

    def take(self, chosen: Ints | Mask) -> "RecentRows":
        return RecentRows._make(field[chosen] for field in self)

    def take_series(self, codes: Ints) -> "RecentRows":
        return self._with_codes(recoded(self.codes, codes))

    @classmethod
    def join_series(
        cls, parts: Sequence[Self], arrangement: Arrangement
    ) -> "RecentRows":
        rows = cls._make(map(np.concatenate, zip(*parts, strict=True)))
        return rows._with_codes(arrangement.recode([part.codes for part in parts]))

    def _with_codes(self, codes: Ints) -> "RecentRows":
        """Sort the rows by these new codes, and drop those that have -1."""
        order = codes.argsort(kind="stable")[np.count_nonzero(codes < 0) :]
        return self._replace(codes=codes).take(order)

    def last_up_to(self, codes: Ints, steps: Ints) -> Ints:
        """The latest row of each of these series that is not after its step."""
        spacing = 1 - self.steps.min()
        clock = self.codes * spacing + self.steps
        return clock.searchsorted(codes * spacing + steps, side="right") - 1

    def merge(self, other: "RecentRows") -> tuple["RecentRows", Ints]:
        """Add rows, which replace any at the same step. Also return their positions."""
        both = RecentRows._make(map(np.concatenate, zip(self, other, strict=True)))
        order = np.lexsort((both.steps, both.codes))
        is_last = np.ones(len(order), dtype=bool)
        is_last[:-1] = np.diff([both.codes[order], both.steps[order]]).any(axis=0)
        position = np.empty_like(order)
        position[order] = is_last.cumsum() - 1
        return both.take(order[is_last]), position[len(self.codes) :]

    def as_panel(self, chosen: Mask, received: _Received) -> Panel:
        """Consecutive rows of the series just received, as a panel to update with."""
        rows = np.flatnonzero(chosen)
        codes, starts = np.unique(self.codes[rows], return_index=True)
        elapsed = np.diff(self.steps, prepend=0)[rows]
        gaps, elapsed[starts] = elapsed[starts] - 1, 1

        def between(_: Panel, near: Ints, offsets: Ints) -> Floats:
            own = rows[near]
            return received.absent_covariates(
                self.codes[own], self.steps[own] + offsets
            )

        return replace(
            received.panel,
            order=None,
            bounds=np.append(starts, len(rows)),
            ids=None,
            values=self.values[rows].T,
            covariates=self.covariates[rows].T,
            stamps=None,
            elapsed=elapsed if elapsed.max() > 1 else None,
            codes=codes,
            gaps=gaps,
            between=between,
        )


@stored("monitor")
@dataclass(frozen=True)
class Monitor:
    """The state of the adaptive intervals at each of the last rows of every series.

    `units` has shape (n_series, n_targets) wherever it is an argument, and errors are
    counted in it.
    """

    adaptive: Adaptive
    targets: list[int]
    trailing: Model
    window: RecentRows

    @property
    def latest(self) -> Floats:
        """The state of each series at its cutoff."""
        return self.window.state[self.window.steps == 0]

    def adopt(self, part: Self, arrangement: Arrangement) -> Self:
        """As `Model.adopt`."""
        return replace(
            self,
            adaptive=Adaptive.join_fields([self.adaptive, part.adaptive], arrangement),
            trailing=self.trailing.adopt(part.trailing, arrangement),
            window=RecentRows.join_series([self.window, part.window], arrangement),
        )

    def follow(self, panel: Panel, units: Floats) -> tuple[Self, Ints]:
        """Score later rows of known series, and return their places in the window."""
        window, codes = self.window, panel.codes.repeat(panel.n_rows)
        steps, n_steps = panel.steps() + 1, np.zeros(len(units), dtype=np.intp)
        n_steps[panel.codes] = steps[panel.bounds[1:] - 1]
        state = np.tile(AT_REST, (len(codes), 1, *window.state.shape[2:]))
        later = RecentRows(codes, steps, panel.values.T, panel.covariates.T, state)
        window, rows = window.merge(later)
        is_due = window.steps > 0
        window = window._replace(steps=window.steps - n_steps[window.codes])
        received = _Received(panel, np.zeros_like(panel.codes))
        return replace(self, window=window)._scored(is_due, received, units), rows

    def update(self, panel: Panel, units: Floats) -> Self:
        is_new = panel.codes >= len(self.latest)
        later = self
        if is_new.any():
            # No forecast was made of a new series' first rows.
            new = panel.take(is_new.repeat(panel.n_rows))
            state = np.tile(AT_REST, (new.n_series, 1, *self.window.state.shape[2:]))
            window = self.window.merge(RecentRows.ending(new, state))[0]
            later = replace(self, trailing=self.trailing.update(new), window=window)
            if is_new.all():
                return later
            panel = panel.take(~is_new.repeat(panel.n_rows))
        return later.follow(panel, units)[0]._trimmed(panel)

    def revise(self, revision: Revision, panel: Panel, units: Floats) -> Self:
        """Take in revised rows, and work out the states again from the earliest.

        That goes back one horizon at most, as earlier origins have left the window.
        `panel` holds the same rows as `revision`.
        """
        window, trailing = self.window, self.trailing
        behind = -window.steps[window.is_first][revision.codes]
        is_older = revision.ages >= behind
        older = revision._replace(ages=revision.ages - behind).take(is_older)
        older = older.take(older.ages < trailing.reach)
        if len(older.codes):
            trailing = trailing.revise(older)
        codes, ages, values, covariates = revision.take(~is_older)
        state = window.state[window.last_up_to(codes, -ages)]
        revised = RecentRows(codes, -ages, values.T, covariates.T, state)
        window, _ = window.merge(revised)
        earliest = np.ones(len(units), dtype=np.intp)
        np.minimum.at(earliest, codes, -ages)
        earliest = np.maximum(earliest, 1 - self.adaptive.tracked[-1])
        is_due = window.steps >= earliest[window.codes]
        later = replace(self, trailing=trailing, window=window)
        if panel.stamps is None:  # Only stamps can date a step from an earlier row.
            panel = replace(panel, between=None)
        received = _Received(panel, -revision.ages[panel.bounds[1:] - 1])
        return later._scored(is_due, received, units) if is_due.any() else later

    def _scored(self, is_due: Mask, received: _Received, units: Floats) -> Self:
        """Work out the states of the due rows, which end their series."""
        is_touched = np.isin(self.window.codes, self.window.codes[is_due])
        window, is_due = self.window.take(is_touched), is_due[is_touched]
        panel = window.as_panel(np.ones_like(is_due), received)
        tracked = self.adaptive.tracked
        first_due = np.minimum.reduceat(
            np.where(is_due, window.steps, 0), panel.bounds[:-1]
        )
        is_needed = window.steps >= first_due.repeat(panel.n_rows) - tracked[-1]
        is_needed &= (window.steps < 0) & ~np.isin(window.codes, self.trailing.unfitted)

        is_later = ~window.is_first
        track = self.trailing.track(window.as_panel(is_later, received))
        numbers = np.where(is_later, is_later.cumsum() - 1, -1)
        errors = np.full((len(is_due), len(tracked), len(self.targets)), np.nan)
        origins, horizon = np.flatnonzero(is_needed), int(tracked[-1])
        for chunk in row_chunks(len(origins), horizon, minimum=1024):
            rows = origins[chunk]
            truth = panel.values_ahead(panel.values[self.targets], rows, horizon)
            is_scored = ~np.isnan(truth).all(axis=(1, 2))
            if not is_scored.any():
                continue
            rows, truth = rows[is_scored], truth[is_scored]
            ahead = _covariates_ahead(panel, rows, horizon)
            # A warning would be about a past origin, which the user did not ask for.
            with collect_warnings():
                paths = self.trailing.forecast(
                    Origins(window.codes[rows], ahead, track, numbers[rows])
                )
            own_units = units[window.codes[rows], None]
            errors[rows] = (truth - paths)[:, tracked - 1] / own_units

        group = window.codes * (len(self.adaptive.typical) > 1)
        seen = Outcomes(errors, window.steps, group, panel.bounds)
        state = self.window.state.copy()
        state[is_touched] = self.adaptive.follow(window.state, seen, is_due)
        return replace(self, window=self.window._replace(state=state))

    def _trimmed(self, panel: Panel) -> Self:
        """Keep two horizons of rows: those that may be revised, and their origins."""
        window, n_kept = self.window, 2 * self.adaptive.tracked[-1] + 1
        bounds = np.append(np.flatnonzero(window.is_first), len(window.codes))
        n_after = np.diff(bounds).repeat(np.diff(bounds)) - 1 - count_within(bounds)
        n_after *= np.isin(window.codes, panel.codes)  # The other series stay whole.
        is_passed = (n_after >= n_kept - 1) & ~window.is_first
        if not is_passed.any():
            return self
        received = _Received(panel, np.zeros_like(panel.codes))
        trailing = self.trailing.update(window.as_panel(is_passed, received))
        return replace(self, trailing=trailing, window=window.take(n_after < n_kept))


def _covariates_ahead(panel: Panel, rows: Ints, horizon: int) -> Floats:
    """The covariates of the steps after each row, also where their stamp is absent."""
    if panel.elapsed is None or not len(panel.covariates):
        return panel.values_ahead(panel.covariates, rows, horizon)
    steps, (near, _) = panel.steps(), panel.rows_ahead(rows, horizon)
    offsets = steps[rows, None] + np.arange(1, horizon + 1) - steps[near]
    covariates = panel.covariates_near(near.ravel(), offsets.ravel())
    return covariates.T.reshape(len(rows), horizon, -1)
