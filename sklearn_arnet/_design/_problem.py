"""A regression in standard units, which is what every solver takes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._utils._arrays import magnitude
from .._utils._types import Floats, Ints, Mask
from ._block import LagBlock
from ._matrix import Design
from ._no_row import explain_no_row

_EPS = np.finfo(float).eps
# A lag column with less than this share of its series' variance would drown in the
# rounding error of the FFT.
_MIN_VARIANCE_SHARE = 1e-7
# Up to this many variances, an uncentred column's variance loses only about one digit.
_MOST_SQUARED_MEAN = 16
# Columns beyond these are rescaled, to keep products far from underflow and overflow.
_MIN_VARIANCE, _MAX_VARIANCE = 1e-60, 1e60


class Units(NamedTuple):
    """How columns in the data's units, as stored, and in standard units relate.

    A standard value is `(data - centre) / scale`, and also `(stored - shift) * gain`.
    The gain is 0 for a column that carries nothing.
    """

    mean: Floats
    std: Floats
    centre: Floats
    scale: Floats
    stored_mean: Floats
    shift: Floats
    gain: Floats

    @property
    def spread(self) -> Floats:
        """The standard deviation, or for a constant column the scale."""
        return np.where(self.std > 0, self.std, self.scale)

    @property
    def resolution(self) -> Floats:
        """The rounding error that the data came with, in standard units."""
        return np.where(self.gain > 0, _EPS * np.abs(self.mean) / self.scale, 0.0)


@dataclass(frozen=True)
class Problem:
    """Complete rows, with columns Z and targets of weighted mean square 1.

    Both are centred if there is an intercept. The weights sum to 1.
    """

    stored: Design
    targets: Floats
    weights: Floats
    total_weight: float
    fit_intercept: bool
    x: Units
    y: Units

    @property
    def n_rows(self) -> int:
        return self.stored.n_rows

    @property
    def n_columns(self) -> int:
        return len(self.x.gain)

    @property
    def n_targets(self) -> int:
        return self.targets.shape[1]

    @cached_property
    def n_effective(self) -> float:
        """The number of equally weighted rows that would tell as much."""
        return float(1 / (self.weights @ self.weights))

    def cells(self, rows: Ints | slice) -> Floats:
        """Some rows of Z."""
        cells = self.stored.cells(rows)
        cells -= self.x.shift
        cells *= self.x.gain
        return cells

    def matvec(self, coef: Floats) -> Floats:
        """Z @ coef."""
        stored_coef = coef * self.x.gain[:, None]
        result = self.stored.matvec(stored_coef)
        result -= self.x.shift @ stored_coef
        return result

    def project(self, values: Floats) -> Floats:
        """Z.T @ (weights * values)."""
        weighted = values * self.weights[:, None]
        sums = np.outer(self.x.shift, weighted.sum(axis=0))
        return (self.stored.rmatvec(weighted) - sums) * self.x.gain[:, None]

    def residuals(self, coef: Floats) -> Floats:
        fitted = self.matvec(coef)
        return np.subtract(self.targets, fitted, out=fitted)

    def take_columns(self, chosen: Mask) -> "Problem":
        if chosen.all():
            return self
        units = Units(*(field[chosen] for field in self.x))
        return replace(self, stored=self.stored.take_columns(chosen), x=units)

    def take_target(self, target: int) -> "Problem":
        units = Units(*(field[[target]] for field in self.y))
        return replace(self, targets=self.targets[:, [target]], y=units)

    def coef_in_data_units(self, coef: Floats) -> Floats:
        """Coefficients of shape (columns, targets), from standard units."""
        live = (self.x.gain > 0)[:, None]
        return np.where(live, coef, 0.0) / self.x.scale[:, None] * self.y.scale


def usable_rows(
    design: Design, targets: Floats, weights: Floats, *, is_score: bool = False
) -> Mask:
    """The rows that count in a fit or a score: complete, and with some weight."""
    usable = ~(design.incomplete_rows | np.isnan(targets).any(axis=1)) & (weights > 0)
    if not usable.any():
        raise explain_no_row(design, targets, weights, is_score=is_score)
    return usable


def keep_usable(
    design: Design, targets: Floats, weights: Floats
) -> tuple[Design, Floats, Floats]:
    """The three without the rows that are not usable."""
    usable = usable_rows(design, targets, weights)
    if usable.all():
        return design, targets, weights
    first = int(usable.argmax())
    run = slice(first, first + np.count_nonzero(usable))
    rows = run if usable[run].all() else usable
    return design.take_rows(rows), targets[rows], weights[rows]


def standardize(
    design: Design, targets: Floats, weights: Floats, fit_intercept: bool
) -> Problem:
    """Keep the usable rows, and put them in standard units."""
    design, targets, weights = keep_usable(design, targets, weights)
    largest = weights.max()
    weights = weights / largest
    total = weights.sum()
    weights /= total
    stored, x_moments = _store(design, weights)
    stored_targets, y_moments = _store_dense(targets, weights)
    x, y = _units(x_moments, fit_intercept), _units(y_moments, fit_intercept)
    targets = stored_targets - y.shift
    targets *= y.gain
    total_weight = min(float(largest) * float(total), 1e305)
    return Problem(stored, targets, weights, total_weight, fit_intercept, x, y)


def units_about(
    level: Floats, deviations: Floats, fit_intercept: bool
) -> tuple[Floats, Units]:
    """The stored form and the units of the rows `level + deviations`, never added."""
    weights = np.full(len(deviations), 1 / len(deviations))
    stored, moments = _store_dense(deviations, weights)
    return stored, _units(moments._replace(level=level + moments.level), fit_intercept)


class _ColumnScales(NamedTuple):
    """Data is `level + unit * stored`; the mean and variance are of the stored."""

    level: Floats
    unit: Floats
    mean: Floats
    variance: Floats


def _units(moments: _ColumnScales, fit_intercept: bool) -> Units:
    level, unit, stored_mean, variance = moments
    mean = level + unit * stored_mean
    std = unit * np.sqrt(np.maximum(variance, 0.0))
    std[std <= 2 * _EPS * np.abs(mean)] = 0.0
    if fit_intercept:
        centre, size, shift = mean, std, stored_mean
    else:
        centre, size, shift = np.zeros_like(mean), np.hypot(mean, std), -level / unit
    scale = np.where(size > 0, size, 1.0)
    gain = np.where(size > 0, unit / scale, 0.0)
    return Units(mean, std, centre, scale, stored_mean, shift, gain)


def _store(design: Design, weights: Floats) -> tuple[Design, _ColumnScales]:
    """The design, nearly centred and of a size whose squares are safe."""
    if not design.blocks:
        dense, moments = _store_dense(design.dense, weights)
        return replace(design, dense=dense), moments

    table = np.empty((len(_ColumnScales._fields), design.n_columns))
    drowned = np.zeros(design.n_columns, dtype=bool)
    grid_weights = design.to_grid(weights)
    blocks = []
    for block in design.blocks:
        stored, moments = _store_block(block, grid_weights)
        table[:, block.columns] = moments
        energy = stored.series @ stored.series / len(stored.series)
        drowned[block.columns] = moments.variance < _MIN_VARIANCE_SHARE * energy
        blocks.append(stored)
    if drowned.any():
        return _store(design.make_dense(drowned), weights)
    dense, table[:, design.dense_columns] = _store_dense(design.dense, weights)
    return replace(design, blocks=tuple(blocks), dense=dense), _ColumnScales(*table)


def _store_block(
    block: LagBlock, grid_weights: Floats
) -> tuple[LagBlock, _ColumnScales]:
    unused = ~(block.values_under(grid_weights > 0) & np.isfinite(block.series))
    series = block.series.copy()
    series[unused] = 0.0
    unit = magnitude(series)
    series /= unit
    # By way of one of its values, so that a constant series becomes exactly 0.
    anchor = series[unused.argmin()]
    series -= anchor
    series[unused] = 0.0
    rest = series.sum() / (len(series) - np.count_nonzero(unused))
    series -= rest
    series[unused] = 0.0
    level = anchor + rest
    stored = block.with_series(series)
    mean = stored.averages(grid_weights)
    square = block.with_series(series**2).averages(grid_weights)
    ones = np.ones(len(mean))
    return stored, _ColumnScales(
        level * unit * ones, unit * ones, mean, square - mean**2
    )


def _store_dense(X: Floats, weights: Floats) -> tuple[Floats, _ColumnScales]:
    """Each copy or pass costs a good part of the fit, so columns get what they need."""
    level, unit = np.zeros(X.shape[1]), np.ones(X.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        mean, variance = _mean_and_variance(X, weights)
        if (
            X.flags.forc
            and (
                _is_moderate(variance) & (mean**2 < _MOST_SQUARED_MEAN * variance)
            ).all()
        ):
            return X, _ColumnScales(level, unit, mean, variance)
        level, stored = mean, X - mean
        mean, variance = _mean_and_variance(stored, weights)
    if (extreme := ~_is_moderate(variance)).any():
        unit[extreme] = magnitude(X[:, extreme], axis=0)
        scaled = X[:, extreme] / unit[extreme]
        level[extreme] = weights @ scaled
        stored[:, extreme] = scaled = scaled - level[extreme]
        mean[extreme], variance[extreme] = _mean_and_variance(scaled, weights)
    return stored, _ColumnScales(level * unit, unit, mean, variance)


def _mean_and_variance(X: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = weights @ X
    return mean, np.einsum("i,ij,ij->j", weights, X, X) - mean**2


def _is_moderate(variance: Floats) -> Mask:
    return (variance > _MIN_VARIANCE) & (variance < _MAX_VARIANCE)
