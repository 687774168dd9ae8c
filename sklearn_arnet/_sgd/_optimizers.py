"""From the `optimizer` and `learning_rate` arguments to optax."""

import inspect
from functools import cache
from typing import Any, NamedTuple

import jax
import optax

from .._utils.runtime._jax import jax_settings


class Optimizer(NamedTuple):
    """A transformation, and the factor on its updates: None leaves that to the core."""

    transformation: Any
    rate: float | None
    is_default: bool


def make_optimizer(optimizer: Any, learning_rate: Any, default: str) -> Optimizer:
    rate = None if learning_rate == "auto" else float(learning_rate)
    if optimizer is None or isinstance(optimizer, str):
        is_default = optimizer in (None, default)
        return Optimizer(_by_name(optimizer or default), rate, is_default)
    if not isinstance(optimizer, optax.GradientTransformation):
        raise _refuse(optimizer)
    _check_updates(optimizer, optimizer)
    return Optimizer(optimizer, 1.0 if rate is None else rate, False)


@cache
def _by_name(name: str) -> optax.GradientTransformation:
    """One object for each name, since a new one would be compiled anew."""
    factory = getattr(optax, name, None)
    if not inspect.isfunction(factory):
        raise _refuse(name)
    try:
        transformation = factory(learning_rate=1.0)
    except TypeError:
        raise _refuse(name) from None
    _check_updates(transformation, name)
    return transformation


@jax_settings(x64=False)
def _check_updates(transformation: optax.GradientTransformation, given: Any) -> None:
    """Refuse the optimizers that need more than gradients, such as a line search."""
    coef = jax.ShapeDtypeStruct((2,), "float32")
    try:
        jax.eval_shape(
            lambda x: transformation.update(x, transformation.init(x), x), coef
        )
    except TypeError as error:
        raise _refuse(given) from error


def _refuse(optimizer: Any) -> ValueError:
    return ValueError(
        "optimizer must be None, the name of an optax optimizer that needs only "
        "gradients and a learning rate, such as 'adam', or such a transformation, "
        f"like optax.adam(1e-3); got {optimizer!r}."
    )


def divergence() -> ValueError:
    return ValueError(
        "The fit diverged. Lower learning_rate or the optimizer's own rate, or leave "
        "learning_rate='auto' and optimizer=None."
    )
