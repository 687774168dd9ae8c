"""AR-Net's hidden layers as they are stored: NumPy arrays in the data's units."""

from typing import NamedTuple

import numpy as np

from .._design._matrix import Design, row_chunks
from .._design._problem import Problem
from .._sgd._layers import Layer, finish
from .._utils._types import Floats


class Networks(NamedTuple):
    """One array for each layer, whose first axis runs over the targets."""

    weights: list[Floats]
    biases: list[Floats]

    def of_target(self, target: int) -> list[Layer]:
        return [Layer(w[target], b[target]) for w, b in zip(*self, strict=True)]


def to_data_units(networks: list[list[Layer]], problem: Problem) -> Networks:
    by_depth = list(zip(*networks, strict=True))
    weights = [np.array([layer.weights for layer in depth]) for depth in by_depth]
    biases = [np.array([layer.bias for layer in depth]) for depth in by_depth]
    if weights:
        weights[0] /= problem.x.spread[:, None]
        weights[-1] *= problem.y.scale[:, None, None]
        biases[-1] *= problem.y.scale[:, None]
    return Networks(weights, biases)


def from_data_units(
    networks: Networks, means: Floats, problem: Problem
) -> list[list[Layer]]:
    """The same functions in another problem's standard units, one for each target."""
    weights, biases = list(networks.weights), list(networks.biases)
    if weights:
        biases[0] = biases[0] + (problem.x.mean - means) @ weights[0]
        weights[0] = weights[0] * problem.x.spread[:, None]
        weights[-1] = weights[-1] / problem.y.scale[:, None, None]
        biases[-1] = biases[-1] / problem.y.scale[:, None]
    return [Networks(weights, biases).of_target(t) for t in range(problem.n_targets)]


def predict_networks(
    networks: Networks, activation: str, design: Design, means: Floats
) -> Floats:
    """The networks' outputs, one column for each target."""
    outputs = np.empty((design.n_rows, len(networks.weights[0])))
    widest = max(bias.shape[1] for bias in networks.biases)
    for rows in row_chunks(design.n_rows, widest, minimum=8 * design.n_columns):
        part = design.take_rows(rows)
        for target in range(outputs.shape[1]):
            layers = networks.of_target(target)
            projected = part.predict(layers[0].weights, means)
            outputs[rows, target] = finish(projected, layers, activation, np)
    return outputs
