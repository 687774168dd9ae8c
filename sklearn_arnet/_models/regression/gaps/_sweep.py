"""The Kalman filter's estimates at many neighbouring origins, from one factorisation.

Each hole has an equation that defines it from the earlier ones. So the holes are their
predictions plus a triangular mix of independent noises. The other equations observe
those noises, and a triangular root of their covariance makes them innovations, in order
of time. The estimate at any origin is then a running sum of the innovations before it.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dtpqrt, dtrtrs

from ...._design._matrix import row_chunks
from ...._exact._gaps_filter import Filter, WindowEstimate
from ...._utils._types import Floats, Ints, Mask

# Variances are found by subtraction. That would lose too many digits if the holes made
# an equation more uncertain than its own noise does by more than this factor.
_MOST_UNCERTAINTY = 1e3


class Sweep(NamedTuple):
    """The windows that end 0 or more steps after that of a `WindowEstimate`.

    Attributes
    ----------
    cells : ndarray of shape (n_columns, order + n_steps)
        The first window and the steps, with a guess in each hole.
    ends : ndarray of shape (n_origins,)
        How many of the steps come before each origin. The last origin follows them all.
    holes : ndarray of shape (n_holes,)
        Each hole's ``step * n_columns + column`` among the cells.
    corrections : ndarray of shape (n_origins, n_holes)
        What each origin adds to the guesses.
    defining : ndarray of shape (n_holes, n_holes)
        A lower triangular root of the holes' precision before any innovation.
    gains : ndarray of shape (n_innovations, n_holes)
    n_seen : ndarray of shape (n_origins,)
        How many innovations come before each origin.
    """

    cells: Floats
    ends: Ints
    holes: Ints
    corrections: Floats
    defining: Floats
    gains: Floats
    n_seen: Ints

    @classmethod
    def of(
        cls,
        kalman: Filter,
        estimate: WindowEstimate,
        steps: tuple[Floats, Floats, Floats],
        ends: Ints,
    ) -> Self | None:
        """`steps` are as `Filter.advance` takes them. None if digits would be lost."""
        values, drive, trust = steps
        cells, holes, equations = kalman.equations(estimate, values, drive)
        if not len(holes):
            return None
        rows, defines = _separate(equations, kalman.at_once, np.isnan(values).T)
        rows *= trust[:, None, None]
        # With the estimate's holes in reverse, its upper triangle becomes a lower one.
        n_old = len(estimate.holes)
        order = np.r_[n_old - 1 : -1 : -1, n_old : len(holes) + 1]
        own, others = rows[defines][:, order], rows[~defines][:, order]
        defining = np.zeros((len(holes), len(holes)), order="F")
        defining[:n_old, :n_old] = estimate.root[::-1, ::-1]
        defining[n_old:] = own[:, :-1]
        if not defining.diagonal().all():
            return None
        predicted = _solve(defining, np.append(np.zeros(n_old), own[:, -1]))
        gains, running = others[:, :-1], np.tile(predicted, (len(others) + 1, 1))
        if len(others):
            loadings = _solve(defining, others[:, :-1].T, transposed=True)
            if not np.abs(loadings).max() < _MOST_UNCERTAINTY:
                return None
            identity = np.eye(len(others), order="F")
            root = dtpqrt(0, min(len(others), 16), identity, loadings)[0].T
            innovations = _solve(root, others[:, -1] - others[:, :-1] @ predicted)
            gains = _solve(defining, _solve(root, loadings.T).T).T
            running[1:] += np.cumsum(gains * innovations[:, None], axis=0)
        if not np.isfinite(running).all():
            return None
        n_seen = np.append(0, (~defines).sum(axis=1).cumsum())[ends]
        holes = holes[order[:-1]]
        return cls(cells, ends, holes, running[n_seen], defining, gains, n_seen)

    def in_units(self, level: Floats, spread: Floats) -> Self:
        """With the windows, but not their deviations, as ``level + spread * cells``."""
        corrections = self.corrections * spread[self.holes % len(self.cells), 0]
        return self._replace(cells=self.cells * spread + level, corrections=corrections)

    def windows(self) -> Floats:
        """The values before each origin, of shape (n_columns, n_origins, order)."""
        order = self.cells.shape[1] - self.ends[-1]
        windows = sliding_window_view(self.cells, order, axis=1)[:, self.ends]
        places, is_inside = self._places()
        step, column = np.divmod(places[is_inside], len(self.cells))
        windows[column, is_inside.nonzero()[0], step] += self.corrections[is_inside]
        return windows

    def deviations(self, slopes: Floats) -> Floats:
        """The deviation that the holes cause at each origin, for each column.

        `slopes` has a row for each cell of a window, numbered as the holes are.
        """
        places, is_inside = self._places()
        n_holes, width = len(self.holes), slopes.shape[1]
        inverse = _solve(self.defining, np.eye(n_holes), transposed=True)
        roots = np.vstack([inverse, self.gains])
        # The variance before any innovation, less what those seen have explained.
        is_seen = np.arange(len(self.gains)) < self.n_seen[:, None]
        signs = np.hstack([np.ones(places.shape), -1.0 * is_seen])
        variances = np.empty((len(places), width))
        with np.errstate(over="ignore", invalid="ignore"):
            for chunk in row_chunks(len(places), 8 * len(roots) * width):
                own = slopes.take(places[chunk], axis=0, mode="clip")
                own[~is_inside[chunk]] = 0.0
                variances[chunk] = (signs[chunk, None] @ (roots @ own) ** 2)[:, 0]
        return np.sqrt(np.where(np.isfinite(variances), variances.clip(0), np.inf))

    def _places(self) -> tuple[Ints, Mask]:
        """Each hole's number among the cells of each window, and whether it is one."""
        n_columns, n_cells = self.cells.shape
        places = self.holes - n_columns * self.ends[:, None]
        return places, (places >= 0) & (places < n_columns * (n_cells - self.ends[-1]))


def _separate(equations: Floats, at_once: Floats, is_hole: Mask) -> tuple[Floats, Mask]:
    """Rotate each step's equations until only the last few hold that step's holes.

    Returns them by step, and marks those few, which are lower triangular in the holes.
    """
    rows, n_equations = equations.swapaxes(0, 1), len(equations)
    if n_equations > 1:
        holes_first = is_hole.argsort(axis=1, kind="stable")[:, ::-1][:, :n_equations]
        rotations = np.linalg.qr(at_once.T[holes_first].mT)[0]
        rows = rotations.mT[:, ::-1] @ rows
    return rows, np.arange(n_equations)[::-1] < is_hole.sum(axis=1, keepdims=True)


def _solve(lower: Floats, sides: Floats, *, transposed: bool = False) -> Floats:
    return dtrtrs(lower, sides, lower=1, trans=int(transposed))[0]
