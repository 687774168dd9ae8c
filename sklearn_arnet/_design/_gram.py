"""The weighted Gram matrix, in O(n log n + p^2) where the columns are lags."""

from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.blas import daxpy, dger

from .._utils._types import Floats, Ints
from .._utils.runtime._memory import check_memory
from ._block import LagBlock
from ._matrix import Design, as_slice, row_chunks
from ._problem import Problem

# The cost of writing one entry in the recurrence, in multiplications by BLAS.
_ENTRY_COST = 200
# A weight within this share of the geometric decay follows it, up to rounding.
_ROUNDING = 1e-14


class _Edges(NamedTuple):
    """Where weights on the grid depart from `w[t - 1] = decay * w[t]`, and by what."""

    decay: float
    points: Ints
    jumps: Floats


def gram(problem: Problem) -> Floats:
    """Z.T @ diag(weights) @ Z.

    A column that carries nothing gets a 1 on the diagonal. That pins its coefficient
    to 0 in every solver, without making the matrix singular.
    """
    stored, x, size = problem.stored, problem.x, problem.n_columns
    check_gram_memory(size)
    edges, _ = _cheaper_route(problem)
    if edges is not None:
        matrix = _by_recurrence(stored, problem.weights, edges)
    else:
        matrix = _by_rows(stored, problem.weights)
    _add_outer(matrix, -1.0, x.stored_mean)
    if not problem.fit_intercept:
        _add_outer(matrix, 1.0, x.stored_mean - x.shift)
    matrix *= x.gain
    matrix *= x.gain[:, None]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def cross_gram(left: Problem, right: Problem) -> Floats:
    """Z_left.T @ diag(weights) @ Z_right, for two problems on the same rows."""
    a, b = left.x, right.x
    matrix = cross_products(left.stored, right.stored, left.weights)
    matrix -= np.outer(a.stored_mean, b.stored_mean)
    if not left.fit_intercept:
        matrix += np.outer(a.stored_mean - a.shift, b.stored_mean - b.shift)
    matrix *= a.gain[:, None]
    matrix *= b.gain
    return matrix


def cross_products(left: Design, right: Design, weights: Floats) -> Floats:
    """left.T @ diag(weights) @ right, for designs whose rows lie on the same grid."""
    matrix = np.empty((left.n_columns, right.n_columns))
    matrix[:, right.dense_columns] = left.rmatvec(right.dense * weights[:, None])
    matrix[left.dense_columns] = right.rmatvec(left.dense * weights[:, None]).T
    if left.blocks and right.blocks:
        grid_weights = left.to_grid(weights)
        edges = _edges(grid_weights)
        for a, b in product(left.blocks, right.blocks):
            products = _block_products(a, b, grid_weights, edges)
            matrix[_rectangle(a.columns, b.columns)] = products
    return matrix


def gram_cost(problem: Problem) -> float:
    """About how many multiplications `gram` takes."""
    return _cheaper_route(problem)[1]


def check_gram_memory(size: int) -> None:
    check_memory(
        3 * size**2,
        f"Working with a matrix of {size:,} by {size:,}",
        "Use fewer lags, or a fit that needs no such matrix: RidgeAR, the dense "
        "ARNetRegressor, or ClassicARRegressor without store_covariance, on a series "
        "several times longer than its longest lag.",
    )


def _add_outer(symmetric: Floats, factor: float, vector: Floats) -> None:
    dger(factor, vector, vector, a=symmetric.T, overwrite_a=True)


def _cheaper_route(problem: Problem) -> tuple[_Edges | None, float]:
    """The edges for the recurrence, or None to go by rows, and that route's cost."""
    design = problem.stored
    by_rows = float(design.n_rows) * design.n_columns * (design.n_columns + _ENTRY_COST)
    if not design.blocks:
        return None, by_rows
    edges = _edges(design.to_grid(problem.weights))
    span = float(sum(block.span for block in design.blocks))
    by_recurrence = span**2 * (2 * len(edges.points) + _ENTRY_COST)
    return (edges, by_recurrence) if by_recurrence < by_rows else (None, by_rows)


def _edges(weights: Floats) -> _Edges:
    if weights.min() == weights.max():
        return _Edges(1.0, np.array([0, len(weights)]), weights[0] * np.array([-1, 1]))
    sample = np.linspace(0, len(weights) - 1, 65).astype(int)[1:]
    sample = sample[weights[sample] > 0]
    ratios = weights[sample - 1] / weights[sample]
    # A factor above 1 would amplify rounding errors along the recurrence.
    decay = min(float(np.median(ratios)), 1.0) if len(ratios) else 1.0
    padded = np.pad(weights, 1)
    jumps = padded[:-1] - decay * padded[1:]
    points = np.flatnonzero(np.abs(jumps) > _ROUNDING * padded[1:])
    return _Edges(decay, points, jumps[points])


def _by_rows(design: Design, weights: Floats) -> Floats:
    if not design.blocks and weights.min() == weights.max():
        matrix = design.dense.T @ design.dense
        matrix *= weights[0]
        return matrix
    matrix = np.zeros((design.n_columns, design.n_columns))
    for rows in row_chunks(design.n_rows, design.n_columns, minimum=2048):
        cells = design.cells(rows)
        cells *= np.sqrt(weights[rows, None])
        matrix += cells.T @ cells
    return matrix


def _by_recurrence(design: Design, weights: Floats, edges: _Edges) -> Floats:
    grid_weights = design.to_grid(weights)
    matrix = np.empty((design.n_columns, design.n_columns))
    for a, b in combinations_with_replacement(design.blocks, 2):
        place = _rectangle(a.columns, b.columns)
        if a.is_plain and b.is_plain:  # They come out in their own order.
            products = _shifted_products(a, b, grid_weights, edges, matrix[place])
        else:
            matrix[place] = products = _block_products(a, b, grid_weights, edges)
        if a is not b:
            matrix[_rectangle(b.columns, a.columns)] = products.T
    cross = np.empty((design.n_columns, len(design.dense_columns)))
    cross[design.dense_columns] = _by_rows(Design.from_dense(design.dense), weights)
    for number, column in enumerate(design.dense.T):
        design.correlate(column * weights, out=cross[:, number])
    matrix[:, design.dense_columns] = cross
    matrix[design.dense_columns] = cross.T
    return matrix


def _rectangle(rows: Ints, columns: Ints) -> tuple:
    index = as_slice(rows), as_slice(columns)
    if any(isinstance(axis, slice) for axis in index):
        return index
    return np.ix_(rows, columns)


def _block_products(a: LagBlock, b: LagBlock, weights: Floats, edges: _Edges) -> Floats:
    """The weighted products of a's columns with b's."""
    products = _shifted_products(a, b, weights, edges, np.empty((a.span, b.span)))
    return products[::-1, ::-1][as_slice(a.offsets)][:, as_slice(b.offsets)]


def _shifted_products(
    a: LagBlock, b: LagBlock, weights: Floats, edges: _Edges, out: Floats
) -> Floats:
    """The sums over t of `weights[t] * a[t + j] * b[t + k]`, j and k descending.

    The sum at (j + 1, k + 1) is that at (j, k) with the weights moved one step, so it
    differs only by the terms at their edges. The FFT gives j = 0 and k = 0.
    """

    def cells(block: LagBlock, points: Ints) -> Floats:
        # One step back, which lines the terms up with the sums that they lead to.
        return block.series.take(points[:, None] + np.arange(block.span)[::-1] - 1)

    parts = row_chunks(len(edges.points), a.span + b.span, minimum=1024)
    for part in parts:
        left = cells(a, edges.points[part]).T * edges.jumps[part]
        right = cells(b, edges.points[part])
        if part is parts[0]:
            np.matmul(left, right, out=out)
        else:
            out += left @ right

    n_points = len(weights)
    out[-1] = b.correlate(weights * a.series[:n_points])[::-1]
    if a is b:
        out[:, -1] = out[-1]
    else:
        out[:, -1] = a.correlate(weights * b.series[:n_points])[::-1]
    _sum_up_diagonals(out, edges.decay)
    return out


def _sum_up_diagonals(matrix: Floats, decay: float) -> None:
    """`matrix[j, k] += decay * matrix[j + 1, k + 1]`, from the last row upwards.

    BLAS on offsets into the rows' memory costs a third of NumPy on slices of them.
    """
    n_rows, width = matrix.shape
    if width == 1:
        return
    pitch = matrix.strides[0] // matrix.itemsize
    flat = as_strided(matrix, ((n_rows - 1) * pitch + width,), (matrix.itemsize,))
    for row in range((n_rows - 2) * pitch, -1, -pitch):
        daxpy(flat, flat, width - 1, decay, row + pitch + 1, 1, row, 1)
