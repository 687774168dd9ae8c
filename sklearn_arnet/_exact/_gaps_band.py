"""The precision of the holes of an autoregression, which is a band.

Each step of a series has one *equation*, which gives its residual. The *taps* are that
equation's coefficients: 1 for the value itself, and minus the coefficient of each lag.
Two holes are coupled only if one equation holds both. The coupling is then a sum of
products of taps, which away from the ends of a series is their autocorrelation.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from .._design._matrix import row_chunks
from .._utils._segments import series_of
from .._utils._types import Floats, Ints, Mask

# Each block is a step in Python, so even a narrow band takes this many rows at a time.
_SMALLEST_BLOCK = 64


class Holes(NamedTuple):
    """The holes of series that lie end to end, in order of time.

    Attributes
    ----------
    cell, column : ndarray of shape (n_holes,)
    first, stop : ndarray of shape (n_holes,)
        The range of cells whose equations hold each hole.
    """

    cell: Ints
    column: Ints
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, is_hole: Mask, bounds: Ints, order: int) -> Self:
        """The first `order` cells of a series have no equation of their own."""
        cell, column = np.nonzero(is_hole.T)
        series = series_of(bounds, cell)
        first = np.maximum(cell, bounds[series] + order)
        return cls(
            cell, column, first, np.minimum(cell + order + 1, bounds[series + 1])
        )

    @property
    def width(self) -> int:
        """The number of diagonals in the lower half of the band."""
        n_coupled = self.first.searchsorted(self.stop) - np.arange(len(self.cell))
        return int(n_coupled.max(initial=1))


def _autocorrelation(taps: Floats) -> Floats:
    """Entry (a, b, d) couples a hole of column a with one of b, d steps later."""
    size = fft.next_fast_len(2 * taps.shape[2], True)
    spectra = fft.rfft(taps, size)
    products = np.einsum("eaf,ebf->abf", spectra, spectra.conj())
    return np.ascontiguousarray(fft.irfft(products, size)[..., : taps.shape[2]])


def _partial_sums(taps: Floats, entries: Ints, start: Ints, stop: Ints) -> Floats:
    """Flat `entries` of the autocorrelation, over some lags of the later hole only."""
    n_columns, _, n_taps = taps.shape
    shifted = sliding_window_view(
        np.pad(taps, [(0, 0), (0, 0), (0, n_taps - 1)]), n_taps, axis=2
    )
    is_needed = np.bincount(entries, minlength=taps.size) > 0
    distinct, place = np.flatnonzero(is_needed), is_needed.cumsum()[entries] - 1
    sums = np.empty(len(entries))
    for chunk in row_chunks(len(distinct), n_columns * n_taps):
        early, late, distance = np.unravel_index(distinct[chunk], taps.shape)
        own = np.flatnonzero((place >= chunk.start) & (place < chunk.stop))
        row, n_lags = place[own] - chunk.start, stop[own].max()
        factors = shifted[:, early, distance, :n_lags], taps[:, late, :n_lags]
        totals = np.zeros((len(early), n_lags + 1))
        np.einsum("eik,eik->ik", *factors).cumsum(axis=1, out=totals[:, 1:])
        sums[own] = totals[row, stop[own]] - totals[row, start[own]]
    return sums


def precision_band(taps: Floats, holes: Holes, width: int) -> Floats:
    """The precision of the holes, in LAPACK's lower band storage.

    If `width` is less than the band's own, the holes are taken in groups of that many
    and the coupling between groups is left out, which keeps it positive definite.
    """
    cell, column, first, stop = holes
    n_columns, _, n_taps = taps.shape
    n_holes, whole = len(cell), _autocorrelation(taps).ravel()
    n_coupled = first.searchsorted(stop) - np.arange(n_holes)
    if width < holes.width:
        n_coupled = np.minimum(n_coupled, width - np.arange(n_holes) % width)
    is_near_end = (first > cell) | (stop < cell + n_taps)
    later = sliding_window_view(np.pad(column * n_taps + cell, (0, width - 1)), width)
    origin = column * n_columns * n_taps - cell
    band = np.empty((n_holes, width))
    for chunk in row_chunks(n_holes, width):
        entries = later[chunk] + origin[chunk, None]
        is_coupled = np.arange(width) < n_coupled[chunk, None]
        np.multiply(whole.take(entries, mode="clip"), is_coupled, out=band[chunk])
    near_end = np.flatnonzero(is_near_end)
    for chunk in row_chunks(len(near_end), width, minimum=2**21 // width):
        row, offset = np.nonzero(np.arange(width) < n_coupled[near_end[chunk], None])
        early = near_end[chunk][row]
        late = early + offset
        band[early, offset] = _partial_sums(
            taps,
            later[early, offset] + origin[early],
            first[late] - cell[late],
            stop[early] - cell[late],
        )
    return band.T


def _dense_columns(factor: Floats, start: int, stop: int) -> Floats:
    """Some columns of a lower band, from the diagonal down to their last entry."""
    width, n_rows = factor.shape
    columns = np.arange(stop - start)
    dense = np.zeros((len(columns) + width - 1, len(columns)))
    dense[columns + np.arange(width)[:, None], columns] = factor[:, start:stop]
    return dense[: n_rows - start]


def inverse_diagonal(factor: Floats) -> Floats:
    """The diagonal of the inverse of a band, from its lower Cholesky factor.

    This is Takahashi's recursion by blocks: from the last to the first, each needs only
    the part of the inverse that lies within the band.
    """
    width, n_rows = factor.shape
    size = max(width - 1, _SMALLEST_BLOCK)
    diagonal, inverse = np.empty(n_rows), np.empty((0, 0))
    for start in reversed(range(0, n_rows, size)):
        stop = min(start + size, n_rows)
        own, below = np.split(_dense_columns(factor, start, stop), [stop - start])
        undone = linalg.lapack.dtrtri(own, lower=True)[0]
        carried, n_below = below @ undone, len(below)
        inverse = undone.T @ undone + carried.T @ inverse[:n_below, :n_below] @ carried
        diagonal[start:stop] = inverse.diagonal()
    return diagonal
