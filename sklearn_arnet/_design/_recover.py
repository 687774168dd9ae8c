"""Finding the lags in X: from a LagMatrix, from strides, or from the values."""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._utils._types import Floats, Ints
from ._block import MAX_HOLE, MIN_BLOCK, MIN_SAVING, LagBlock
from ._lag_matrix import LagMatrix
from ._matrix import Design
from ._shifts import from_values

# From this many rows on, even a few lags of one series are cheaper as a block.
_LONG = 10_000


def as_design(X: Floats | LagMatrix) -> Design:
    """The design equal to a non-empty X, with whatever lag structure X has."""
    if isinstance(X, LagMatrix):
        return _from_lag_matrix(X)
    design = _from_strides(X) if len(X) >= _LONG or min(X.shape) >= MIN_BLOCK else None
    if design is None and min(X.shape) >= MIN_BLOCK:
        design = from_values(X)
    return design or Design.from_dense(X)


def _clustered(design: Design) -> Design:
    """Split blocks at wide holes, and make the small pieces dense."""
    blocks = []
    for block in design.blocks:
        order = np.argsort(block.offsets)
        cuts = np.flatnonzero(np.diff(block.offsets[order]) > MAX_HOLE) + 1
        blocks += [block.subset(np.sort(piece)) for piece in np.split(order, cuts)]
    n_runs = sum(len(block.columns) > 1 for block in blocks)
    fewest = 2 if n_runs == 1 and design.n_rows >= _LONG else MIN_BLOCK
    small = np.zeros(design.n_columns, dtype=bool)
    for block in blocks:
        small[block.columns] = len(block.columns) < fewest
    split = Design(tuple(blocks), design.position, design.dense, design.dense_columns)
    return split.make_dense(small)


def _from_lag_matrix(X: LagMatrix) -> Design:
    first, last = X._position.min(), X._position.max()
    blocks = []
    for source in np.unique(X._source):
        columns = np.flatnonzero(X._source == source)
        lags = X._lag[columns]
        series = X._series[source, first - lags.max() : last - lags.min() + 1]
        blocks.append(LagBlock(series, lags.max() - lags, columns))
    extra_columns = np.arange(len(X._lag), X.shape[1])
    return _clustered(
        Design(tuple(blocks), X._position - first, X._extra, extra_columns)
    )


def _steps(length: int, step: int) -> Ints:
    """Evenly spaced numbers, the least of which is 0."""
    first = max(0, -step * (length - 1))
    return np.arange(first, first + step * length, step)


def _from_strides(X: Floats) -> Design | None:
    """Read a sliding-window view, whose cells overlap in memory, in O(n + p)."""
    if 0 in X.strides:
        return None
    unit = math.gcd(*X.strides)
    position, offsets = (
        _steps(length, stride // unit)
        for length, stride in zip(X.shape, X.strides, strict=True)
    )
    length = position.max() + offsets.max() + 1
    if length > max(X.size / MIN_SAVING, sum(X.shape)):
        return None
    corner = X[position.argmin() :, offsets.argmin() :]
    series = np.ascontiguousarray(
        as_strided(corner, (length,), (unit,), writeable=False)
    )
    block = LagBlock(series, offsets, np.arange(X.shape[1]))
    return _clustered(Design((block,), position, X[:, :0], np.arange(0)))
