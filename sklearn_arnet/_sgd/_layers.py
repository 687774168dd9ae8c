"""The hidden network as a function, for JAX in training and NumPy in prediction."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

ACTIVATIONS: dict[str, Callable[[ModuleType, Any], Any]] = {
    "relu": lambda xp, x: xp.maximum(x, 0),
    "tanh": lambda xp, x: xp.tanh(x),
    "logistic": lambda xp, x: (1 + xp.tanh(x / 2)) / 2,
    "identity": lambda xp, x: x,
}


class Architecture(NamedTuple):
    hidden_layer_sizes: tuple[int, ...]
    activation: str
    validation_fraction: float


class Layer(NamedTuple):
    weights: Any
    bias: Any


def finish(
    projected: Any, layers: Sequence[Layer], activation: str, xp: ModuleType
) -> Any:
    """The network's output, given its inputs times the first layer's weights."""
    values = projected + layers[0].bias
    for weights, bias in layers[1:]:
        values = ACTIVATIONS[activation](xp, values) @ weights + bias
    return values[:, 0]
