"""A stream of any length in a fixed size: its discounted mean and covariance.

The covariance is held as a triangular square root and updated by QR. Its inverse,
which recursive least squares updates, overflows after a long quiet stretch.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .._design._factor import check_gram_memory, triangle
from .._design._matrix import Design
from .._design._problem import keep_usable, standardize
from .._utils._types import Floats

# Up to this many rows, plain QR costs less than setting up the fast products.
_FEW_ROWS = 256
# Rows whose root weight is below this share of the largest would only underflow.
_LIGHTEST_ROOT = 1e-100


class DiscountedSummary(NamedTuple):
    """The weighted moments of the columns [X, targets].

    The weights are normalised and their total kept as a logarithm, so that no gap in
    the stream and no size of sigma can underflow the rest.
    """

    mean: Floats
    remainder: Floats  # The rounding error of `mean`, which matters at a high level.
    root: Floats  # root.T @ root is the covariance.
    log_weight: float
    n_eff: float
    n_rows: int
    typical_sigma: float

    @classmethod
    def empty(cls, width: int) -> "DiscountedSummary":
        check_gram_memory(width)
        root = np.zeros((width, width), order="F")
        return cls(np.zeros(width), np.zeros(width), root, -math.inf, 0.0, 0, 0.0)


class Batch(NamedTuple):
    """Consecutive rows of a stream. `precision` is 1 / sigma, and 0 skips a row."""

    design: Design
    targets: Floats
    precision: Floats


def append_rows(upper: Floats, rows: Floats) -> Floats:
    """The triangular QR factor of `upper` stacked on `rows`."""
    return lapack.dtpqrt(0, min(len(upper), 8 + len(upper) // 32), upper, rows)[0]


def discounted_weights(precision: Floats, gamma: float) -> tuple[Floats, float]:
    """The rows' weights, normalised, and the logarithm of their total."""
    n_up_to_last = np.flatnonzero(precision)[-1] + 1
    roots = precision / precision.max()
    roots[:n_up_to_last] *= gamma ** np.arange(n_up_to_last - 1, -1.0, -1.0)
    largest = roots.max()
    roots /= largest
    weights = np.where(roots > _LIGHTEST_ROOT, roots, 0.0) ** 2
    total = weights.sum()
    log_gap = (len(precision) - n_up_to_last) * math.log(gamma)
    log_root = math.log(precision.max()) + math.log(largest) + log_gap
    return weights / total, 2 * log_root + math.log(total)


def _moments_by_rows(cells: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    # Subtract a row of the data first, so that a constant column becomes exactly 0.
    anchor = cells[weights.argmax()]
    centred = cells - anchor
    remainder = weights @ centred
    centred -= remainder
    centred *= np.sqrt(weights)[:, None]
    return anchor, remainder, centred


def _moments(
    design: Design, targets: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The mean as a sum of two parts, and rows whose Gram matrix is the covariance."""
    if np.count_nonzero(weights) <= _FEW_ROWS:
        rows = np.flatnonzero(weights)
        cells = np.hstack([design.cells(rows), targets[rows]])
        return _moments_by_rows(cells, weights[rows])
    design, targets, weights = keep_usable(design, targets, weights)
    problem = standardize(design, targets, weights, fit_intercept=True)
    std = np.concatenate([problem.x.std, problem.y.std])
    # A row and its distance from the mean give that mean unrounded.
    row = np.array([weights.argmax()])
    anchor = np.append(design.cells(row), targets[row])
    distance = np.append(problem.cells(row), problem.targets[row]) * std
    return anchor, -distance, triangle(problem) * std


def _merge(old: DiscountedSummary, new: DiscountedSummary) -> DiscountedSummary:
    """Pool two summaries discounted to one time. Only `old.root` must be triangular."""
    log_weight = float(np.logaddexp(old.log_weight, new.log_weight))
    old_root, new_root = (math.exp((s.log_weight - log_weight) / 2) for s in (old, new))
    apart = (new.mean - old.mean) + (new.remainder - old.remainder)
    rows = np.vstack([new.root, old_root * apart])
    root = append_rows(old_root * old.root, new_root * rows)

    heavier, pull = (old, new_root**2) if old_root > new_root else (new, -(old_root**2))
    move = heavier.remainder + pull * apart
    mean = heavier.mean + move
    n_eff = old.n_eff + new.n_eff
    # The counts underflow in a long gap, and then the newer rows outweigh the older.
    old_share = old.n_eff / n_eff if old.n_eff else 0.0
    typical_sigma = math.hypot(
        math.sqrt(old_share) * old.typical_sigma,
        math.sqrt(1 - old_share) * new.typical_sigma,
    )
    remainder = move - (mean - heavier.mean)
    n_rows = old.n_rows + new.n_rows
    return DiscountedSummary(
        mean, remainder, root, log_weight, n_eff, n_rows, typical_sigma
    )


def _count(precision: Floats, gamma: float) -> tuple[float, int, float]:
    """The sum of the rows' discounts, their number, and their typical sigma."""
    rows = np.flatnonzero(precision)
    discounts = np.exp(2 * math.log(gamma) * (rows[-1] - rows))
    total, least = discounts.sum(), precision[rows].min()
    mean_square = discounts @ (least / precision[rows]) ** 2 / total
    n_eff = total * gamma ** (2.0 * (len(precision) - 1 - rows[-1]))
    return float(n_eff), len(rows), float(math.sqrt(mean_square) / least)


def absorb(summary: DiscountedSummary, batch: Batch, gamma: float) -> DiscountedSummary:
    """The summary after the batch's rows, skipped ones counting as elapsed time."""
    design, targets, precision = batch
    log_discount = 2 * len(precision) * math.log(gamma)
    aged = summary._replace(
        log_weight=summary.log_weight + log_discount,
        n_eff=summary.n_eff * math.exp(log_discount),
    )
    if not precision.any():
        return aged
    weights, log_weight = discounted_weights(precision, gamma)
    moments = _moments(design, targets, weights)
    return _merge(
        aged, DiscountedSummary(*moments, log_weight, *_count(precision, gamma))
    )
