"""Predict each row and then learn it, at the speed of whole blocks of rows.

A block is whitened by the summary of the rows before it, and ends while its normal
equations are still well conditioned. It is cut into strips, all handled at once: in
each, the Cholesky factor of the innovations' covariance does what a Kalman filter does
row by row. After a block the summary is updated by QR and solved afresh, so no
rounding error is carried along.
"""

import math

import numpy as np

from .._design._matrix import Design
from .._utils._types import Floats, Mask
from ._discounted_solution import DiscountedSolution, solve
from ._discounted_summary import Batch, DiscountedSummary, absorb

# Strips of fewer rows would be mostly overhead, and a block is made dense in memory.
_SHORTEST_STRIP = 48
_LONGEST_BLOCK = 4096
# Bounds the condition of a block's covariance, so at most four digits are lost.
_MOST_LEVERAGE = 1e4
# The root weight of a row that is predicted but not learnt: it adds nothing, and yet
# can be divided by.
_WEIGHTLESS = 1e-60


def _first(flags: Mask) -> int:
    """The index of the first flag, or the length if none is set."""
    return int(flags.argmax()) if flags.any() else len(flags)


def _length_within_limit(leverage: Floats) -> int:
    """How many rows fit in a block. The last is exempt: no prediction uses it."""
    return 1 + _first(~(np.cumsum(leverage[:-1]) <= _MOST_LEVERAGE))


def _fill_with_running_mean(cells: Floats, weights: Floats, mean: Floats) -> Floats:
    missing = np.isnan(cells)
    if not missing.any():
        return cells
    pulls = np.where(missing, 0.0, cells - mean) * weights[:, None]
    moves = np.cumsum(pulls, axis=0) / (1 + np.cumsum(weights))[:, None]
    return np.where(missing, mean + moves, cells)


def _in_strips(rows: Floats, height: int) -> Floats:
    padded = np.zeros((len(rows) + -len(rows) % height, rows.shape[1]))
    padded[: len(rows)] = rows
    return padded.reshape(-1, height, rows.shape[1])


def _sums_before(terms: Floats) -> Floats:
    sums = np.zeros_like(terms)
    np.cumsum(terms[:-1], axis=0, out=sums[1:])
    return sums


def _corrections(whitened: Floats, errors: Floats) -> Floats:
    """How far the block's earlier rows move each row's prediction, all weighted."""
    n_rows, size = whitened.shape
    height = min(n_rows, max(_SHORTEST_STRIP, size))
    strips, errors = _in_strips(whitened, height), _in_strips(errors, height)
    gains = strips
    if len(strips) > 1:
        normal = np.eye(size) + _sums_before(strips.mT @ strips)
        gains = strips @ np.linalg.inv(normal)
    by_earlier_strips = gains @ _sums_before(strips.mT @ errors)
    lower = np.linalg.cholesky(np.eye(height) + gains @ strips.mT)
    innovations = np.linalg.solve(lower, errors - by_earlier_strips)
    by_own_strip = np.tril(lower, -1) @ innovations
    return (by_earlier_strips + by_own_strip).reshape(-1, errors.shape[2])[:n_rows]


def _interpolate(solution: DiscountedSolution, centred: Floats, batch: Batch) -> Floats:
    """Predict the first rows, for as long as each is independent of all before it.

    Such a row is fitted exactly whatever its weight, by the shortest change of the
    coefficients that leaves all earlier rows alone. That is Gram-Schmidt on the rows.
    """
    predictions = centred @ solution.coef
    n_rows = min(len(centred), len(solution.slack), 1 + _first(batch.precision == 0))
    sizes = np.abs(centred).max(axis=0)
    if sizes.max() > _MOST_LEVERAGE * sizes.min(where=sizes > 0, initial=np.inf):
        n_rows = 1  # In such unlike units the shortest solution is ill-conditioned.
    directions = solution.constraints / np.abs(solution.constraints).max(axis=0)
    unseen = centred[:n_rows] @ np.linalg.qr(directions).Q
    lower = np.linalg.qr(unseen.T).R.T
    least = np.abs(centred[:n_rows]).max() / _MOST_LEVERAGE
    is_new = (np.abs(lower.diagonal()) > least) & solution.is_novel(centred[:n_rows])
    n_learnt = _first(~is_new[:-1])
    if n_learnt:
        errors = batch.targets[:n_learnt] - solution.y_centre - predictions[:n_learnt]
        steps = np.linalg.solve(lower[:n_learnt, :n_learnt], errors)
        predictions[:n_rows] += np.tril(lower[:, :n_learnt], -1) @ steps
    return predictions[: n_learnt + 1] + solution.y_centre


def _predict_block(
    summary: DiscountedSummary, solution: DiscountedSolution, batch: Batch, gamma: float
) -> Floats:
    """Predictions of as many of the batch's first rows as can be done accurately."""
    cells, targets, precision = batch.design.dense, batch.targets, batch.precision
    # The root weight of each row, where all rows before the block weigh 1 together.
    growth = -math.log(gamma) * np.arange(1, len(cells) + 1) - summary.log_weight / 2
    roots = np.fmax(np.exp(np.log(precision) + growth), _WEIGHTLESS)
    roots = roots[: _length_within_limit(roots**2)]
    roots[-1] = _WEIGHTLESS
    mean = summary.mean[: cells.shape[1]]
    centred = _fill_with_running_mean(cells[: len(roots)], roots**2, mean)
    centred = centred - solution.x_centre
    if len(solution.slack):
        n_familiar = _first(solution.is_novel(centred))
        if not n_familiar:
            return _interpolate(solution, centred, batch)
        centred = centred[:n_familiar]
    ones = np.full((len(centred), 1), float(solution.has_intercept))
    whitened = np.hstack([ones, centred @ solution.whitener])
    leverage = np.einsum("ij,ij->i", whitened, whitened) * roots[: len(ones)] ** 2
    length = _length_within_limit(leverage)
    predictions = centred[:length] @ solution.coef
    if length > 1:
        errors = targets[:length] - solution.y_centre - predictions
        errors[precision[:length] == 0] = errors[-1] = 0.0
        roots = roots[:length, None]
        roots[-1] = min(_WEIGHTLESS, 1 / np.abs(whitened[length - 1]).max())
        predictions += _corrections(whitened[:length] * roots, errors * roots) / roots
    return predictions + solution.y_centre


def _take(batch: Batch, rows: slice) -> Batch:
    design = Design.from_dense(batch.design.cells(rows))
    return Batch(design, batch.targets[rows], batch.precision[rows])


def predict_and_absorb(
    summary: DiscountedSummary, batch: Batch, gamma: float, has_intercept: bool
) -> tuple[DiscountedSummary, Floats]:
    """The summary after the batch, and each row's prediction from the rows before."""
    predictions = np.zeros_like(batch.targets)
    start, reach = 0, _SHORTEST_STRIP
    if not summary.n_rows:  # Until a row is learnt, the predictions stay at zero.
        start = _first(batch.precision > 0) + 1
        first = slice(start - 1, start)
        summary = absorb(summary, _take(batch, first), gamma)
    while start < len(predictions):
        solution = solve(summary, batch.design.n_columns, has_intercept)
        ahead = _take(batch, slice(start, start + reach))
        block = _predict_block(summary, solution, ahead, gamma)
        predictions[start : start + len(block)] = block
        summary = absorb(summary, _take(ahead, slice(len(block))), gamma)
        start += len(block)
        reach = min(2 * len(block) + _SHORTEST_STRIP, _LONGEST_BLOCK)
    return summary, predictions
