"""Approximate inverses of the Gram matrix, which make iterative fits converge fast.

Lag blocks get the inverse of a Toeplitz matrix, applied by FFT. All other columns
share one explicit matrix.
"""

from collections.abc import Callable
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from .._utils._types import Floats, Mask
from .._utils.runtime._memory import fits_in_memory
from ._block import LagBlock
from ._burg import ErrorFilter, burg, inverse_column
from ._factor import NEARLY_SINGULAR, cholesky, invert_columns, qr_triangle
from ._gram import gram
from ._problem import Problem

# Up to this many columns, an explicit matrix is cheap to build and to apply.
_CHEAP_EXPLICIT = 1024
# Burg's cost is quadratic in the order, and a shorter model still whitens.
_MAX_ORDER = 2**15


class Whitening(NamedTuple):
    """Block-diagonal stand-in for the inverse of the Gram matrix plus a ridge.

    For each lag block, `spectra` holds the two Gohberg-Semencul filters; `slots` names
    the column at each offset, and `factors` its scale (0 where the offset is unused).
    The columns in `explicit` are whitened by `root @ root.T`.
    """

    spectra: Any
    slots: Any
    factors: Any
    explicit: Any
    root: Any


def padded_span(blocks: tuple[LagBlock, ...]) -> int:
    """A width that holds every block, and that nearby numbers of lags share."""
    span = max((block.span for block in blocks), default=1)
    power = max(64, 1 << (span - 1).bit_length())
    step = power if power <= 2048 else power // 8
    return -(-span // step) * step if blocks else 1


def whiten(whitening: Whitening, gradient: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The whitened values for `slots` and for `explicit`, with NumPy or JAX as `xp`."""
    spectra, slots, factors, explicit, root = whitening
    values = root @ (gradient[explicit] @ root)
    if not len(slots):
        return factors, values
    span, size = slots.shape[1], 2 * (spectra.shape[-1] - 1)
    transform = xp.fft.rfft(gradient[slots] * factors, size)
    halfway = xp.fft.irfft(spectra.conj() * transform, size)[..., :span]
    both = spectra * xp.fft.rfft(halfway, size)
    return xp.fft.irfft(both[0] - both[1], size)[:, :span] * factors, values


def as_operator(whitening: Whitening) -> Callable[[Floats], Floats]:
    """The whitening as a NumPy function of one gradient."""
    index = np.concatenate([whitening.slots.ravel(), whitening.explicit])

    def apply(gradient: Floats) -> Any:
        values = np.concatenate(whiten(whitening, gradient, np), axis=None)
        return np.bincount(index, values, len(gradient))

    return apply


def diagonal(whitening: Whitening, n_columns: int) -> Floats:
    """The diagonal of the whitening as a matrix."""
    spectra, slots, factors, explicit, root = whitening
    result = np.zeros(n_columns)
    result[explicit] = np.einsum("ij,ij->i", root, root)
    if len(slots):
        first, second = np.fft.irfft(spectra)[..., : slots.shape[1]]
        np.add.at(result, slots, np.cumsum(first**2 - second**2, axis=1) * factors**2)
    return result


class Whitener:
    """Builds whitenings of one problem, sharing the work among ridges."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @property
    def can_be_explicit(self) -> bool:
        """Whether memory allows one explicit matrix for all the columns."""
        n_columns = self.problem.n_columns
        return fits_in_memory(6 * n_columns * min(n_columns, self.problem.n_rows))

    def toeplitz(self, ridge: Floats) -> Whitening:
        """The cheap whitening: Toeplitz for every block that this suits."""
        blocks, gain = self.problem.stored.blocks, self.problem.x.gain
        spectra, slots, factors, _, _ = self._empty()
        rest = gain > 0
        for number, (block, model) in enumerate(zip(blocks, self._models, strict=True)):
            if model is None:
                continue
            # A Toeplitz matrix has room for one ridge. Any but the least would hide the
            # gradients of freer columns, so the rest of each goes into its scale.
            gains, own = gain[block.columns], ridge[block.columns]
            level = float(own.min() / np.median(gains) ** 2)
            column = inverse_column(model, min(level, 1e100))
            column = np.pad(column, (0, block.span - len(column)))
            filters = np.array([column, np.r_[0.0, column[:0:-1]]]) / np.sqrt(column[0])
            spectra[:, number] = np.fft.rfft(filters, 2 * (spectra.shape[-1] - 1))
            slots[number, block.offsets] = block.columns
            factors[number, block.offsets] = (
                np.sqrt((1 + own.min()) / (1 + own)) / gains
            )
            rest[block.columns] = False
        return Whitening(spectra, slots, factors, *self._root(rest, ridge))

    def explicit(self, ridge: Floats, columns: Mask) -> Whitening:
        """The sure whitening, of the given columns; the others cannot move."""
        explicit, root = self._root(columns & (self.problem.x.gain > 0), ridge)
        return self._empty()._replace(explicit=explicit, root=root)

    def _empty(self) -> Whitening:
        blocks = self.problem.stored.blocks
        span = padded_span(blocks)
        spectra = np.zeros((2, len(blocks), next_fast_len(span, True) + 1), complex)
        slots = np.zeros((len(blocks), span), dtype=np.intp)
        none = np.zeros(0, dtype=np.intp)
        return Whitening(spectra, slots, np.zeros(slots.shape), none, np.zeros((0, 0)))

    @cached_property
    def _models(self) -> list[ErrorFilter | None]:
        return [self._model(block) for block in self.problem.stored.blocks]

    def _model(self, block: LagBlock) -> ErrorFilter | None:
        """Burg's fit to a block's series, if a Toeplitz matrix is the better choice."""
        problem = self.problem
        if not problem.x.gain[block.columns].all():
            return None
        if problem.n_effective < 2 * problem.n_columns and self.can_be_explicit:
            return None
        if not block.is_contiguous and len(block.columns) <= _CHEAP_EXPLICIT:
            return None
        used = block.values_under(problem.stored.to_grid(problem.weights) > 0)
        series = block.series[used] - problem.x.shift[block.columns].mean()
        model = burg(series, min(block.span - 1, _MAX_ORDER))
        return None if model.is_singular else model

    def _root(self, columns: Mask, ridge: Floats) -> tuple[np.ndarray, Floats]:
        if not columns.any():
            return np.zeros(0, dtype=np.intp), np.zeros((0, 0))
        part, ridge = self.problem.take_columns(columns), ridge[columns]
        upper, rcond = np.zeros((0, 0)), 0.0
        if part.n_rows > part.n_columns or ridge.any():
            upper, rcond = cholesky(gram(part), ridge)
        if rcond < NEARLY_SINGULAR:
            upper = qr_triangle(part, ridge)
        # Columns of one length, so that a large ridge does not hide the others.
        size = np.sqrt(1 + ridge)
        upper = upper[:, : len(size)] / size
        return np.flatnonzero(columns), invert_columns(part, upper).matrix / size[
            :, None
        ]
