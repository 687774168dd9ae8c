"""Columns that are shifts of one series, and their products by FFT."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len

from .._utils._types import Floats, Ints, Mask

# Fewer columns than this are cheaper dense than as a block.
MIN_BLOCK = 12
# Lags further apart than this start a new block.
MAX_HOLE = 64
# The series behind a design must be this many times smaller than its cells.
MIN_SAVING = 4
# Up to this span, plain sums of products are quicker than the FFT.
_MAX_DIRECT_SPAN = 32
# Short transforms stay in cache, and keep an outlier's rounding error local.
_SEGMENT = 2048


def segment_spectra(series: Floats, size: int, hop: int, count: int) -> np.ndarray:
    """The transforms of `count` segments of `size` values that start `hop` apart."""
    segments = sliding_window_view(_stretch(series, 0, (count - 1) * hop + size), size)
    return np.fft.rfft(segments[::hop])


def _batches(count: int, size: int) -> list[slice]:
    """A few segments at a time, since a large temporary costs more than its FFT."""
    step = max(1, 2**15 // size)
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _stretch(values: Floats, start: int, stop: int) -> Floats:
    """`values[start:stop]`, with zeros past their end."""
    if stop <= len(values):
        return values[start:stop]
    return np.concatenate([values[start:], np.zeros(stop - len(values))])


def _any_in_window(flags: Mask, width: int) -> Mask:
    result = np.zeros(len(flags) - width + 1, dtype=bool)
    # Often only the warm-up is flagged, and the rest needs no counting.
    stop = min(len(flags) - int(flags[::-1].argmax()) + width - 1, len(flags))
    counts = np.zeros(stop + 1, dtype=np.intp)
    np.cumsum(flags[:stop], out=counts[1:])
    result[: stop - width + 1] = counts[width:] > counts[:-width]
    return result


@dataclass(frozen=True)
class LagBlock:
    """At grid point t, column `columns[j]` holds `series[t + offsets[j]]`.

    The smallest offset is 0, and the series ends with the last point's window.
    """

    series: Floats
    offsets: Ints
    columns: Ints

    @cached_property
    def span(self) -> int:
        return int(self.offsets.max()) + 1

    @property
    def n_points(self) -> int:
        return len(self.series) - self.span + 1

    @property
    def is_contiguous(self) -> bool:
        return len(self.offsets) == self.span

    @cached_property
    def is_plain(self) -> bool:
        """Whether it holds consecutive lags in adjacent columns, the smallest first."""
        rising, falling = np.diff(self.columns) == 1, np.diff(self.offsets) == -1
        return bool(rising.all() and falling.all())

    def with_series(self, series: Floats) -> "LagBlock":
        return LagBlock(series, self.offsets, self.columns)

    def subset(self, chosen: Ints | Mask) -> "LagBlock":
        """Some of the columns, on the same grid."""
        offsets = self.offsets[chosen]
        first = offsets.min()
        series = self.series[first : offsets.max() + self.n_points]
        return LagBlock(series, offsets - first, self.columns[chosen])

    def cells(self, points: Ints) -> Floats:
        """The dense rows at some grid points."""
        return self.series.take(points[:, None] + self.offsets)

    def points_touching(self, flags: Mask) -> Mask:
        """The grid points that have a flagged value in one of their columns."""
        if self.is_contiguous:
            return _any_in_window(flags, self.span)
        counts = self.with_series(flags.astype(float)).apply(np.ones(len(self.offsets)))
        return counts > 0.5

    def values_under(self, points: Mask) -> Mask:
        """The values that lie in the window of a flagged grid point."""
        if points.all():
            return np.ones(len(self.series), dtype=bool)
        return _any_in_window(np.pad(points, self.span - 1), self.span)

    def apply(self, coef: Floats) -> Floats:
        """The columns times `coef`, at every grid point."""
        taps = np.bincount(self.offsets, coef)
        if self.span <= _MAX_DIRECT_SPAN:
            return np.correlate(self.series, taps)
        size, hop, spectra = self._segments
        kernel = np.fft.rfft(taps, size).conj()
        products = np.empty((len(spectra), hop))
        for part in _batches(len(spectra), size):
            products[part] = np.fft.irfft(spectra[part] * kernel, size)[:, :hop]
        return products.ravel()[: self.n_points]

    def correlate(self, values: Floats) -> Floats:
        """The sum over t of `values[t] * series[t + j]`, for every j in the span."""
        if self.span <= _MAX_DIRECT_SPAN:
            return np.correlate(self.series, values)
        size, hop, spectra = self._segments
        total = np.zeros(spectra.shape[1], dtype=complex)
        parts = _batches(len(spectra), size)
        padded = np.zeros((parts[0].stop, size))
        for part in parts:
            rows = _stretch(values, part.start * hop, part.stop * hop).reshape(-1, hop)
            padded[: len(rows), :hop] = rows
            total += np.vecdot(np.fft.rfft(padded[: len(rows)]).T, spectra[part].T)
        return np.fft.irfft(total, size)[: self.span]

    def averages(self, weights: Floats) -> Floats:
        """Each column's sum under weights on the grid."""
        if weights.min() < weights.max():
            return self.correlate(weights)[self.offsets]
        leaving, entering = self.series[: self.span - 1], self.series[self.n_points :]
        sums = np.cumsum(
            np.append(self.series[: self.n_points].sum(), entering - leaving)
        )
        return weights[0] * sums[self.offsets]

    @cached_property
    def _segments(self) -> tuple[int, int, np.ndarray]:
        size = next_fast_len(min(max(4 * self.span, _SEGMENT), len(self.series)), True)
        hop = size - self.span + 1
        count = -(-self.n_points // hop)
        return size, hop, segment_spectra(self.series, size, hop, count)
