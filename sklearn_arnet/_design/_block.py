"""Columns that are shifts of one series, and their products by FFT."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._utils._types import Floats, Ints, Mask


def segment_spectra(series: Floats, size: int, hop: int, count: int) -> np.ndarray:
    """The transforms of `count` segments of `size` values that start `hop` apart."""
    spectra = np.empty((count, size // 2 + 1), dtype=complex)
    for part in _batches(count, size):
        values = _stretch(series, part.start * hop, (part.stop - 1) * hop + size)
        spectra[part] = fft.rfft(sliding_window_view(values, size)[::hop])
    return spectra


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
        size, hop, spectra = self._segments
        kernel = fft.rfft(np.bincount(self.offsets, coef), size).conj()
        products = np.empty((len(spectra), hop))
        for part in _batches(len(spectra), size):
            products[part] = fft.irfft(spectra[part] * kernel, size)[:, :hop]
        return products.ravel()[: self.n_points]

    def correlate(self, values: Floats) -> Floats:
        """The sum over t of `values[t] * series[t + j]`, for every j in the span."""
        size, hop, spectra = self._segments
        total = np.zeros(spectra.shape[1], dtype=complex)
        for part in _batches(len(spectra), size):
            rows = _stretch(values, part.start * hop, part.stop * hop).reshape(-1, hop)
            total += (spectra[part] * fft.rfft(rows, size).conj()).sum(axis=0)
        return fft.irfft(total, size)[: self.span]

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
        # Short transforms stay in cache, and keep an outlier's rounding error local.
        size = fft.next_fast_len(min(max(4 * self.span, 2048), len(self.series)), True)
        hop = size - self.span + 1
        count = -(-self.n_points // hop)
        return size, hop, segment_spectra(self.series, size, hop, count)
