"""The network that gives an autoregression's coefficients and its quantiles.

JAX runs it in training, and NumPy in a forecast.
"""

from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._utils._state import stored

# The quantiles that are learned. Others are interpolated, or lie in the tails.
_LOWER = np.array([0.005, 0.03, 0.1, 0.2, 0.35])
PROBABILITIES = np.concatenate([_LOWER, [0.5], 1 - _LOWER[::-1]])
MEDIAN = len(_LOWER)
# Training starts from Student's t with four degrees of freedom, of mean size 1.
_FIRST_GAPS = np.diff(stdtrit(4, PROBABILITIES))
# Sums the gaps from the median outwards, so that quantiles cannot cross.
_GAP, _KNOT = np.ogrid[: len(_FIRST_GAPS), : len(PROBABILITIES)]
_OUTWARDS = _FIRST_GAPS[:, None] * ((_GAP < _KNOT) * 1.0 - (_GAP < MEDIAN))
# The logarithm of a gap stays between these, so that every quantile is finite.
_LOG_GAPS = (-12.0, 6.0)
# One output for each gap, and one that widens them all.
N_SPREADS = len(PROBABILITIES)
# Many levels add up, so each coefficient must move more slowly than a gap.
_COEFFICIENT_GAIN = 0.1


class Inputs(NamedTuple):
    """Some rows, along the first axes.

    Attributes
    ----------
    levels : array of shape (..., n_levels)
        What the median is a weighted sum of.
    context : array of shape (..., n_context)
        What else the hidden layers see.
    steps : array of shape (..., n_knots)
        The step ahead, as the weights of an interpolation between knots.
    """

    levels: Any
    context: Any
    steps: Any


@stored("quantile network")
class Weights(NamedTuple):
    """`by_step` gives the outputs of the linear network, and the layers add to them.

    The last of `layers` is the output's. All are empty in a linear network.
    """

    by_step: Any
    layers: list[Any]
    biases: list[Any]


def outputs(
    weights: Weights, whitening: Any, inputs: Inputs, xp: ModuleType, kept: Any = None
) -> tuple[Any, Any, Any]:
    """The whitened levels, their coefficients, and each quantile less the median.

    `kept` multiplies the inputs of the hidden layers, for dropout.
    """
    white = inputs.levels @ whitening
    result = inputs.steps @ weights.by_step
    if weights.layers:
        values = xp.concatenate([white, inputs.context], axis=-1)
        values = values / xp.sqrt(1 + xp.abs(values))
        values = values if kept is None else values * kept
        for depth, bias in enumerate(weights.biases):
            active = xp.maximum(values @ weights.layers[depth] + bias, 0)
            has_skip = depth and active.shape == values.shape
            values = values + active if has_skip else active
        result = result + values @ weights.layers[-1]
    spreads = result[..., 1:N_SPREADS] + result[..., :1]
    offsets = xp.exp(spreads.clip(*_LOG_GAPS)) @ _OUTWARDS.astype(result.dtype)
    return white, _COEFFICIENT_GAIN * result[..., N_SPREADS:], offsets


def quantiles(
    weights: Weights, whitening: Any, inputs: Inputs, xp: ModuleType, kept: Any = None
) -> tuple[Any, Any]:
    """The median, and how far from it the quantile at each of `PROBABILITIES` lies."""
    white, coefficients, offsets = outputs(weights, whitening, inputs, xp, kept)
    return (white * coefficients).sum(axis=-1), offsets
