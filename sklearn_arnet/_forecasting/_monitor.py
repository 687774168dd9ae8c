"""Scoring each new observation against the forecasts that were made of it.

Those forecasts cannot be made when their origin is reached, as their covariates are
not known yet. So a second model trails behind, and makes them from the rows since.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._design._matrix import row_chunks
from .._tables._panel import Panel
from .._utils._segments import count_within
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from ._adaptive import AT_REST, Adaptive, Outcomes
from ._model import Model, Origins, Revision


@stored("window")
class RecentRows(NamedTuple):
    """The last rows of every series, by code and step. Its last row has step 0.

    The first row of a series only marks where the trailing model stands.
    """

    codes: Ints
    steps: Ints
    values: Floats
    covariates: Floats
    state: Floats

    @property
    def is_first(self) -> Mask:
        return np.diff(self.codes, prepend=-1) > 0

    def take(self, chosen: Ints | Mask) -> "RecentRows":
        return RecentRows._make(field[chosen] for field in self)

    def last_up_to(self, codes: Ints, steps: Ints) -> Ints:
        """The latest row of each of these series that is not after its step."""
        spacing = 1 - self.steps.min()
        clock = self.codes * spacing + self.steps
        return clock.searchsorted(codes * spacing + steps, side="right") - 1

    def merge(self, other: "RecentRows") -> tuple["RecentRows", Ints]:
        """With other rows, which replace any at the same step, and where they went."""
        both = RecentRows._make(map(np.concatenate, zip(self, other, strict=True)))
        order = np.lexsort((both.steps, both.codes))
        is_last = np.ones(len(order), dtype=bool)
        is_last[:-1] = np.diff([both.codes[order], both.steps[order]]).any(axis=0)
        position = np.empty_like(order)
        position[order] = is_last.cumsum() - 1
        return both.take(order[is_last]), position[len(self.codes) :]

    def as_panel(self, chosen: Mask, like: Panel) -> Panel:
        """Some rows of each series in a run, which follow the row before them."""
        rows = np.flatnonzero(chosen)
        codes, starts = np.unique(self.codes[rows], return_index=True)
        elapsed = np.diff(self.steps, prepend=0)[rows]
        gaps, elapsed[starts] = elapsed[starts] - 1, 1
        return replace(
            like,
            order=None,
            bounds=np.append(starts, len(rows)),
            ids=None,
            values=self.values[rows].T,
            covariates=self.covariates[rows].T,
            stamps=None,
            elapsed=elapsed if elapsed.max() > 1 else None,
            codes=codes,
            gaps=gaps,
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

    @classmethod
    def start(
        cls,
        adaptive: Adaptive,
        targets: list[int],
        model: Model,
        panel: Panel,
        state: Floats,
    ) -> Self:
        """At the end of the training panel, with a state for each of its series."""
        return cls(adaptive, targets, model, _marks(panel, state))

    @property
    def latest(self) -> Floats:
        """The state of each series at its cutoff."""
        return self.window.state[self.window.steps == 0]

    def follow(self, panel: Panel, units: Floats) -> tuple[Self, Ints]:
        """With later rows of known series, and where in the window these lie."""
        window, codes = self.window, panel.codes.repeat(panel.n_rows)
        steps, n_steps = panel.steps() + 1, np.zeros(len(units), dtype=np.intp)
        n_steps[panel.codes] = steps[panel.bounds[1:] - 1]
        state = np.tile(AT_REST, (len(codes), 1, *window.state.shape[2:]))
        later = RecentRows(codes, steps, panel.values.T, panel.covariates.T, state)
        window, rows = window.merge(later)
        is_due = window.steps > 0
        window = window._replace(steps=window.steps - n_steps[window.codes])
        return replace(self, window=window)._scored(is_due, panel, units), rows

    def update(self, panel: Panel, units: Floats) -> Self:
        is_new = panel.codes >= len(self.latest)
        later = self
        if is_new.any():
            # No forecast was made of a new series' first rows.
            new = panel.take(is_new.repeat(panel.n_rows))
            state = np.tile(AT_REST, (new.n_series, 1, *self.window.state.shape[2:]))
            window = self.window.merge(_marks(new, state))[0]
            later = replace(self, trailing=self.trailing.update(new), window=window)
            if is_new.all():
                return later
            panel = panel.take(~is_new.repeat(panel.n_rows))
        return later.follow(panel, units)[0]._trimmed(panel)

    def revise(self, revision: Revision, like: Panel, units: Floats) -> Self:
        """With revised rows, and the states worked out again from the earliest.

        That goes back one horizon at most, as earlier origins have left the window.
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
        window = window.merge(RecentRows(codes, -ages, values.T, covariates.T, state))[
            0
        ]
        earliest = np.ones(len(units), dtype=np.intp)
        np.minimum.at(earliest, codes, -ages)
        earliest = np.maximum(earliest, 1 - self.adaptive.tracked[-1])
        is_due = window.steps >= earliest[window.codes]
        later = replace(self, trailing=trailing, window=window)
        return later._scored(is_due, like, units) if is_due.any() else later

    def _scored(self, is_due: Mask, like: Panel, units: Floats) -> Self:
        """Work out the states of the due rows, which end their series."""
        is_touched = np.isin(self.window.codes, self.window.codes[is_due])
        window, is_due = self.window.take(is_touched), is_due[is_touched]
        panel = window.as_panel(np.ones_like(is_due), like)
        tracked = self.adaptive.tracked
        first_due = np.minimum.reduceat(
            np.where(is_due, window.steps, 0), panel.bounds[:-1]
        )
        is_needed = window.steps >= first_due.repeat(panel.n_rows) - tracked[-1]
        is_needed &= (window.steps < 0) & ~np.isin(window.codes, self.trailing.unfitted)

        is_later = ~window.is_first
        track = self.trailing.track(window.as_panel(is_later, like))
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
            ahead = panel.values_ahead(panel.covariates, rows, horizon)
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

    def _trimmed(self, like: Panel) -> Self:
        """Keep two horizons of rows: those that may be revised, and their origins."""
        window, n_kept = self.window, 2 * self.adaptive.tracked[-1] + 1
        bounds = np.append(np.flatnonzero(window.is_first), len(window.codes))
        n_after = np.diff(bounds).repeat(np.diff(bounds)) - 1 - count_within(bounds)
        is_passed = (n_after >= n_kept - 1) & ~window.is_first
        if not is_passed.any():
            return self
        trailing = self.trailing.update(window.as_panel(is_passed, like))
        return replace(self, trailing=trailing, window=window.take(n_after < n_kept))


def _marks(panel: Panel, state: Floats) -> RecentRows:
    last = panel.bounds[1:] - 1
    values, covariates = panel.values.T[last], panel.covariates.T[last]
    return RecentRows(panel.codes, np.zeros_like(last), values, covariates, state)
