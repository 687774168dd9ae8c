"""What the smoothers share: reading a series, keeping its curve, predict and score."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._utils._arrays import as_vector, as_weights, magnitude
from .._utils._classes import atomic
from .._utils._fitting import r_squared
from .._utils._types import Floats, Mask
from ._axis import Axis, as_length, read_positions
from ._grid import distinct, in_steps

# Ratios beyond this change no result, and their squares are still finite.
_EXTREME = 1e60


class Points(NamedTuple):
    """A series at distinct, increasing positions `x`, which are counted in steps.

    `y` is in multiples of `unit` and `weights` of `weight_unit`, so both are near 1 at
    most. A point with no value has weight 0. `labels` are the positions as given.
    """

    x: Floats
    y: Floats
    weights: Floats
    unit: float
    weight_unit: float
    labels: np.ndarray
    axis: Axis

    def take(self, rows: Mask | slice) -> "Points":
        fields = {
            name: getattr(self, name)[rows] for name in ("x", "y", "weights", "labels")
        }
        return self._replace(**fields)

    def observed(self) -> tuple[Floats, Floats, Floats]:
        """x, y and weights of the points that have a value."""
        rows = slice(None) if self.weights.all() else self.weights > 0
        return self.x[rows], self.y[rows], self.weights[rows]

    def terms(self) -> Floats:
        """The two rows whose sums have a weighted average as their ratio."""
        return np.array([self.weights * self.y, self.weights])

    def relative(self, penalty: float) -> float:
        """A penalty's strength beside these weights, kept positive and finite."""
        return min(max(float(penalty) / self.weight_unit, 1 / _EXTREME), _EXTREME)


class Smoother(RegressorMixin, BaseEstimator):
    """A subclass computes the curve in `_smooth`, and sets `_interpolation` there."""

    # "linear" and "previous" are level beyond the ends, "extended" goes straight on.
    _interpolation: str

    # scikit-learn would take an argument that is not named X for metadata.
    __metadata_request__fit: ClassVar = {"t": UNUSED}
    __metadata_request__predict: ClassVar = {"t": UNUSED}
    __metadata_request__score: ClassVar = {"t": UNUSED}

    @atomic
    def fit(self, t: Any, y: Any, sample_weight: Any = None) -> Self:
        """Smooth a series.

        Parameters
        ----------
        t : array-like of shape (n_samples,) or (n_samples, 1)
            Positions: numbers, dates or durations. They may be uneven, tied and in any
            order. Calendar months and days count as even.
        y : array-like of shape (n_samples,)
            The values, with NaN where one is missing.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each value. A weight of 0 is the same as NaN.

        Returns
        -------
        self : object
            The fitted smoother. A fit that fails leaves it as it was.
        """
        positions = read_positions(t)
        y, weights = read_target(y, sample_weight, len(positions.values), "t")
        axis = Axis.suited_to(positions)
        coordinates, places = distinct(axis.coordinates(positions))
        step = getattr(self, "step", None)
        step = None if step is None else as_length("step", step, axis)
        x, step = in_steps(coordinates, step)
        if not 1 / _EXTREME < x[-1] + (len(x) == 1) < _EXTREME:
            raise ValueError(
                f"t spans {x[-1]:g} steps of {step:g}. Give a step near the spacing of "
                "the positions, and drop any that lies absurdly far from the rest."
            )

        unit, weight_unit = float(magnitude(y)), float(magnitude(weights))
        y, weights, labels = y / unit, weights / weight_unit, positions.values
        weights[weights < 1 / _EXTREME] = 0.0
        if places is not None:
            totals = np.bincount(places, weights).astype(float)
            y = np.bincount(places, weights * y) / np.where(totals > 0, totals, 1.0)
            weights, labels = totals, np.empty(len(x), labels.dtype)
            labels[places] = positions.values

        self.step_ = float(step)
        curve = self._smooth(Points(x, y, weights, unit, weight_unit, labels, axis))
        self._axis = axis._asdict()
        self._coordinates = coordinates.copy()
        self._curve = curve * unit
        self.trend_ = self._curve.copy() if places is None else self._curve[places]
        self.n_features_in_ = 1
        return self

    def predict(self, t: Any) -> Floats:
        """Read the fitted curve at any positions.

        Parameters
        ----------
        t : array-like of shape (n_samples,) or (n_samples, 1)
            Positions of the kind given to ``fit``.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The curve, which at the training positions is ``trend_``.
        """
        check_is_fitted(self)
        at = Axis(**self._axis).coordinates(read_positions(t))
        return self._interpolate(at, self._coordinates, self._curve, self.step_)

    def score(self, t: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on the rows where ``y`` is not NaN.

        Parameters
        ----------
        t : array-like of shape (n_samples,) or (n_samples, 1)
            Positions of the kind given to ``fit``.
        y : array-like of shape (n_samples,)
            The true values.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        score : float
            The coefficient of determination.
        """
        predictions = self.predict(t)
        y, weights = read_target(y, sample_weight, len(predictions), "t")
        return r_squared(y, predictions, weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False
        return tags

    def _smooth(self, points: Points) -> Floats:
        raise NotImplementedError

    def _interpolate(
        self, at: Floats, known: Floats, curve: Floats, step: float = 1.0
    ) -> Floats:
        if self._interpolation == "previous":
            return curve[np.maximum(np.searchsorted(known, at, side="right") - 1, 0)]
        values = np.interp(at, known, curve)
        if self._interpolation == "extended" and len(known) > 1:
            # Not from the last two positions, which may be too close to show a slope.
            reach = min(step / 1000, known[-1] - known[0])
            first, last = np.interp([known[0] + reach, known[-1] - reach], known, curve)
            values += np.maximum(known[0] - at, 0.0) / reach * (curve[0] - first)
            values += np.maximum(at - known[-1], 0.0) / reach * (curve[-1] - last)
        return values

    def _averages(self, points: Points, sums: Floats) -> Floats:
        """The ratios of a window's two sums, filled in where the window is empty."""
        held = sums[1] > 0
        if held.all():
            return sums[0] / sums[1]
        if not held.any():
            raise ValueError(
                "No window holds a value with any weight. Give the newest step of the "
                "window a positive weight, or use a longer series."
            )
        return self._interpolate(
            points.x, points.x[held], sums[0, held] / sums[1, held]
        )


def read_target(
    y: Any, sample_weight: Any, n_rows: int, rows_of: str
) -> tuple[Floats, Floats]:
    """Values and weights, both 0 where a value is missing or has no weight."""
    if y is None:
        raise ValueError(
            "A smoother requires y to be passed, but the target y is None."
        )
    values = as_vector(y, "y")
    if len(values) != n_rows:
        raise ValueError(
            f"y must have a value for each of the {n_rows} samples in {rows_of}; got "
            f"{len(values)}."
        )
    weights = as_weights(sample_weight, n_rows)
    usable = ~np.isnan(values) & (weights > 0)
    if usable.all():
        return values, weights
    if not usable.any():
        raise ValueError(
            f"No row is left: y is NaN, or has no weight, in all {n_rows} sample(s). "
            "Pass at least one observed value."
        )
    return np.where(usable, values, 0.0), np.where(usable, weights, 0.0)
