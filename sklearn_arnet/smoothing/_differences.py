"""Differences of a curve, and the banded system that a penalty on them leads to.

Both penalised smoothers solve, for a curve and one multiplier for each difference,

    W curve + D' multiplier = W target
    D curve - R multiplier  = offset

where D takes differences, W holds the weights, and the compliance R says how freely
each difference may depart from its offset.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dgbsv, dgbtrf, dgbtrs
from scipy.sparse import dia_array

from .._utils._types import Floats
from .._utils.runtime._memory import check_memory

# From (target, offset) to (curve, multiplier).
Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]


def _diff_transposed(values: Floats) -> Floats:
    result = np.empty(len(values) + 1)
    result[0], result[-1] = -values[0], values[-1]
    np.subtract(values[:-1], values[1:], out=result[1:-1])
    return result


def _rescaled_solution(bands: Floats, right: Floats, rough: Floats) -> Floats:
    """Solve a system in LAPACK's band storage again, given a rough solution.

    Pivots chosen by size alone lose the equations whose terms are all small. Dividing
    each equation by the size of its terms makes every one accurate (Skeel's scaling).
    """
    width, size = len(bands) // 3, len(right)
    offsets = np.arange(width, -width - 1, -1)
    sizes = dia_array((np.abs(bands[width:]), offsets), shape=(size, size))
    terms = sizes @ np.abs(rough) + np.abs(right)
    terms = np.maximum(terms, terms.min(where=terms > 0, initial=1.0))
    scaled = bands.copy(order="F")
    for band, offset in zip(scaled[width:], offsets, strict=True):
        band /= np.roll(terms, offset)
    return dgbsv(width, width, scaled, right / terms, overwrite_ab=True)[2]


class UnevenDifferences:
    """The differences of order `degree` + 1 at weighted, increasing positions.

    They vanish on polynomials of that degree, and are the plain differences where
    the positions are 1 apart.
    """

    def __init__(self, positions: Floats, weights: Floats, degree: int) -> None:
        self.weights = weights
        self.degree = degree
        self.spacings = [
            (positions[j:] - positions[:-j]) / j for j in range(1, degree + 1)
        ]

    def of(self, curve: Floats) -> Floats:
        """D curve."""
        result = np.diff(curve)
        for spacing in self.spacings:
            result /= spacing
            result = np.diff(result)
        return result

    def transposed(self, multiplier: Floats) -> Floats:
        """D' multiplier."""
        result = _diff_transposed(multiplier)
        for spacing in reversed(self.spacings):
            result /= spacing
            result = _diff_transposed(result)
        return result

    def multiplier_of(self, force: Floats) -> Floats:
        """Solve D' multiplier = force, for a force orthogonal to the polynomials."""
        result = -np.cumsum(force[:-1])
        for spacing in self.spacings:
            result = -np.cumsum((result * spacing)[:-1])
        return result

    @cached_property
    def gram(self) -> Floats:
        """The lower bands of D W^-1 D'."""
        # stencil[j][i] is D[i, i + j].
        ones = np.ones(len(self.weights) - 1)
        stencil = [-ones, ones]
        for spacing in self.spacings:
            scaled = [band / spacing for band in stencil]
            inner = [a[1:] - b[:-1] for a, b in pairwise(scaled)]
            stencil = [-scaled[0][:-1], *inner, scaled[-1][1:]]
        size = len(stencil[0])
        bands = np.zeros((len(stencil), size))
        for j, band in enumerate(stencil):
            weighted = band / self.weights[j : j + size]
            for below in range(min(j + 1, size)):
                rest = size - below
                bands[below, :rest] += weighted[:rest] * stencil[j - below][below:]
        return bands

    def quick_solver(self, compliance: Floats) -> Solve:
        """Factor the system by Cholesky, given the lower bands of R.

        This needs positive weights, and its condition number grows as the length of
        a stiff stretch to the power 2 * degree + 2. It may raise LinAlgError.
        """
        bands = self.gram.copy(order="F")
        bands[: len(compliance)] += compliance
        factor = cholesky_banded(
            bands, overwrite_ab=True, lower=True, check_finite=False
        )

        def solve(target: Floats, offset: Floats) -> tuple[Floats, Floats]:
            excess = self.of(target) - offset
            multiplier = cho_solve_banded((factor, True), excess, check_finite=False)
            return target - self.transposed(multiplier) / self.weights, multiplier

        return solve

    def stable_solver(self, compliance: Floats, *, rescale: bool = False) -> Solve:
        """Factor the system as a chain of first differences, by pivoted LU.

        Each position gets as unknowns the curve's derivatives and their multipliers.
        No high difference is then formed and no spacing divided by, so stiff
        stretches of any length and nearly tied positions stay accurate. With
        `rescale`, each solve factors the system again, as `_rescaled_solution` says.
        """
        n_points, depth = len(self.weights), self.degree + 1
        stride = 2 * depth
        width = depth if len(compliance) == 1 else stride
        check_memory(
            n_points * stride * (3 * width + 4) * (4 if rescale else 1),
            f"Smoothing {n_points:,} points this stiffly",
            "Average neighbouring points first, or lower alpha.",
        )
        storage = np.zeros((n_points, stride, 3 * width + 1))

        def couple(row: int, column: int, values: Floats) -> None:
            """Set a symmetric pair of cells at each position, from the first on."""
            for i, j in (row, column), (column, row):
                first, slot = divmod(j, stride)
                storage[first : first + len(values), slot, 2 * width + i - j] = values

        # Slots below `depth` hold the derivatives, the others their multipliers. The
        # last few positions lack the higher ones, whose slots are pinned to zero.
        for j in range(depth):
            storage[n_points - j :, j, 2 * width] = 1.0
            storage[n_points - j - 1 :, depth + j, 2 * width] = 1.0
            ones = np.ones(n_points - j - 1)
            couple(depth + j, j, -ones)
            couple(depth + j, stride + j, ones)
        for j, spacing in enumerate(self.spacings):
            couple(depth + j, j + 1, -spacing)
        couple(0, 0, self.weights)
        for below, band in enumerate(compliance):
            couple(stride - 1, (below + 1) * stride - 1, -band[: len(band) - below])
        bands = storage.reshape(n_points * stride, -1).T
        factor, pivots, _ = dgbtrf(bands, width, width, overwrite_ab=not rescale)

        def solve(target: Floats, offset: Floats) -> tuple[Floats, Floats]:
            right = np.zeros((n_points, stride))
            right[:, 0] = self.weights * target
            right[:-depth, -1] = offset
            flat, _ = dgbtrs(factor, width, width, right.ravel(), pivots)
            if rescale:
                flat = _rescaled_solution(bands, right.ravel(), flat)
            unknowns = flat.reshape(n_points, stride)
            return unknowns[:, 0].copy(), unknowns[:-depth, -1].copy()

        return solve
