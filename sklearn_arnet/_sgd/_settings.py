"""What a caller of the core may set, and what it gets back."""

from typing import Any, NamedTuple

from .._utils._types import Floats
from ._layers import Layer


class SolverSettings(NamedTuple):
    max_iter: int
    tol: float
    seed: int
    learning_rate: Any = "auto"
    batch_size: int | None = None
    optimizer: Any = None


class Start(NamedTuple):
    """One target's earlier fit: coefficients with the intercept last, and layers."""

    coef: Floats | None
    layers: list[Layer] | None


class Result(NamedTuple):
    """The fit of one target, in standard units."""

    coef: Floats
    intercept: float
    curve: list[float]
    converged: bool
    gap: float = 0.0
