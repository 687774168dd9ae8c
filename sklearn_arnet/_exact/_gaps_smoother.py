"""The holes of an autoregression given the values on both sides of them.

They are Gaussian. Their mean is the choice of values that minimises the sum of squared
residuals. Solving the same equations with noise in place of the residuals gives a
random draw about that mean.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, cg

from .._utils._arrays import magnitude
from .._utils._fitting import warn_caller
from .._utils._segments import count_within, series_means, series_of
from .._utils._types import Floats, Ints, Mask
from ._gaps_band import Holes, inverse_diagonal, precision_band

# A band of more cells than this (270 MB) is narrowed, and then serves only as the
# preconditioner of conjugate gradients.
_MOST_BAND_CELLS = 2**25
# Past this many steps, an approximate answer is returned with a warning.
_MOST_CONJUGATE_STEPS = 1000
# This many draws measure a deviation to about 7%.
_N_DRAWS = 100
# This share of the diagonal keeps rounding from making the band indefinite.
_JITTER = 1e-13
# Far below the uncertainty of the holes themselves.
_CONJUGATE_TOLERANCE = 1e-7
# Keeps a correlation below 1, at which `bridge` would divide by 0.
_MIN_ROUGHNESS = 1e-9


class Gaps(NamedTuple):
    """Series with holes, end to end, as an autoregression of some order sees them.

    Attributes
    ----------
    guess : ndarray of shape (n_columns, n_cells)
        The values, with a first guess at the holes.
    bounds : ndarray of shape (n_series + 1,)
    holes : Holes
    has_equation : ndarray of shape (n_cells,)
        False for the first `order` cells of each series.
    prior : ndarray of shape (n_holes,)
        For a hole in those cells, one over the deviation of its guess. Otherwise 0.
    """

    guess: Floats
    bounds: Ints
    holes: Holes
    has_equation: Mask
    prior: Floats

    @classmethod
    def of(cls, values: Floats, bounds: Ints, order: int) -> Self:
        holes = Holes.of(np.isnan(values), bounds, order)
        guess, deviation = np.stack([bridge(own, bounds) for own in values], axis=1)
        prior = (holes.first > holes.cell) / deviation[holes.column, holes.cell]
        return cls(guess, bounds, holes, count_within(bounds) >= order, prior)

    def filled(self, changes: Floats) -> Floats:
        """The guess, with these changes to its holes."""
        values = self.guess.copy()
        values[self.holes.column, self.holes.cell] += changes
        return values


def _averages(values: Floats, bounds: Ints) -> Floats:
    """The mean of each series' known values, or else that of all, or else 0."""
    own, overall = (series_means(values[None], b)[0] for b in (bounds, bounds[[0, -1]]))
    return np.where(np.isnan(own), np.nan_to_num(overall), own)


def persistence(values: Floats, bounds: Ints) -> tuple[Floats, Floats, Floats]:
    """Each series' mean, deviation, and correlation from step to step, from 0 to 1."""
    level = _averages(values, bounds)
    centred = values - level.repeat(np.diff(bounds))
    unit = magnitude(centred)
    changes = np.diff(centred / unit, append=np.nan)
    changes[bounds[1:] - 1] = np.nan
    variance = np.maximum(_averages((centred / unit) ** 2, bounds), 1e-30)
    roughness = _averages(changes**2, bounds) / (2 * variance)
    return level, unit * np.sqrt(variance), 1 - roughness.clip(_MIN_ROUGHNESS, 1)


def bridge(values: Floats, bounds: Ints) -> tuple[Floats, Floats]:
    """Values and their deviations, if each series were an autoregression of order 1.

    A smooth series gets straight lines through its holes, and a rough one its mean.
    """
    is_hole = np.isnan(values)
    holes = np.flatnonzero(is_hole)
    series = series_of(bounds, holes)
    level, spread, memory = (own[series] for own in persistence(values, bounds))
    known = np.r_[-1, np.flatnonzero(~is_hole), len(values)]
    place = known.searchsorted(holes)
    before, after = known[place - 1], known[place]
    left = memory ** (holes - before) * (before >= bounds[series])
    right = memory ** (after - holes) * (after < bounds[series + 1])
    low, high = np.nan_to_num(values.take([before, after], mode="clip") - level)
    left_out, right_out, both = 1 - left**2, 1 - right**2, 1 - (left * right) ** 2
    means, deviations = values.copy(), np.zeros(len(values))
    means[holes] = level + (left * right_out * low + right * left_out * high) / both
    deviations[holes] = spread * np.sqrt(left_out * right_out / both)
    return means, deviations


class Convolution:
    """``sum(taps[..., k] @ x[t - k])`` at every cell that has an equation, by FFT."""

    def __init__(self, taps: Floats, has_equation: Mask) -> None:
        self._has_equation = has_equation
        # What wraps around lands in the first cells, which have no equation.
        self._size = fft.next_fast_len(max(len(has_equation), taps.shape[2]), True)
        self._spectra = fft.rfft(taps, self._size)

    def apply(self, values: Floats) -> Floats:
        return self._multiply("ecf,cf->ef", self._spectra, values) * self._has_equation

    def transpose(self, residuals: Floats) -> Floats:
        """The transposed product, for residuals that are 0 without an equation."""
        return self._multiply("ecf,ef->cf", self._spectra.conj(), residuals)

    def _multiply(self, indices: str, spectra: np.ndarray, values: Floats) -> Floats:
        product = np.einsum(indices, spectra, fft.rfft(values, self._size))
        return fft.irfft(product, self._size)[:, : values.shape[1]]


class HoleSolver:
    """Solves for holes, where ``sum(taps[..., k] @ x[t - k]) - drive[t]`` is N(0, I).

    `taps` has shape (n_columns, n_columns, order + 1) and `drive` that of the series.
    Results have one entry for each hole, and are changes to ``gaps.guess``.
    """

    def __init__(self, gaps: Gaps, taps: Floats, drive: Floats) -> None:
        self._gaps, self._drive = gaps, drive * gaps.has_equation
        self._convolution = Convolution(taps, gaps.has_equation)
        holes = gaps.holes
        width = min(holes.width, max(_MOST_BAND_CELLS // len(holes.cell), 1))
        self._is_whole = width == holes.width
        # Each hole is measured in about its own deviation, so squares cannot overflow.
        weight = np.hypot.reduce(taps, axis=(0, 2), initial=0.0)
        self._unit = 1 / weight[holes.column]
        band = precision_band(taps / weight[:, None], holes, width)
        band[0] = (band[0] + (gaps.prior * self._unit) ** 2) * (1 + _JITTER)
        self._factor = linalg.cholesky_banded(
            band, overwrite_ab=True, lower=True, check_finite=False
        )

    @property
    def log_determinant(self) -> float:
        """The log determinant of the holes' precision, or of its narrowed band."""
        return 2 * np.log(self._factor[0] / self._unit).sum()

    def residuals(self, values: Floats) -> Floats:
        return self._convolution.apply(values) - self._drive

    def mean(self) -> Floats:
        return self._solve(-self._pull(self.residuals(self._gaps.guess)))

    def draw(self, random: np.random.Generator) -> Floats:
        """A draw of the holes, less their mean."""
        gaps = self._gaps
        noise = random.standard_normal(gaps.guess.shape) * gaps.has_equation
        return self._solve(
            self._pull(noise) + gaps.prior * random.standard_normal(len(gaps.prior))
        )

    def variance(self, random: np.random.Generator) -> Floats:
        """Exact if the band fits in memory, and otherwise measured on draws."""
        if self._is_whole:
            return inverse_diagonal(self._factor) * self._unit**2
        return np.mean([self.draw(random) ** 2 for _ in range(_N_DRAWS)], axis=0)

    def _pull(self, residuals: Floats) -> Floats:
        holes = self._gaps.holes
        return self._convolution.transpose(residuals)[holes.column, holes.cell]

    def _multiply(self, scaled: Floats) -> Floats:
        gaps, changes = self._gaps, scaled * self._unit
        values = np.zeros_like(gaps.guess)
        values[gaps.holes.column, gaps.holes.cell] = changes
        pull = self._pull(self._convolution.apply(values))
        return (pull + gaps.prior * changes * gaps.prior) * self._unit

    def _divide(self, side: Floats) -> Floats:
        return linalg.cho_solve_banded((self._factor, True), side, check_finite=False)

    def _solve(self, side: Floats) -> Floats:
        if self._is_whole:
            return self._divide(side * self._unit) * self._unit
        shape = len(side), len(side)
        scaled, has_failed = cg(
            LinearOperator(shape, self._multiply, dtype=float),
            side * self._unit,
            M=LinearOperator(shape, self._divide, dtype=float),
            rtol=_CONJUGATE_TOLERANCE,
            maxiter=_MOST_CONJUGATE_STEPS,
        )
        if has_failed:
            warn_caller(
                f"The solver stopped short for {len(side):,} holes, so their values "
                "are only approximate. Use fewer lags, or split the series at its "
                "longest outages.",
                RuntimeWarning,
            )
        return scaled * self._unit
