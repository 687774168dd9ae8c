"""Series laid end to end on their time grid, with missing values carried forward."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .._tables._panel import Panel
from .._utils._by_series import (
    BySeries,
)
from .._utils._state import stored
from .._utils._types import Floats, Ints
from .._utils.runtime._memory import check_memory
from ._holes import carry_forward, fill_holes


@stored("history")
@dataclass(frozen=True)
class History(BySeries):
    """The last values of each series, from which later rows take their lags.

    Attributes
    ----------
    values : ndarray of shape (n_columns, n_series, depth)
        The last values, oldest first, with holes filled as they are in the lags.
    n_missing : ndarray of shape (n_columns, n_series)
        For how many steps the last value has been carried forward.
    n_steps : ndarray of shape (n_series,)
        How many of those values are real steps. The rest precede the series' start.
    """

    values: Floats
    n_missing: Ints
    n_steps: Ints

    series_axes: ClassVar[dict[str, int]] = {"values": 1, "n_missing": 1, "n_steps": 0}

    @classmethod
    def blank(cls, n_columns: int, n_series: int, depth: int) -> Self:
        check_memory(
            4 * n_columns * n_series * depth,
            f"A history of {depth:,} steps for {n_columns * n_series:,} series",
            "Use shorter lags, or fewer series at a time.",
        )
        return cls(
            np.full((n_columns, n_series, depth), np.nan),
            np.zeros((n_columns, n_series), dtype=np.intp),
            np.zeros(n_series, dtype=np.intp),
        )

    def before(self, panel: Panel) -> "History":
        """The history of each series of a panel: blank unless it is continued."""
        n_columns, _, depth = self.values.shape
        own = History.blank(n_columns, len(panel.gaps), depth)
        continued = panel.gaps >= 0
        own._write(continued, self, panel.codes[continued])
        return own

    def overwritten(self, codes: Ints, later: "History") -> "History":
        """A copy in which these series, which may be new, have the `later` history."""
        n_columns, n_series, depth = self.values.shape
        merged = History.blank(n_columns, max(n_series, codes.max() + 1), depth)
        merged._write(slice(n_series), self, slice(None))
        merged._write(codes, later, slice(None))
        return merged

    def revised(self, codes: Ints, ages: Ints, values: Floats, carries: bool) -> Self:
        """A copy with some values replaced. Each lies `ages` steps before the end."""
        recent, n_missing = self.values.copy(), self.n_missing.copy()
        is_carried = np.arange(recent.shape[2])[::-1] < n_missing[..., None]
        recent[is_carried] = np.nan
        recent[:, codes, -1 - ages] = values
        if carries:
            is_known = ~np.isnan(recent[..., ::-1])
            n_missing = np.where(
                is_known.any(axis=2), is_known.argmax(axis=2), n_missing
            )
            recent = fill_holes(recent, self.values)
        return type(self)(recent, n_missing, self.n_steps)

    def _write(self, into: Any, source: "History", chosen: Any) -> None:
        self.values[:, into] = source.values[:, chosen]
        self.n_missing[:, into] = source.n_missing[:, chosen]
        self.n_steps[into] = source.n_steps[chosen]


@dataclass(frozen=True)
class Buffers:
    """A buffer for each column, in which lag k of a row is k cells before its own.

    Each series is preceded by its history, so no lag reaches another series.

    Attributes
    ----------
    series : ndarray of shape (n_columns, n_cells)
    position : ndarray of shape (n_rows,)
        The cell of each row of the panel.
    bounds : ndarray of shape (n_series + 1,)
        The cells of each series, its history included.
    lapses : ndarray
        The cells at which a gap grew too long to carry a value across. After each, a
        new history is inserted in which that column is blank.
    start, end : History
        The history before the panel's rows, and the history after them.
    carries : bool
        Whether missing values were carried forward.
    """

    series: Floats
    position: Ints
    bounds: Ints
    lapses: Ints
    start: History
    end: History
    carries: bool

    @property
    def first_cells(self) -> Ints:
        """The cell in which each series began, or else the first of its history."""
        return self.bounds[:-1] + self.start.values.shape[2] - self.start.n_steps

    def cells_after(self, rows: Ints) -> Ints:
        """The cell of the step that follows each of these rows."""
        cells = self.position[rows]
        return cells + 1 + self.start.values.shape[2] * np.isin(cells, self.lapses)

    def fill_warmup(self, series: Floats, means: Floats) -> None:
        """Write `means`, which broadcast to `series`, into the cells with no past."""
        has_no_past = np.isnan(series)
        if not self.carries:
            cells = np.arange(series.shape[1])
            has_no_past &= cells < np.repeat(self.first_cells, np.diff(self.bounds))
        np.copyto(series, means, where=has_no_past)


def _place_rows(panel: Panel, depth: int) -> tuple[Ints, Ints]:
    """The cell of each row, and the bounds of each series' cells."""
    n_rows = panel.values.shape[1]
    # No lag reaches back more than `depth` steps, so a longer gap is stored shortened.
    lead = depth + np.minimum(np.maximum(panel.gaps, 0), depth + 1)
    if panel.elapsed is None and len(lead) == 1:
        return np.arange(lead[0], lead[0] + n_rows), np.array([0, lead[0] + n_rows])
    if panel.elapsed is None:
        position = np.ones(n_rows, dtype=np.intp)
    else:
        position = np.minimum(panel.elapsed, depth + 2)
    position[panel.bounds[:-1]] += lead
    position[0] -= 1
    np.cumsum(position, out=position)
    return position, np.concatenate([[0], position[panel.bounds[1:] - 1] + 1])


def _start_afresh(
    series: Floats, lapses: list[Ints], depth: int
) -> tuple[Floats, Ints]:
    """Hide a column's past from the rows after each gap that was too long to fill.

    Earlier rows must still see that past, or their lags would depend on later data. So
    a copy of the last `depth` cells is inserted after each such lapse, with NaN in the
    columns that have lapsed.
    """
    cuts = np.unique(np.concatenate(lapses))
    _check_size(len(series) * (series.shape[1] + 3 * len(cuts) * depth), depth)
    cells = cuts[:, None] + np.arange(1 - depth, 1)
    repeated = series[:, cells]
    for column, own in zip(repeated, lapses, strict=True):
        latest = np.append(-1, own)[np.searchsorted(own, cuts, side="right")]
        column[cells <= latest[:, None]] = np.nan
    repeated = repeated.reshape(len(series), -1)
    return np.insert(series, np.repeat(cuts + 1, depth), repeated, axis=1), cuts


def _check_size(n_cells: int, depth: int) -> None:
    check_memory(
        3 * n_cells,
        f"Laying out the series and their gaps for lags of up to {depth:,}",
        "Use shorter lags or a coarser freq, or pass freq=None to count rows.",
    )


def lay_out(panel: Panel, start: History, patience: int) -> Buffers:
    """Put a panel after its history, and fill holes for up to `patience` steps."""
    n_columns, _, depth = start.values.shape
    position, bounds = _place_rows(panel, depth)
    _check_size(n_columns * int(bounds[-1]), depth)
    n_steps = np.minimum(start.n_steps + (bounds[1:] - bounds[:-1]) - depth, depth)
    series = np.full((n_columns, bounds[-1]), np.nan)
    n_missing = np.zeros_like(start.n_missing)
    past = bounds[:-1, None] + np.arange(depth)
    is_unbroken = position[-1] - position[0] == len(position) - 1
    own = slice(position[0], None) if is_unbroken else position
    lapses = []
    for number, column in enumerate(series):
        column[own] = panel.values[number]
        is_hole = np.isnan(column)
        is_hole[past] = False
        column[past] = start.values[number]
        lapsed = position[:0]
        if patience and is_hole.any():
            holes = np.flatnonzero(is_hole)
            age, lapsed = carry_forward(
                column, holes, bounds[:-1] + depth, start.n_missing[number], patience
            )
            trails = is_hole[bounds[1:] - 1]
            n_missing[number, trails] = age[holes.searchsorted(bounds[1:][trails] - 1)]
        lapses.append(lapsed)
    cuts = position[:0]
    if any(map(len, lapses)):
        series, cuts = _start_afresh(series, lapses, depth)
        position = position + depth * cuts.searchsorted(position)
        bounds = bounds + depth * cuts.searchsorted(bounds)
        cuts = cuts + depth * np.arange(len(cuts))
    end = History(
        series[:, bounds[1:, None] + np.arange(-depth, 0)], n_missing, n_steps
    )
    return Buffers(series, position, bounds, cuts, start, end, carries=patience > 0)
