"""What the smoothers share: keeping the fitted curve, predict and score."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from .._time._axis import Axis, read_positions
from .._time._inference import GRID_TOLERANCE
from .._utils._classes import atomic
from .._utils._fitting import r_squared
from .._utils._state import StoredEstimator
from .._utils._types import Floats, Ints
from ._grid import subdivide
from ._points import Points, read_points, read_target


class Smoother(RegressorMixin, StoredEstimator):
    """A subclass computes the curve in `_smooth`, and sets `_interpolation` there."""

    # "linear" and "previous" stay flat beyond the ends. "extended" keeps its slope.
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
            The time of each value, as numbers, dates or durations. They may be unevenly
            spaced, repeated and in any order. Calendar months count as equally long,
            and so do days when the clocks change.
        y : array-like of shape (n_samples,)
            The values, with NaN where one is missing.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each value. A weight of 0 is the same as NaN.

        Returns
        -------
        self : object
            The fitted smoother. After an error it keeps its previous fit.
        """
        step = getattr(self, "step", None)
        points, coordinates, places = read_points(t, y, sample_weight, step)
        self._check_parameters()
        longest = self._longest_gap(points)
        if longest is None or (cut := subdivide(points.x, longest)) is None:
            curve = self._smooth(points)
        else:
            nodes, given = cut
            curve = self._smooth(points.among(nodes, given))
            coordinates = self._locate(nodes, given, coordinates)
            places = given if places is None else given[places]
        self._axis = points.axis._asdict()
        self._coordinates = coordinates
        self._curve = curve * points.unit
        self.trend_ = self._curve.copy() if places is None else self._curve[places]
        self.step_ = points.step
        self.n_features_in_ = 1
        return self

    def predict(self, t: Any) -> Floats:
        """Evaluate the fitted curve at any times.

        Parameters
        ----------
        t : array-like of shape (n_samples,) or (n_samples, 1)
            Times of the same type as those given to ``fit``.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The values of the curve. At the training times they equal ``trend_``.
        """
        check_is_fitted(self)
        at = Axis(**self._axis).coordinates(read_positions(t))
        return self._interpolate(at, self._coordinates, self._curve, self.step_)

    def score(self, t: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on the rows where ``y`` is not NaN.

        Parameters
        ----------
        t : array-like of shape (n_samples,) or (n_samples, 1)
            Times of the same type as those given to ``fit``.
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

    def _check_parameters(self) -> None:
        raise NotImplementedError

    def _longest_gap(self, points: Points) -> float | None:
        """The longest gap, in steps, that `predict` may bridge by interpolation.

        For positions off a grid, the curve is computed at extra nodes inside longer
        gaps. On a grid, it is computed at every absent step. None adds no nodes.
        """
        return None

    def _smooth(self, points: Points) -> Floats:
        raise NotImplementedError

    def _locate(self, nodes: Floats, given: Ints, known: Floats) -> Floats:
        """The coordinates of all nodes, from those `known` at the indices `given`."""
        located = np.interp(nodes, nodes[given], known)
        if self._interpolation == "previous":
            # Start each level slightly early, so that a rounded position still gets it.
            located[1:] -= 2 * GRID_TOLERANCE * np.diff(located)
        located[given] = known
        return located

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
