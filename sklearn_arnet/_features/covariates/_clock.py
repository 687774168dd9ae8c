"""Where rows and future steps lie in time: on the local clock, and counted in steps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..._tables._fingerprint import begins_alike
from ..._tables._panel import Panel
from ..._tables._schema import NO_START, Schema
from ..._time._grid import Grid
from ..._time._stamps import StampType
from ..._utils._by_series import (
    Arrangement,
    BySeries,
)
from ..._utils._state import stored
from ..._utils._types import Ints


@dataclass(frozen=True)
class Instants:
    """Points in time, as counts of steps and as stamps. Either may be unknown.

    Attributes
    ----------
    counts : ndarray or None
        The steps since the first training row.
    ticks : ndarray or None
        The time stamps.
    """

    counts: Ints | None
    ticks: Ints | None
    stamp_type: StampType | None

    @property
    def steps(self) -> Ints:
        if self.counts is None:
            raise ValueError(
                "A trend, or a season in steps, must know how far the rows of X lie "
                "from the training rows, and these neither follow them nor begin with "
                "them. Pass their time stamps, and leave freq='infer'."
            )
        return self.counts

    @cached_property
    def local(self) -> Any:
        """What the local clock shows, in microseconds."""
        ticks, stamps = self.ticks, self.stamp_type
        if stamps is None or not (stamps.is_dated or stamps.kind == "period"):
            raise ValueError(
                "calendar, holidays and seasons such as '1D' need dates, and X has "
                "none. Give X an index of dates or name their column as `time`, or "
                "state the seasons in steps, as in seasons={24: 3}."
            )
        if ticks is None:
            raise ValueError(
                "calendar, holidays and seasons such as '1D' need the dates of these "
                "steps. They cannot be computed if freq=None, or if the rows do not "
                "continue those seen. Pass X with a time stamp for each step."
            )
        return stamps.local_times(ticks).astype("M8[us]")


@stored("clock")
@dataclass(frozen=True)
class Clock(BySeries):
    """Counts steps from the start of training.

    On a grid of stamps all series share one count. Otherwise each counts its own rows.

    Attributes
    ----------
    starts : ndarray of shape (n_series,) or None
        The first stamp of each series in the training table, or `NO_START`.
    n_seen : ndarray of shape (n_series,)
        The steps of each series up to its cutoff.
    origin : int or None
        The stamp from which a shared count runs. It outlasts the series that had it.
    """

    starts: Ints | None
    n_seen: Ints
    origin: int | None = None

    series_axes: ClassVar[dict[str, int]] = {"n_seen": 0, "starts": 0}
    series_blanks: ClassVar[dict[str, Any]] = {"starts": NO_START}

    def __post_init__(self) -> None:
        if self.origin is None and self.starts is not None:
            object.__setattr__(self, "origin", int(self.starts.min()))
        super().__post_init__()

    @classmethod
    def of(cls, panel: Panel) -> Self:
        starts = None if panel.stamps is None else panel.stamps.ticks[panel.bounds[:-1]]
        return cls(starts, np.zeros(0, dtype=np.intp)).after(panel)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        origins = [part.origin for part in parts if part.origin is not None]
        return cls.join_fields(parts, arrangement, origin=min(origins, default=None))

    def after(self, panel: Panel) -> Self:
        """The clock once these rows are seen. New series must have their codes."""
        n_new = max(panel.codes.max() + 1 - len(self.n_seen), 0)
        n_seen = np.pad(self.n_seen, (0, n_new))
        n_seen[panel.codes] += panel.n_steps()
        return replace(self, n_seen=n_seen)

    def on_grid(
        self, ticks: Ints, grid: Grid, stamp_type: StampType | None
    ) -> Instants:
        first = grid.ordinals(np.array([self.origin], dtype=np.int64))
        counts = (grid.ordinals(ticks) - first) // grid.step
        return Instants(counts, ticks, stamp_type)

    def after_cutoffs(
        self, codes: Ints, steps: Ints, schema: Schema, ticks: Ints | None = None
    ) -> Instants:
        """These steps of these series, counted from 0 just after the cutoff.

        Their stamps are computed from the grid or, without one, taken from `ticks`.
        """
        if schema.grid is None or schema.cutoffs is None:
            return Instants(self.n_seen[codes] + steps, ticks, schema.stamp_type)
        ticks = schema.grid.advance(schema.cutoffs[codes], steps + 1)
        return self.on_grid(ticks, schema.grid, schema.stamp_type)

    def from_start(self, panel: Panel, schema: Schema) -> Instants:
        """The rows of series that begin where the training rows began."""
        if panel.stamps is None or panel.grid is None:
            ticks = None if panel.stamps is None else panel.stamps.ticks
            return Instants(panel.steps(), ticks, schema.stamp_type)
        return self.on_grid(panel.stamps.ticks, panel.grid, schema.stamp_type)

    def of_rows(self, panel: Panel, schema: Schema) -> Instants:
        """Any rows that `Schema.read` has placed."""
        stamps = panel.stamps if schema.stamp_type else None
        ticks = None if stamps is None else stamps.ticks
        if ticks is not None and schema.grid is not None:
            return self.on_grid(ticks, panel.grid or schema.grid, schema.stamp_type)
        if (panel.gaps >= 0).all():
            codes = panel.codes.repeat(panel.n_rows)
            return self.after_cutoffs(codes, panel.steps(), schema, ticks)
        firsts = None if schema.grid else self._first_steps(panel, schema)
        counts = None if firsts is None else firsts.repeat(panel.n_rows) + panel.steps()
        return Instants(counts, ticks, schema.stamp_type)

    def between(self, panel: Panel, rows: Ints, offsets: Ints) -> Instants | None:
        """The absent steps `offsets` after `rows`, or None if their time is unknown."""
        if self.starts is None:
            codes = panel.codes[panel.series_of(rows)].clip(max=len(self.n_seen))
            firsts = np.append(self.n_seen, 0)[codes]
            return Instants(firsts + panel.steps()[rows] + offsets, None, None)
        if panel.stamps is None or panel.grid is None:
            return None
        ticks = panel.grid.advance(panel.stamps.ticks[rows], offsets)
        return self.on_grid(ticks, panel.grid, panel.stamps.type)

    def _first_steps(self, panel: Panel, schema: Schema) -> Ints | None:
        """Where each series' count starts, when some do not follow their cutoff."""
        firsts = np.where(panel.gaps >= 0, self.n_seen[panel.codes], 0)
        overlaps = np.flatnonzero(panel.overlaps)
        if panel.stamps and self.starts is not None and schema.cutoffs is not None:
            for series, code in zip(overlaps, panel.codes[overlaps], strict=True):
                own = panel.stamps.ticks[slice(*panel.bounds[series : series + 2])]
                start = self.starts[code]
                first = _align(own, start, schema.cutoffs[code], self.n_seen[code])
                if first is None:
                    return None
                firsts[series] = first
            return firsts
        labels = schema.labels_of(panel)
        if labels is None or schema.ids is not None or schema.fingerprint is None:
            return firsts
        # The training rows may come under a new index. Other rows go by their labels.
        if labels[0] == 0 and begins_alike(
            schema.fingerprint, panel.codes, panel.values, panel.bounds, 1
        ):
            return firsts
        start, last, step = schema.row_labels
        if last - start == step * (self.n_seen[0] - 1):
            return (labels[:1] - start) // step
        # Labels were skipped, as after dropna, so they do not count the steps.
        first = _align(np.asarray(panel.table.index), start, last, self.n_seen[0])
        return None if first is None else np.array([first])


def _align(times: Ints, start: int, cutoff: int, n_seen: int) -> int | None:
    """The step of the first of these rows, if they hold the first or last row seen."""
    if start in times:
        return -int(np.argmax(times == start))
    if cutoff in times:
        return n_seen - int(np.flatnonzero(times == cutoff)[-1]) - 1
    return None
