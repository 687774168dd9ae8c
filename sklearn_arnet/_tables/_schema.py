"""The form of the training table, and how later rows follow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._time._calendar import Calendar, check_freq
from .._time._conversion import convert_ticks
from .._time._frequency import is_inferred
from .._time._grid import Grid
from .._time._stamps import StampType
from .._time._steps import Stamps
from .._utils._by_series import (
    Arrangement,
    BySeries,
)
from .._utils._segments import most_common, series_name
from .._utils._state import stored
from .._utils._types import Ints, Mask
from ._fingerprint import CONVINCING_ROWS, begins_alike, take_fingerprint
from ._ids import describe_id_type, join_id_types, match_ids, refuse_retyped_ids
from ._keys import Keys, warn_of_unread_index
from ._layout import Layout
from ._panel import NOT_AFTER, Panel, integer_labels, on_own_grid, read_rows
from ._repair import showing_repair
from ._suspicions import (
    warn_of_leap,
    warn_of_leap_in_labels,
    warn_of_shuffled_index,
    warn_of_stray_end,
    warn_of_stray_start,
    warn_of_unnamed_time,
)
from ._table import Table

# The start of a series that came after the fit. It is before every stamp.
NO_START = np.iinfo(np.int64).min


@stored("schema")
@dataclass(frozen=True)
class Schema(Layout, BySeries):
    """A table's layout, with its ids, time step and cutoffs.

    That is enough to place later rows, and to write forecasts in the table's own form.

    Attributes
    ----------
    counts_rows : bool
        Whether `freq` was None, so that each row is one step.
    is_labelled : bool
        Whether the table had a pandas index of increasing integers.
    fingerprint : dict or None
        What recognises the training rows if they come again without stamps.
    starts : ndarray of shape (n_series,) or None
        The first time stamp of each series in the training table, or `NO_START`.
    cutoffs : ndarray of shape (n_series,) or None
        The last time stamp of each series.
    row_labels : ndarray of shape (3,)
        The first and last label of a pandas integer index, and its step. Without
        one, rows are counted from 0.
    n_steps : ndarray of shape (n_series,) or None
        The steps seen of each series, in a panel without stamps.
    time_arrow_type : str or None
        The Arrow type of a time column of integers or spelled dates, if it came in one.
    """

    grid: Grid | None
    counts_rows: bool
    ids: Any
    cutoffs: Ints | None
    is_labelled: bool
    row_labels: Ints
    fingerprint: dict[str, Any] | None
    starts: Ints | None = None
    n_steps: Ints | None = None
    time_arrow_type: str | None = None

    series_axes: ClassVar[dict[str, int]] = dict.fromkeys(
        ["ids", "starts", "cutoffs", "n_steps", "fingerprint"], 0
    )
    series_blanks: ClassVar[dict[str, Any]] = {"starts": NO_START, "fingerprint": 0}

    @classmethod
    def open(
        cls, table: Table, keys: Keys, observed: list[int], freq: Any = "infer"
    ) -> tuple[Self, Panel]:
        """Read the training table, whose `keys` come from `find_keys`."""
        check_freq(freq)
        with showing_repair(table, keys, freq):
            panel = read_rows(table, keys, observed, counts_rows=freq is None)
            panel = on_own_grid(panel, freq)
        stamps = panel.stamps
        # Labels place rows that have no stamps, and index the forecast of one series.
        has_labels = not keys.ids or (stamps is None and max(keys) < table.n_columns)
        labels = integer_labels(panel) if has_labels else None
        if stamps is None and not (freq is None or is_inferred(freq)):
            raise ValueError(
                f"freq={freq!r} needs time stamps, and X has none. Name their column "
                "as `time`, or leave freq='infer'."
            )
        if stamps is None and is_inferred(freq):
            warn_of_unread_index(table, keys)
            warn_of_unnamed_time(panel, observed)
        if stamps is None and has_labels and labels is None:
            warn_of_shuffled_index(panel)
        warn_of_stray_start(panel)
        warn_of_stray_end(panel)
        fingerprint = None
        if keys.time is None or keys.time in table.levels:
            fingerprint = take_fingerprint(panel.values, panel.bounds)
        arrow = None
        is_real_date = stamps is None or (
            stamps.type.is_dated and not stamps.type.spelling
        )
        if not is_real_date and keys.time is not None:
            arrow = table.arrow_type(keys.time)
        schema = cls(
            library=table.library,
            is_vector=table.is_vector,
            labels=table.labels,
            n_columns=table.n_columns,
            level_names=table.level_names,
            keys=keys,
            observed=observed,
            id_types=[describe_id_type(table, key) for key in keys.ids],
            stamp_type=None if stamps is None else stamps.type,
            grid=panel.grid,
            counts_rows=freq is None,
            ids=panel.ids,
            starts=None if stamps is None else stamps.ticks[panel.bounds[:-1]],
            cutoffs=None if stamps is None else stamps.ticks[panel.bounds[1:] - 1],
            is_labelled=labels is not None,
            row_labels=np.array([0, table.n_rows - 1, 1]) if labels is None else labels,
            fingerprint=fingerprint,
            n_steps=panel.n_rows if stamps is None and keys.ids else None,
            time_arrow_type=None if arrow is None else str(arrow),
        )
        return schema, replace(panel, codes=np.arange(panel.n_series))

    @property
    def n_series(self) -> int:
        return 1 if self.ids is None else len(self.ids)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        # With freq=None there is no shared calendar, so stamps may differ in type.
        parts = [part._with_stamp_type(parts[0].stamp_type) for part in parts]
        firsts, lasts, steps = np.transpose([part.row_labels for part in parts])
        return cls.join_fields(
            parts,
            arrangement,
            id_types=list(map(join_id_types, *(part.id_types for part in parts))),
            is_labelled=all(part.is_labelled for part in parts),
            row_labels=np.array([firsts.min(), lasts.max(), most_common(steps)]),
        )

    def _with_stamp_type(self, wanted: StampType | None) -> Self:
        if self.stamp_type is None or wanted is None or self.stamp_type == wanted:
            return self
        ticks = np.array([self.starts, self.cutoffs])
        is_known = ticks != NO_START
        ticks[is_known] = convert_ticks(ticks[is_known], self.stamp_type, wanted)
        return replace(self, stamp_type=wanted, starts=ticks[0], cutoffs=ticks[1])

    def labels_of(self, panel: Panel) -> Ints | None:
        """The `integer_labels` of later rows, if the training table had some too."""
        return integer_labels(panel) if self.is_labelled else None

    def read(
        self, table: Table, *, with_values: bool = True, convincing_rows: int = 1
    ) -> Panel:
        """Read later rows, and find how each series follows what was seen of it.

        Without time stamps, a series is taken to continue the training data. It is
        taken to start again if its first rows, at least `convincing_rows` of them,
        repeat its first training rows. A table that is read without its values, such as
        the future of the covariates, may also lack the time.
        """
        keys = self.keys_of(table, time_is_optional=not with_values)
        observed = (
            [self.require(table, c) for c in self.observed] if with_values else []
        )
        calendar = (
            self.stamp_type and self.grid and Calendar(self.stamp_type, self.grid)
        )
        with showing_repair(table, keys, calendar, self.cutoffs):
            panel = read_rows(table, keys, observed, counts_rows=self.counts_rows)
            panel = replace(panel, codes=match_ids(panel.ids, self.ids))
            refuse_retyped_ids(panel.ids, panel.codes, self.ids)
            if panel.stamps is not None and self.stamp_type is not None:
                return self._follow_stamps(panel, panel.stamps, self.stamp_type)
        if table.n_rows > panel.n_series:
            panel = on_own_grid(panel, None if self.counts_rows else "infer")
        if panel.stamps is None and with_values and set(keys).isdisjoint(table.levels):
            warn_of_shuffled_index(panel)
        gap = self._gap_in_labels(panel)
        gaps = np.where(panel.codes < 0, NOT_AFTER, gap or 0)
        if gap is None and with_values and self.fingerprint is not None:
            restarts = begins_alike(
                self.fingerprint,
                panel.codes,
                panel.values,
                panel.bounds,
                convincing_rows,
            )
            gaps[restarts | self._holds_training_rows(panel)] = NOT_AFTER
        return replace(panel, gaps=gaps)

    def _follow_stamps(self, panel: Panel, stamps: Stamps, fitted: StampType) -> Panel:
        assert self.cutoffs is not None
        if self.grid is None:
            ticks = convert_ticks(stamps.ticks, stamps.type, fitted)
            stamps = replace(stamps, ticks=ticks, type=fitted)
        else:
            calendar = Calendar(fitted, self.grid)
            stamps = calendar.snap_later(stamps, self.cutoffs, panel.codes)
        stamps.check_order(counts_rows=self.grid is None)
        ticks, last = stamps.ticks, self.cutoffs[panel.codes]
        later = np.flatnonzero((panel.codes >= 0) & (ticks[panel.bounds[:-1]] > last))
        gaps = panel.gaps.copy()
        gaps[later] = 0
        if self.grid is None:
            return replace(panel, stamps=stamps, gaps=gaps)
        joined = stamps.following(last[later], later)
        grid, elapsed = joined.measure([self.grid])
        joints = joined.bounds[later]
        gaps[later] = elapsed[joints + 1] - 1
        elapsed = np.delete(elapsed, joints + 1)
        return replace(
            panel,
            stamps=stamps,
            grid=grid,
            elapsed=elapsed if elapsed.max() > 1 else None,
            gaps=gaps,
        )

    def _gap_in_labels(self, panel: Panel) -> int | None:
        """The gap that a pandas integer index shows, or None if it says nothing."""
        labels = self.labels_of(panel)
        if labels is None:
            return None
        first, last, step = self.row_labels.tolist()
        if labels[0] > last:
            return int(labels[0] - last - 1) // step
        # An index that starts over was most likely reset. One that starts midway
        # marks a slice of the rows already seen.
        is_reset = labels[0] in (0, first) or self.ids is not None
        return None if is_reset else NOT_AFTER

    def _holds_training_rows(self, panel: Panel) -> bool:
        """Whether one series starts earlier than the training rows, and holds them."""
        labels = self.labels_of(panel)
        if labels is None or self.ids is not None or self.fingerprint is None:
            return False
        index: Any = panel.table.index
        row = index.searchsorted(self.row_labels[0])
        if not 0 < row < len(index):
            return False
        later, bounds = panel.values[:, row:], panel.bounds - [0, row]
        fingerprint, codes = self.fingerprint, panel.codes
        return bool(begins_alike(fingerprint, codes, later, bounds, CONVINCING_ROWS)[0])

    def after(self, panel: Panel) -> tuple[Self, Panel]:
        """The schema after these rows, and the panel with codes for its new series."""
        is_new = panel.codes < 0
        codes = np.where(is_new, self.n_series - 1 + is_new.cumsum(), panel.codes)
        ids = (
            np.concatenate([self.ids, panel.ids[is_new]]) if is_new.any() else self.ids
        )
        cutoffs, grid = self.cutoffs, self.grid
        if cutoffs is not None:
            cutoffs = np.pad(cutoffs, (0, is_new.sum()))
            if panel.stamps is not None:
                cutoffs[codes] = panel.stamps.ticks[panel.bounds[1:] - 1]
                grid = panel.grid
            elif is_new.any():
                raise ValueError(
                    "A new series needs time stamps, as the others have. Pass them in "
                    "the same way as in fit."
                )
            elif grid is not None:
                cutoffs[codes] = grid.advance(cutoffs[codes], panel.gaps + panel.n_rows)
        first, last, step = self.row_labels
        labels = self.labels_of(panel)
        if labels is None or labels[0] <= last:
            last += step * panel.table.n_rows  # An index that was reset says nothing.
        else:
            last = labels[1]
        row_labels, n_steps = np.array([first, last, step]), self.n_steps
        if n_steps is not None:
            n_steps = np.pad(n_steps, (0, is_new.sum()))
            n_steps[codes] += panel.n_steps()
        later = replace(
            self,
            ids=ids,
            cutoffs=cutoffs,
            grid=grid,
            row_labels=row_labels,
            n_steps=n_steps,
        )
        return later, replace(panel, codes=codes)

    def read_next(self, table: Table) -> Panel:
        """Read observations that must come after all that was seen of their series."""
        panel = self.read(table, convincing_rows=CONVINCING_ROWS)
        self.check_follows(
            panel,
            "Pass only new rows, or let update take these with overlap='skip' or "
            "'replace', or call fit to start again.",
        )
        if self.cutoffs is not None:
            seen = self.cutoffs
            if self.starts is not None:
                seen = np.where(self.starts == NO_START, seen, self.starts)
            warn_of_leap(panel, int(seen.min()), int(self.cutoffs.max()))
        elif self.labels_of(panel) is not None:
            warn_of_leap_in_labels(panel, *self.row_labels)
        return panel

    def starts_midway(self, panel: Panel) -> Mask:
        """Which series of a panel start among the rows seen, but after the first."""
        is_early = panel.overlaps
        if panel.stamps is None or self.cutoffs is None:
            labels = self.labels_of(panel)
            is_slice = labels is not None and labels[0] > self.row_labels[0]
            return is_early & (is_slice and self._gap_in_labels(panel) == NOT_AFTER)
        if self.starts is None:
            return is_early
        starts = self.starts.take(panel.codes, mode="clip")
        return is_early & (panel.stamps.ticks[panel.bounds[:-1]] > starts)

    def ends_before_start(self, panel: Panel) -> Mask:
        """Which series of a panel lie wholly before their training rows."""
        if panel.stamps is not None and self.starts is not None:
            ends = panel.stamps.ticks[panel.bounds[1:] - 1]
            return ends < self.starts.take(panel.codes, mode="clip")
        labels = self.labels_of(panel)
        is_before = labels is not None and labels[1] < self.row_labels[0]
        return (panel.gaps == NOT_AFTER) & is_before

    def check_follows(self, panel: Panel, remedy: str) -> None:
        """Refuse a panel in which a known series does not start after its end."""
        early = panel.overlaps
        if not early.any():
            return
        series = int(early.argmax())
        if panel.stamps is not None and self.cutoffs is not None:
            show = panel.stamps.type.show
            evidence = (
                f"they start at {show(panel.stamps.ticks[panel.bounds[series]])}, "
                f"and the last seen is {show(self.cutoffs[panel.codes[series]])}"
            )
        elif self._gap_in_labels(panel) is not None:
            evidence = f"their index does not start after {self.row_labels[1]}"
        else:
            evidence = "they begin with the training rows"
        raise ValueError(
            f"The rows{series_name(panel.ids, series)} in X overlap or precede those "
            f"already seen: {evidence}. {remedy}"
        )

    def describe_step(self, series: int, step: int) -> str:
        """The stamp of a future step, counted from 0, for a message."""
        if self.grid is None or self.cutoffs is None or self.stamp_type is None:
            return ""
        tick = self.grid.advance(self.cutoffs[[series]], np.array([step + 1]))
        return f" ({self.stamp_type.show(tick[0])})"
