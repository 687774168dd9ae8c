"""The sizes and the shape of a forecast's errors, learned from the validation.

A small regression predicts how large each error will be, above the forecast and below
it. A band is that size, times a factor that made it cover the validation errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from ..._features._running import mean_change
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from .._knots import between_knots, step_ranges
from ._error_predictors import N_DISAGREEMENTS, N_PREDICTORS, RECENT_STEPS

# An error this far below the usual ones is rounding, and lies on neither side.
ROUNDING = 1e-8
# Errors change most over the first steps, so ranges of steps widen by this ratio.
_RANGE_RATIO = 3
# More errors in a range would slow the fit, so they are thinned.
_MOST_ERRORS = 12_000
# The normal scores at which the errors' quantiles are kept.
_SCORES = np.linspace(-3, 3, 25)
# Student's t with four degrees of freedom has a mean size of 1, as scaled errors have.
_PRIOR = stdtrit(4, ndtr(_SCORES))
# Few errors mislead. A quantile needs this many beyond it to count as much as the
# prior, a size this many origins to count fully, and the two sides this many separate
# windows to keep half of their difference.
_PRIOR_ERRORS = 3
_ENOUGH_ORIGINS = 6
_WINDOWS_FOR_SIDES = 15
# This share is spread over all predictors, so that no size rests on one alone.
_EVEN_SHARE = 0.15
# Coefficients that use only the constant, or only the size of the last steps.
_CONSTANT = np.eye(N_PREDICTORS)[[-1, -1]]
_RECENT = np.eye(N_PREDICTORS)[[RECENT_STEPS, RECENT_STEPS]]
# The weights were fitted to these very errors, which are therefore too small. Bands are
# widened always, and more for few windows and for few separate forecasts.
_WIDENING, _FOR_FEW_WINDOWS, _FOR_FEW_APART = 1.01, 0.2, 1.2
# A validation of this many separate forecasts counts as much as the rest of the series
# in how restless it is thought to be. The second number caps the widening.
_APART_FOR_HALF, _MOST_FOR_CALM = 6, 3.0
# Caps in mean errors, so that one outlier cannot decide the regression, and a floor, so
# that a predictor that is nearly always zero gets no huge coefficient.
_LARGEST_ERROR, _LARGEST_PREDICTOR, _LEAST_MEAN = 20, 1e3, 0.05
# Stopping early saves time, and keeps the coefficients near their even start.
_N_ITERATIONS = 15
# An error below this share of the mean is all but zero, and must not widen the prior.
_TINY_ERROR = 0.02
# The power of the step by which errors grow. An estimate is noisy and is extrapolated
# far, so it is kept near that of a random walk.
_LEAST_GROWTH, _WALK_GROWTH, _MOST_GROWTH = 0.05, 0.5, 0.7


@stored("auto bands")
class ErrorSizes(NamedTuple):
    """What validation found for each range of steps ahead.

    Attributes
    ----------
    knots : ndarray of shape (n_ranges,)
    coef : ndarray of shape (n_ranges, 2, N_PREDICTORS)
    shape : ndarray of shape (n_ranges, n_scores)
        The quantiles of the scaled errors.
    growth : float
        Past the last knot, errors grow as the step to this power.
    typical : ndarray of shape (n_ranges,)
        The series' mean absolute error. The other attributes are its group's.
    """

    knots: Floats
    coef: Floats
    shape: Floats
    growth: float
    typical: Floats

    @classmethod
    def guess(cls, size: float) -> "ErrorSizes":
        """The bands of a random walk with steps of this size, for lack of errors.

        If the size is zero, the bands follow the size of the steps that updates bring.
        """
        coef = _CONSTANT if size else _RECENT
        return cls(np.ones(1), coef[None], _PRIOR[None], _WALK_GROWTH, np.array([size]))

    def sizes(self, predictors: Floats, steps: Ints) -> Floats:
        """The likely size of an error below and above: (2, n_origins, n_steps)."""
        shares = between_knots(self.knots, steps)
        growth = np.maximum(steps / self.knots[-1], 1) ** self.growth
        coef = np.tensordot(shares, self.coef, 1)
        # The candidates' disagreement grows with the step by itself.
        coef[..., N_DISAGREEMENTS:] *= growth[:, None, None]
        constant = growth * (shares @ (self.coef[..., -1] * self.typical[:, None])).T
        return (
            np.einsum("sjoh,hsj->soh", predictors, coef[..., :-1]) + constant[:, None]
        )

    def scaled(self, errors: Floats, predictors: Floats, steps: Ints) -> Floats:
        """Errors at these steps, each divided by its likely size."""
        below, above = self.sizes(predictors, steps)
        sizes = np.where(errors < 0, below, above)
        return errors / np.where(sizes > 0, sizes, np.inf)

    def offsets(
        self, sizes: Floats, probabilities: Floats, steps: Ints | None = None
    ) -> Floats:
        """How far each quantile lies from the forecast: (n_origins, horizon, -1)."""
        steps = np.arange(1, sizes.shape[2] + 1) if steps is None else steps
        shares = between_knots(self.knots, steps)
        scores = ndtri(probabilities)
        kept = scores.clip(_SCORES[0], _SCORES[-1])
        by_range = np.array([np.interp(kept, _SCORES, row) for row in self.shape])
        factors = shares @ by_range
        # The tails beyond the table are exponential.
        factors *= np.maximum(np.abs(scores) / _SCORES[-1], 1) ** 2
        return factors * np.where(scores < 0, sizes[0, ..., None], sizes[1, ..., None])


class Changes(NamedTuple):
    """A series' mean absolute change over one step, and over `distance` steps.

    The validation began at the step `first` of `y`, whose main period is `period`.
    """

    near: float
    far: float
    distance: int
    y: Floats
    first: int
    period: int

    def calm(self, n_steps: float) -> float:
        """How much further the whole series moves in some steps than its validation."""
        lag = self.period * int(np.ceil(n_steps / self.period))
        lately = mean_change(self.y[max(self.first - lag, 0) :], lag)
        ratio = mean_change(self.y, lag) / lately if lately > ROUNDING else 1.0
        return min(max(ratio, 1.0), _MOST_FOR_CALM)


def learn_sizes(
    errors: list[Floats],
    predictors: list[Floats],
    changes: list[Changes],
    steps: Ints,
    n_windows: float,
) -> list[ErrorSizes]:
    """The bands of each series of a group.

    Parameters
    ----------
    errors : list of ndarray of shape (n_origins, n_steps)
        Outcomes less forecasts, with NaN where the outcome is unknown.
    predictors : list of ndarray
        As `ErrorPredictors.at` gives them.
    changes : list of Changes
        They stand in where there are few errors, or none far ahead.
    steps : ndarray of shape (n_steps,)
    n_windows : float
        How many horizons a series' validation spans.
    """
    n_known = sum((~np.isnan(each)).sum(axis=0) for each in errors)
    if not np.any(n_known) or not any(each.near for each in changes):
        return [ErrorSizes.guess(each.near) for each in changes]
    n_spanned = len(errors) * n_windows * steps[-1]
    steps = steps[: np.flatnonzero(n_known)[-1] + 1]
    ranges = step_ranges(steps, _RANGE_RATIO)
    knots = np.array([steps[own].mean() for own in ranges])
    typical = np.array(
        [
            _typical(own, ranges, knots, each.near)
            for own, each in zip(errors, changes, strict=True)
        ]
    )
    coef, shape, calms = [], [], []
    for own, units, knot in zip(ranges, typical.T, knots, strict=True):
        outcomes, measured = _pool(errors, predictors, own, units)
        n_origins = len(outcomes) / (own.stop - own.start)
        n_apart = min(n_origins, n_spanned / knot)
        own_coef, scaled = _fit_sizes(outcomes, measured)
        own_shape = _fit_shape(outcomes, scaled, n_origins / np.sqrt(knot))
        if n_apart:
            own_coef, own_shape = _evened(own_coef, own_shape, measured, n_apart)
        credibility = min(n_origins / _ENOUGH_ORIGINS, 1) ** 2
        coef.append(credibility * own_coef + (1 - credibility) * _CONSTANT)
        widening = _WIDENING + _FOR_FEW_WINDOWS / (1 + n_windows)
        shape.append((widening + _FOR_FEW_APART / (1 + n_apart)) * own_shape)
        # A few windows may have missed the moves that the series makes now and then.
        power = _APART_FOR_HALF / (_APART_FOR_HALF + n_apart)
        calms.append(np.mean([each.calm(knot) for each in changes]) ** power)
    shapes = np.array(shape) * np.array(calms)[:, None]
    shared = knots, np.array(coef), shapes, _growth(knots, typical, changes)
    return [ErrorSizes(*shared, row) for row in typical]


def _typical(errors: Floats, ranges: list[slice], knots: Floats, size: float) -> Floats:
    """The mean absolute error in each range.

    A few errors may be lucky, so they lean on the range before, as in a random walk.
    """
    typical, step = [], 1.0
    for own, knot in zip(ranges, knots, strict=True):
        known = np.abs(errors[:, own][~np.isnan(errors[:, own])])
        credibility = min(len(known) / (own.stop - own.start) / _ENOUGH_ORIGINS, 1)
        mean = known.sum() / max(len(known), 1)
        size, step = (
            credibility * mean + (1 - credibility) * size * np.sqrt(knot / step),
            knot,
        )
        typical.append(size)
    return np.array(typical)


def _pool(
    errors: list[Floats], predictors: list[Floats], own: slice, units: Floats
) -> tuple[Floats, Floats]:
    """The errors and predictors of all series at some steps, each in its own unit."""
    outcomes, measured = [np.empty(0)], [np.empty((2, N_PREDICTORS - 1, 0))]
    for error, own_predictors, unit in zip(errors, predictors, units, strict=True):
        origins, steps = np.nonzero(~np.isnan(error[:, own]))
        if unit > 1e-12:
            kept = slice(None, None, 1 + len(steps) * len(errors) // _MOST_ERRORS)
            cells = origins[kept], steps[kept] + own.start
            outcomes.append(error[cells] / unit)
            measured.append(
                np.minimum(own_predictors[:, :, *cells] / unit, _LARGEST_PREDICTOR)
            )
    pooled = np.concatenate(measured, axis=2)
    constant = np.ones_like(pooled[:, :1])
    return np.concatenate(outcomes), np.append(pooled, constant, axis=1)


def _fit_sizes(errors: Floats, predictors: Floats) -> tuple[Floats, Floats]:
    """Each side's coefficients, and the errors divided by the sizes that those give."""
    coef, scaled = _CONSTANT.copy(), np.zeros(len(errors))
    for side, is_own in enumerate((errors < -ROUNDING, errors > ROUNDING)):
        if not is_own.any():
            continue
        own = predictors[side][:, is_own]
        sizes = np.abs(errors[is_own]).clip(max=_LARGEST_ERROR)
        means = np.maximum(own.mean(axis=1), _LEAST_MEAN)
        even = weights = sizes.mean() / N_PREDICTORS / means
        # Maximise Poisson's likelihood by steps that keep every coefficient positive.
        for _ in range(_N_ITERATIONS):
            weights = weights * (own @ (sizes / (weights @ own))) / (len(sizes) * means)
        coef[side] = (1 - _EVEN_SHARE) * weights + _EVEN_SHARE * even
        scaled[is_own] = errors[is_own] / (coef[side] @ own)
    return coef, scaled


def _evened(
    coef: Floats, shape: Floats, predictors: Floats, n_apart: float
) -> tuple[Floats, Floats]:
    """Make the two sides more alike, if only `n_apart` forecasts do not overlap.

    Forecasts that overlap err on the same side, which says little about the next one.
    """
    evenness = _WINDOWS_FOR_SIDES / (n_apart + _WINDOWS_FOR_SIDES)
    sizes = (coef * predictors.mean(axis=2)).sum(axis=1, keepdims=True)
    return (
        coef * (1 + evenness * (sizes.mean() / sizes - 1)),
        shape - evenness * (shape + shape[::-1]) / 2,
    )


def _fit_shape(errors: Floats, scaled: Floats, n_distinct: float) -> Floats:
    """The quantiles of the scaled errors at `_SCORES`.

    A quantile with few errors beyond it is drawn towards that of Student's t.
    """
    if not len(scaled):
        return _PRIOR
    n_beyond = n_distinct * ndtr(-np.abs(_SCORES))
    credibility = n_beyond / (n_beyond + _PRIOR_ERRORS)
    sizes = (_weighted_quantiles(errors, scaled) * np.sign(_SCORES)).clip(min=0)
    # Where most errors are all but zero, as between bursts, so are most quantiles.
    n_sizable = np.count_nonzero(np.abs(errors) > _TINY_ERROR)
    side = min((n_sizable + 1) / (len(errors) + 1), 0.5)
    prior = -stdtrit(4, np.minimum(ndtr(-np.abs(_SCORES)) / side, 1) / 2)
    sizes = credibility * sizes + (1 - credibility) * np.maximum(
        prior, sizes * (n_beyond < 1)
    )
    middle = len(sizes) // 2
    below = np.maximum.accumulate(sizes[middle - 1 :: -1])
    above = np.maximum.accumulate(sizes[middle + 1 :])
    return np.concatenate([-below[::-1], [0], above])


def _weighted_quantiles(errors: Floats, scaled: Floats) -> Floats:
    """Within each side, a scaled error counts by the size that it was divided by.

    That minimises the pinball loss and keeps the mean. Otherwise the errors whose size
    was thought to be tiny would make up the tails of all the others.
    """
    weights = np.ones(len(errors))
    for is_own in (scaled < 0, scaled > 0):
        sizes = errors[is_own] / scaled[is_own]
        weights[is_own] = sizes * len(sizes) / (sizes.sum() or 1.0)
    order = scaled.argsort(kind="stable")
    shares = (weights[order].cumsum() - weights[order] / 2) / len(errors)
    return np.interp(ndtr(_SCORES), shares, scaled[order])


def _growth(knots: Floats, typical: Floats, changes: list[Changes]) -> float:
    """The power of the step by which the errors grew over the last ranges.

    With a single range, it is the power by which that range's error would grow into
    the error of a naive forecast far ahead.
    """
    first, last = typical[:, -min(len(knots), 3)], typical[:, -1]
    ratios, most = np.full(len(first), knots[-1] / knots[-3:][0]), _MOST_GROWTH
    if len(knots) == 1:
        last, distances = np.array([(own.far, own.distance) for own in changes]).T
        ratios, most = distances / knots[0], _WALK_GROWTH
    is_usable = (first > 0) & (last > 0) & (ratios > 2)
    if not is_usable.any():
        return _WALK_GROWTH
    powers = np.log(last[is_usable] / first[is_usable]) / np.log(ratios[is_usable])
    return float(np.clip(np.median(powers), _LEAST_GROWTH, most))
