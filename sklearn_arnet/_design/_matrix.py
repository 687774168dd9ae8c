"""The one form in which the solvers see any X: lag blocks beside dense columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._utils._arrays import refuse_infinity
from .._utils._types import Floats, Ints, Mask
from .._utils.runtime._memory import check_memory
from ._block import LagBlock

# The FFT would spread the rounding of a value this many times the usual size.
_HUGE = 1e7


@dataclass(frozen=True)
class Design:
    """Row i is every block's window at grid point `position[i]`, and `dense[i]`.

    Positions may skip, repeat and come in any order, which covers gaps, many series
    and subsets of rows. `dense_columns` ascends. Products take arrays with one column
    for each target.
    """

    blocks: tuple[LagBlock, ...]
    position: Ints
    dense: Floats
    dense_columns: Ints

    @classmethod
    def from_dense(cls, X: Floats) -> "Design":
        return cls((), np.arange(len(X)), X, np.arange(X.shape[1]))

    @property
    def n_rows(self) -> int:
        return len(self.position)

    @property
    def n_columns(self) -> int:
        return sum(len(block.columns) for block in self.blocks) + self.dense.shape[1]

    @property
    def n_points(self) -> int:
        return self.blocks[0].n_points if self.blocks else self.n_rows

    @cached_property
    def _rows_are_the_grid(self) -> bool:
        if not self.blocks:
            return True
        position = self.position
        return len(position) == self.n_points and bool(
            (position[1:] > position[:-1]).all()
        )

    def to_grid(self, values: Floats) -> Floats:
        """Sum one value for each row into one for each grid point."""
        if self._rows_are_the_grid:
            return values
        return np.bincount(self.position, values, self.n_points)  # type: ignore[return-value]

    def from_grid(self, values: np.ndarray) -> np.ndarray:
        return values if self._rows_are_the_grid else values[self.position]

    def take_rows(self, rows: Ints | Mask | slice) -> "Design":
        """Some of the rows (at least one), on the shortest grid that holds them."""
        position, dense = self.position[rows], self.dense[rows]
        if not self.blocks:
            return Design.from_dense(dense)
        first, last = position.min(), position.max()
        if self._rows_are_the_grid and isinstance(rows, slice) and not rows.step:
            position = self.position[: len(position)]  # The same, without a copy.
        else:
            position = position - first
        blocks = (b.with_series(b.series[first : last + b.span]) for b in self.blocks)
        return Design(tuple(blocks), position, dense, self.dense_columns)

    def take_columns(self, chosen: Mask) -> "Design":
        """The chosen columns, numbered anew in their order."""
        number = np.cumsum(chosen) - 1
        blocks = tuple(
            replace(block, columns=number[block.columns]).subset(kept)
            for block in self.blocks
            if (kept := chosen[block.columns]).any()
        )
        kept = chosen[self.dense_columns]
        dense_columns = number[self.dense_columns[kept]]
        return Design(blocks, self.position, self.dense[:, kept], dense_columns)

    def make_dense(self, chosen: Mask) -> "Design":
        """The same matrix, with the chosen columns moved out of their blocks."""
        moved = [
            b.subset(chosen[b.columns]) for b in self.blocks if chosen[b.columns].any()
        ]
        if not moved:
            return self
        columns = np.concatenate([self.dense_columns, *(b.columns for b in moved)])
        check_memory(
            3 * self.n_rows * len(columns),
            f"Holding {len(columns):,} columns of {self.n_rows:,} rows densely",
            "Lags are held compactly only when they lie close together, and the series "
            "has no value far larger than the rest. Use fewer lags or rows.",
        )
        dense = np.hstack([self.dense, *(b.cells(self.position) for b in moved)])
        blocks = tuple(
            b.subset(kept) for b in self.blocks if (kept := ~chosen[b.columns]).any()
        )
        order = np.argsort(columns)
        return Design(blocks, self.position, dense[:, order], columns[order])

    def cells(self, rows: Ints | slice) -> Floats:
        """Some rows as a new dense array."""
        if not self.blocks:
            return np.array(self.dense[rows])
        position = self.position[rows]
        cells = np.empty((len(position), self.n_columns))
        cells[:, self.dense_columns] = self.dense[rows]
        for block in self.blocks:
            cells[:, as_slice(block.columns)] = block.cells(position)
        return cells

    def matvec(self, coef: Floats) -> Floats:
        """X @ coef."""
        # Transposed, so that each target is contiguous.
        result = (coef[self.dense_columns].T @ self.dense.T).T
        for block in self.blocks:
            for target, kernel in enumerate(coef[block.columns].T):
                result[:, target] += self.from_grid(block.apply(kernel))
        return result

    def rmatvec(self, values: Floats) -> Floats:
        """X.T @ values."""
        result = np.empty((self.n_columns, values.shape[1]))
        result[self.dense_columns] = self.dense.T @ values
        for target, column in enumerate(values.T if self.blocks else ()):
            self.correlate(column, out=result[:, target])
        return result

    def correlate(self, values: Floats, out: Floats) -> None:
        """Write the lag columns' products with one vector into their places."""
        on_grid = self.to_grid(values)
        for block in self.blocks:
            out[block.columns] = block.correlate(on_grid)[block.offsets]

    @cached_property
    def incomplete_rows(self) -> Mask:
        """The rows that hold NaN. Infinity is refused here."""
        incomplete = np.zeros(self.n_rows, dtype=bool)
        if self.dense.size:  # One product finds the rows whose cells are worth a look.
            with np.errstate(over="ignore", invalid="ignore"):
                incomplete = ~np.isfinite(self.dense @ np.ones(self.dense.shape[1]))
        if incomplete.any():
            suspects = self.dense[incomplete]
            refuse_infinity(suspects, "X")
            incomplete[incomplete] = np.isnan(suspects).any(axis=1)
        for block in self.blocks:
            if (infinite := np.isinf(block.series)).any():
                points = self.position[self.from_grid(block.points_touching(infinite))]
                refuse_infinity(block.cells(points[:1]), "X")
            if (missing := np.isnan(block.series)).any():
                incomplete |= self.from_grid(block.points_touching(missing))
        return incomplete

    def predict(self, coef: Floats, means: Floats) -> Floats:
        """(X - means) @ coef, where a NaN cell counts as its column's mean."""
        incomplete = self.incomplete_rows
        columns = self.dense_columns
        result = np.empty((self.n_rows, coef.shape[1]), order="F")
        for rows in row_chunks(self.n_rows, len(columns)):
            centred = self.dense[rows] - means[columns]
            if incomplete[rows].any():
                centred[np.isnan(centred)] = 0.0
            result[rows] = centred @ coef[columns]
        for block in self.blocks:
            self._add_block(result, block, coef[block.columns], means[block.columns])
        return result

    def _add_block(
        self, result: Floats, block: LagBlock, coef: Floats, means: Floats
    ) -> None:
        # The FFT spreads the rounding error of each value over its neighbours. So the
        # level is removed, and the rows that hold a huge value are summed directly.
        level = np.median(means)
        missing = ~np.isfinite(block.series)
        series = np.where(missing, 0.0, block.series - level)
        huge = _far_above_the_rest(np.abs(series))
        series[huge] = 0.0
        observed, holes = map(block.with_series, (series, missing.astype(float)))
        direct = self.from_grid(block.points_touching(huge)) if huge.any() else huge[:0]
        direct = np.flatnonzero(direct)
        has_holes = self.incomplete_rows.any()
        for target, kernel in enumerate(coef.T):
            at_mean = kernel * (means - level)
            values = observed.apply(kernel) - at_mean.sum()
            if has_holes:
                values += holes.apply(at_mean)
            values = self.from_grid(values)
            values[direct] = 0.0
            result[:, target] += values
        for part in row_chunks(len(direct), len(means)):
            centred = block.cells(self.position[direct[part]]) - means
            result[direct[part]] += np.where(np.isnan(centred), 0.0, centred) @ coef


def _far_above_the_rest(sizes: Floats) -> Mask:
    sample = sizes[:: 1 + len(sizes) // 256]
    sample = np.sort(sample[sample > 0]) if sample.any() else sizes.max(keepdims=True)
    return sizes > _HUGE * sample[len(sample) // 4]


def as_slice(indices: Ints) -> Ints | slice:
    """The same indices as a slice where they are a run, which NumPy copies faster."""
    first, last = int(indices[0]), int(indices[-1])
    step = 1 if last >= first else -1
    if (np.diff(indices) != step).any():
        return indices
    return slice(first, last + step if last + step >= 0 else None, step)


def row_chunks(n_rows: int, width: int, minimum: int = 1) -> list[slice]:
    """Cut the rows into pieces of a few megabytes, and at least `minimum` rows."""
    step = max(minimum, 2**19 // max(width, 1))
    return [slice(start, start + step) for start in range(0, n_rows, step)]
