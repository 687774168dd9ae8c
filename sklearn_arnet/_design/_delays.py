"""The regressions of a direct forecast, which differ only in how old their lags are.

Call the cell at which a row's lags are taken its origin. At delay h, the row in cell
g + h is regressed on the lags at origin g and on its own covariates. Nearly all origins
and rows take part at every delay, so each sum is that over all of them, less a few.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils._types import Floats, Ints, Mask
from ._block import LagBlock
from ._gram import cross_products
from ._lag_matrix import LagMatrix
from ._matrix import Design
from ._problem import Problem, standardize
from ._recover import as_design


class Delays(NamedTuple):
    """Rows with their lags at delay 0. Row i takes part up to delay `reach[i]`."""

    X: LagMatrix
    y: Floats
    reach: Ints
    n_steps: int

    def at(self, delay: int) -> tuple[LagMatrix, Floats]:
        """The features and targets of one regression."""
        rows = self.reach >= delay if delay else slice(None)
        X = self.X[rows]
        earlier = LagMatrix(X._series, X._position - delay, X._source, X._lag, X._extra)
        return earlier, self.y[rows]


class Side(NamedTuple):
    """The lags at the origins, or the rows' covariates and targets, in standard units.

    `partial` lists the problem's rows that lack a partner at some delay.
    """

    problem: Problem
    cells: Ints
    partial: Ints
    lacks_partner: Mask  # For each cell, at each delay: a view.

    def absences(self) -> tuple[Floats, Floats]:
        """The partial rows, and for each delay a 1 at those that it leaves out."""
        left_out = self.lacks_partner[self.cells[self.partial]]
        return self.problem.cells(self.partial), left_out.T.astype(float, order="C")


def split_sides(delays: Delays, fit_intercept: bool) -> tuple[Side, Side] | None:
    """The origins and the rows. None if either has no complete entry."""
    X, count = delays.X, delays.n_steps
    values = np.hstack([X._extra, delays.y])
    complete = ~np.isnan(values).any(axis=1)
    rows, n_cells = X._position[complete], int(X._position.max()) + count + 1
    earliest = rows - np.minimum(delays.reach[complete], count - 1)
    changes = np.bincount(earliest, minlength=n_cells) - np.bincount(
        rows + 1, minlength=n_cells
    )
    origins = np.flatnonzero(changes.cumsum())

    def lags_at(cells: Ints) -> Design:
        return as_design(LagMatrix(X._series, cells, X._source, X._lag))

    if len(origins):
        origins = origins[~lags_at(origins).incomplete_rows]
    if not len(origins):
        return None

    def side(design: Design, cells: Ints, partners: Ints, step: int) -> Side:
        absent = np.ones(n_cells + count - 1, dtype=bool)
        absent[partners] = False
        shifts = np.arange(count)
        touched = LagBlock(np.empty(len(absent)), shifts, shifts).points_touching(
            absent
        )
        n = len(cells)
        problem = standardize(design, np.zeros((n, 1)), np.ones(n), fit_intercept)
        windows = sliding_window_view(absent, count)[:, ::step]
        return Side(problem, cells, np.flatnonzero(touched[cells]), windows)

    # A row that never has an origin, as in the warm-up, would only be taken out again.
    has_origin = np.searchsorted(origins, rows, "right") > np.searchsorted(
        origins, earliest
    )
    own = Design.from_dense(values[complete][has_origin])
    rows = rows[has_origin]
    return (
        side(lags_at(origins), origins, rows, 1),
        side(own, rows, origins + count - 1, -1),
    )


def cross_sums(origins: Side, rows: Side, count: int) -> Floats:
    """The sums of a row's value times a lag, of shape (delays, values, lags)."""
    lags, first = origins.problem, origins.cells[0]
    position, shifts = origins.cells - first, np.arange(count)
    weights = np.ones(lags.n_rows)
    sums = np.empty((count, rows.problem.n_columns, lags.n_columns))
    for number, values in enumerate(rows.problem.cells(slice(None)).T):
        series = np.bincount(rows.cells - first, values, position[-1] + count)
        block = LagBlock(series, shifts, shifts)  # type: ignore[arg-type]
        ahead = Design((block,), position, np.empty((len(position), 0)), shifts[:0])
        totals = ahead.rmatvec(weights[:, None])
        products = cross_products(ahead, lags.stored, weights)
        sums[:, number] = (products - totals * lags.x.shift) * lags.x.gain
    return sums
