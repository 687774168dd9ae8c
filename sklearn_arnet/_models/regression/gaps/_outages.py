"""The state that is kept for a series whose lags hold holes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...._exact._gaps_filter import WindowEstimate
from ...._features._buffers import History
from ...._features._holes import fill_holes, first_observed
from ...._forecasting._model import Revision
from ...._tables._panel import Panel
from ...._utils._state import stored
from ...._utils._types import Floats, Ints, Mask
from ...._utils.runtime._memory import check_memory
from .._specification import Specification

# A run of absent stamps counts as this long at most, or as eight times the lags, so
# that one stray stamp cannot exhaust the memory.
_MOST_ABSENT_STEPS = 20_000


@stored("outage")
@dataclass(frozen=True)
class Outage:
    """The `WindowEstimate` of one window of a series, and the steps after it.

    It begins just before a hole. As steps are added the estimate moves on too, so that
    only as many are kept as the history has.

    Attributes
    ----------
    cells : ndarray of shape (n_buffers, span + n_steps)
        The window and then the steps, in the data's units. A missing value holds its
        prediction by a model that is not linear, or else the value before.
    is_missing : ndarray of shape (n_buffers, n_steps)
    covariates : ndarray of shape (n_covariates, n_steps)
    holes, root : ndarray
        Those of the window's `WindowEstimate`, on the scale of the fit.
    """

    cells: Floats
    is_missing: Mask
    covariates: Floats
    holes: Ints
    root: Floats

    @classmethod
    def after(cls, window: Floats, n_covariates: int) -> Self:
        _, holes, root = WindowEstimate.certain(window)
        no_steps = np.empty((len(window), 0), dtype=bool)
        return cls(window, no_steps, np.empty((n_covariates, 0)), holes, root)

    @property
    def n_steps(self) -> int:
        return self.is_missing.shape[1]

    @property
    def span(self) -> int:
        return self.cells.shape[1] - self.n_steps

    def window(self, step: int) -> Floats:
        """The cells before a step."""
        return self.cells[:, step : step + self.span]

    def broken_steps(self, outputs: list[int]) -> Ints:
        """The steps at which a forecast column is missing."""
        return np.flatnonzero(self.is_missing[outputs].any(axis=0))

    def n_whole(self, steps: Ints, outputs: list[int]) -> Ints:
        """How many steps without a hole come just before each of these."""
        broken = np.append(-(2**40), self.broken_steps(outputs))
        return steps - 1 - broken[broken.searchsorted(steps.clip(0)) - 1]

    def extended(self, values: Floats, covariates: Floats) -> Self:
        return replace(
            self,
            cells=fill_holes(np.hstack([self.cells, values]), np.nan),
            is_missing=np.hstack([self.is_missing, np.isnan(values)]),
            covariates=np.hstack([self.covariates, covariates]),
        )

    def since(self, step: int, estimate: WindowEstimate) -> "Outage":
        """The steps from this one on, with the estimate of the window before it."""
        return Outage(
            np.hstack([estimate.window, self.cells[:, step + self.span :]]),
            self.is_missing[:, step:].copy(),
            self.covariates[:, step:].copy(),
            estimate.holes,
            estimate.root.copy(),
        )


def series_with_holes(panel: Panel, n_last: int | None) -> Mask:
    """The series with a hole among their last rows or, for None, among any."""
    is_broken = np.logical_or.reduce(np.isnan(panel.values))
    if panel.elapsed is not None:
        is_broken |= panel.elapsed > 1
    is_broken[panel.bounds[:-1]] |= panel.gaps > 0
    rows = np.flatnonzero(is_broken)
    series = panel.series_of(rows)
    if n_last is not None:
        series = series[panel.bounds[series + 1] - rows <= n_last]
    return np.bincount(series, minlength=panel.n_series) > 0


def _on_grid(
    panel: Panel, series: int, spec: Specification, n_back: int | None
) -> tuple[Floats, Floats, Ints]:
    """A series' values and covariates at every step, and the step of each row.

    With `n_back` they begin only that many steps before any outage at the end.
    """
    rows = np.arange(*panel.bounds[series : series + 2])
    elapsed = np.ones_like(rows) if panel.elapsed is None else panel.elapsed[rows]
    elapsed[0] += max(panel.gaps[series], 0)
    steps = elapsed.clip(max=1 + max(_MOST_ABSENT_STEPS, 8 * spec.span)).cumsum() - 1
    if n_back is not None:
        is_known = ~np.isnan(panel.values[:, rows])
        last = len(rows) - 1 - is_known[:, ::-1].argmax(axis=1).max()
        first = max(steps.searchsorted(steps[last] - n_back) - 1, 0)
        rows, steps = rows[first:], steps[first:] - steps[first]
    n_columns = len(panel.values) + len(panel.covariates)
    check_memory(
        4 * n_columns * int(steps[-1]),
        f"Following a series through {steps[-1]:,} steps",
        "Use a coarser freq, or pass freq=None to count rows.",
    )
    values = np.full((len(panel.values), steps[-1] + 1), np.nan)
    values[:, steps] = panel.values[:, rows]
    every_step = np.arange(steps[-1] + 1)
    after = steps.searchsorted(every_step)
    return values, panel.covariates_near(rows[after], every_step - steps[after]), steps


def _open(
    past: Floats, values: Floats, covariates: Floats, level: Floats, outputs: list[int]
) -> Outage | None:
    """The outage that begins at the first hole in `values`, if there is one."""
    is_broken = np.logical_or.reduce(np.isnan(values))
    if np.isnan(past[outputs]).all():
        # What is missing up to the first observation comes before the series.
        is_blank = np.append(np.isnan(values[outputs]).all(axis=0), False)
        is_broken[: is_blank.argmin() + 1] = False
    if not is_broken.any():
        return None
    start = is_broken.argmax()
    window = np.hstack([past, values[:, :start]])[:, start:]
    earliest = first_observed(window)
    window = fill_holes(window, np.where(np.isnan(earliest), level[:, None], earliest))
    outage = Outage.after(window, len(covariates))
    return outage.extended(values[:, start:], covariates[:, start:])


def extend_outages(
    outages: dict[int, Outage],
    history: History | None,
    panel: Panel,
    chosen: Mask,
    spec: Specification,
    level: Floats,
) -> tuple[dict[int, Outage], Ints]:
    """The outages of the chosen series with the panel's rows, by code.

    Also returns how many of its outage's steps each row completes. A panel without
    `history` is the training panel. The filter forgets, so only its end is read.
    """
    extended, reached = {}, np.zeros(panel.bounds[-1], dtype=np.intp)
    blank = np.full((spec.n_buffers, spec.span), np.nan)
    n_back = max(4 * spec.span, min(32 * spec.span, 8192), 512)
    for series in np.flatnonzero(chosen).tolist():
        code, stop = int(panel.codes[series]), panel.bounds[series + 1]
        values, covariates, steps = _on_grid(
            panel, series, spec, None if history else n_back
        )
        outage, past = outages.get(code), blank
        if history and panel.gaps[series] >= 0:
            past = history.values[:, code, -spec.span :]
        if outage is None:
            outage = _open(past, values, covariates, level[:, code], spec.outputs)
        else:
            outage = outage.extended(values, covariates)
        if outage is not None:
            extended[code] = outage
            reached[stop - len(steps) : stop] = outage.n_steps - (steps[-1] - steps)
    return extended, reached


def observed_windows(
    history: History, outages: dict[int, Outage], codes: Ints
) -> Floats:
    """The history of these series, with NaN for each value that was only carried."""
    windows = history.values[:, codes]
    depth = windows.shape[2]
    windows[:, np.arange(depth)[::-1] >= history.n_steps[codes, None]] = np.nan
    for number, code in enumerate(codes.tolist()):
        if outage := outages.get(code):
            is_missing = outage.is_missing[:, -depth:]
            windows[:, number, depth - is_missing.shape[1] :][is_missing] = np.nan
    return windows


def revise_outage(
    outage: Outage | None,
    past: Floats,
    revision: Revision,
    level: Floats,
    outputs: list[int],
) -> Outage | None:
    """One series' outage after a revision. `past` is its window if it had none."""
    _, ages, values, covariates = revision
    outage = outage or Outage.after(past, len(covariates))
    span = outage.span
    cells = outage.cells.copy()
    cells[:, span:][outage.is_missing] = np.nan
    known = np.pad(outage.covariates, [(0, 0), (span, 0)], constant_values=np.nan)
    cells[:, -1 - ages], known[:, -1 - ages] = values, covariates
    if np.isnan(cells[outputs, :span]).any():
        # The outage begins earlier than it did, where little of its window is left.
        return _open(np.full_like(past, np.nan), cells, known, level, outputs)
    if not outage.n_steps:
        return None
    start = Outage.after(cells[:, :span], len(covariates))
    start = replace(start, holes=outage.holes, root=outage.root)
    return start.extended(cells[:, span:], known[:, span:])
