"""From the rows that a user passes to the points that a smoother works on."""

from typing import Any, NamedTuple

import numpy as np

from .._time._axis import Axis, as_length, read_positions
from .._time._inference import in_steps, infer_axis
from .._utils._arrays import as_vector, as_weights, magnitude
from .._utils._types import Floats, Ints, Mask
from ._grid import distinct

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
    step: float
    labels: np.ndarray
    axis: Axis

    def take(self, rows: Mask | slice) -> "Points":
        fields = {
            name: getattr(self, name)[rows] for name in ("x", "y", "weights", "labels")
        }
        return self._replace(**fields)

    def among(self, nodes: Floats, places: Ints) -> "Points":
        """All the nodes: these points at the indices `places`, and the rest empty."""
        y, weights = np.zeros((2, len(nodes)))
        labels = np.zeros(len(nodes), self.labels.dtype)
        y[places], weights[places], labels[places] = self.y, self.weights, self.labels
        return self._replace(x=nodes, y=y, weights=weights, labels=labels)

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


def read_points(
    t: Any, y: Any, sample_weight: Any, step: Any
) -> tuple[Points, Floats, Ints | None]:
    """The points, their coordinates, and the point of each row (None if in order)."""
    positions = read_positions(t)
    y, weights = read_target(y, sample_weight, len(positions.values), "t")
    axis = infer_axis(positions)
    coordinates, places = distinct(axis.coordinates(positions))
    step = None if step is None else as_length("step", step, axis)
    x, step = in_steps(coordinates, step)
    if len(x) > 1 and not 1 / _EXTREME < x[-1] < _EXTREME:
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
    points = Points(x, y, weights, unit, weight_unit, float(step), labels, axis)
    return points, coordinates, places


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
