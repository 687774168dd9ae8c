"""Checks of arguments. Each error gives the rule and the value received."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from sklearn.utils import check_random_state


def _refuse(name: str, rule: str, value: Any, also: Collection[Any] = ()) -> ValueError:
    rule = " or ".join([rule, *map(repr, also)])
    return ValueError(f"{name} must be {rule}; got {value!r}.")


def _is_among(value: Any, options: Collection[Any]) -> bool:
    return (value is None or isinstance(value, str)) and value in options


def is_integer(value: Any) -> bool:
    """Whether it is an integer of Python or NumPy. True and False do not count."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_integer(
    name: str, value: Any, minimum: int = 1, *, also: Collection[str | None] = ()
) -> None:
    """Refuse all but an integer of at least `minimum`, or one of `also`."""
    if not (_is_among(value, also) or (is_integer(value) and value >= minimum)):
        raise _refuse(name, f"an integer of at least {minimum}", value, also)


def check_number(
    name: str,
    value: Any,
    low: float = 0.0,
    high: float = math.inf,
    *,
    ends: Literal["[)", "()", "(]", "[]"] = "[)",
    also: Collection[str | None] = (),
) -> None:
    """Refuse all but a number in the interval, or one of `also`."""
    if _is_among(value, also):
        return
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        below = number <= high if ends[1] == "]" else number < high
        if above and below:
            return
    raise _refuse(name, f"a number in {ends[0]}{low:g}, {high:g}{ends[1]}", value, also)


def check_share(name: str, value: Any, *, optional: bool = False) -> None:
    """Refuse all but a count of steps or a fraction of them."""
    is_count = is_integer(value) and value >= 1
    is_fraction = isinstance(value, Real) and 0 < float(value) < 1
    if not (is_count or is_fraction or (optional and value is None)):
        raise ValueError(
            f"{name} must be a number of steps of at least 1, or a fraction between 0 "
            f"and 1{', or None' if optional else ''}; got {value!r}."
        )


def count_steps(share: Any, n_steps: Any) -> Any:
    """A count, or a fraction of `n_steps` rounded down."""
    if isinstance(share, Integral):
        return np.full_like(n_steps, min(int(share), 2**62))
    return np.floor(np.round(share * n_steps, 6)).astype(np.intp)


def check_option(name: str, value: Any, options: Collection[str | None]) -> None:
    """Refuse all but one of `options`."""
    if not _is_among(value, options):
        raise _refuse(name, "one of " + ", ".join(map(repr, options)), value)


def check_flag(name: str, value: Any) -> None:
    """Refuse all but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise _refuse(name, "True or False", value)


def check_seed(random_state: Any) -> None:
    """Refuse all but the usual forms of `random_state`."""
    generators = np.random.RandomState | np.random.Generator
    if random_state is None or isinstance(random_state, generators):
        return
    if not (isinstance(random_state, Integral) and 0 <= int(random_state) < 2**32):
        rule = "an integer in [0, 2**32), a NumPy random generator"
        raise _refuse("random_state", rule, random_state, [None])


def as_generator(random_state: Any) -> np.random.Generator:
    """Turn any of the usual forms of `random_state` into a generator."""
    check_seed(random_state)
    if isinstance(random_state, np.random.Generator):
        return random_state
    source = check_random_state(random_state)
    return np.random.default_rng(source.randint(2**32, size=4, dtype=np.uint32))
