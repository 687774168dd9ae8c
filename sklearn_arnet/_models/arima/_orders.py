"""The orders of a seasonal ARIMA model, and the polynomials that they give."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._utils._parameters import check_integer, is_integer
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..._utils.runtime._memory import check_memory
from ._polynomials import divide, multiply, polynomial, product


@stored("arima orders")
class Orders(NamedTuple):
    """The lags of each factor, in steps. `differences` has one for each difference."""

    ar: Ints
    seasonal_ar: Ints
    ma: Ints
    seasonal_ma: Ints
    differences: Ints

    @property
    def lags(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.ar, self.seasonal_ar, self.ma, self.seasonal_ma

    @property
    def n_coef(self) -> int:
        return sum(map(len, self.lags))

    @property
    def n_differenced(self) -> int:
        """The number of steps that the differences use up."""
        return int(self.differences.sum())

    @property
    def n_conditioned(self) -> int:
        """The number of steps before the first residual."""
        reach = self.ar.max(initial=0) + self.seasonal_ar.max(initial=0)
        return self.n_differenced + int(reach)

    @property
    def ma_reach(self) -> int:
        return int(self.ma.max(initial=0) + self.seasonal_ma.max(initial=0))

    @property
    def positions(self) -> list[slice]:
        """Where each factor's coefficients are, in the order of `lags`."""
        stops = accumulate(map(len, self.lags), initial=0)
        return [slice(*ends) for ends in pairwise(stops)]

    @property
    def moving_averages(self) -> slice:
        return slice(len(self.ar) + len(self.seasonal_ar), self.n_coef)

    @property
    def order(self) -> tuple[Any, int, Any]:
        """The argument of `read_orders` that gives these lags, as is the next."""
        return _write_lags(self.ar), self.n_plain_differences, _write_lags(self.ma)

    @property
    def seasonal_order(self) -> tuple[Any, int, Any, int]:
        steps = self.differences[self.n_plain_differences :]
        period = int(np.gcd.reduce(np.r_[self.seasonal_ar, self.seasonal_ma, steps]))
        ar, ma = (lags // max(period, 1) for lags in self.lags[1::2])
        return _write_lags(ar), len(steps), _write_lags(ma), period

    @property
    def n_plain_differences(self) -> int:
        return int(np.count_nonzero(self.differences == 1))

    def n_residuals(self, observed: Ints) -> int:
        """Each difference uses up an observed value, and the lags use up steps."""
        steps = observed[self.n_differenced :] - observed[:1].sum()
        return int(np.count_nonzero(steps >= self.n_conditioned))

    def split(self, coef: Floats) -> list[Floats]:
        return [coef[where] for where in self.positions]

    def factors(self, coef: Floats) -> "Factors":
        signs = (-1, -1, 1, 1)
        parts = zip(self.lags, signs, self.split(coef), strict=True)
        return Factors(*(polynomial(lags, sign * part) for lags, sign, part in parts))

    def difference_polynomial(self) -> Floats:
        steps = self.differences[:, None]
        return product(*(polynomial(step, -np.ones(1)) for step in steps))


class Factors(NamedTuple):
    """The polynomials of `ar(L) seasonal_ar(L) w = ma(L) seasonal_ma(L) e`."""

    ar: Floats
    seasonal_ar: Floats
    ma: Floats
    seasonal_ma: Floats

    def multiply_ar(self, x: Floats) -> Floats:
        return multiply(self.ar, multiply(self.seasonal_ar, x))

    def divide_ma(self, x: Floats) -> Floats:
        return divide(self.ma, divide(self.seasonal_ma, x))

    def residuals(self, w: Floats) -> Floats:
        return self.divide_ma(self.multiply_ar(w))


def read_orders(order: Any, seasonal_order: Any) -> Orders:
    """Check the two arguments, which are written as in statsmodels."""
    p, d, q = _unpack("order", order, "p, d, q")
    seasonal_order = (0, 0, 0, 0) if seasonal_order is None else seasonal_order
    P, D, Q, period = _unpack("seasonal_order", seasonal_order, "P, D, Q, m")
    _check_count("d in order", d)
    _check_count("D in seasonal_order", D)
    seasonal_ar = _read_lags("P in seasonal_order", P)
    seasonal_ma = _read_lags("Q in seasonal_order", Q)
    is_seasonal = len(seasonal_ar) or D or len(seasonal_ma)
    check_integer("The period m in seasonal_order", period, 2 if is_seasonal else 0)
    return Orders(
        ar=_read_lags("p in order", p),
        seasonal_ar=seasonal_ar * int(period),
        ma=_read_lags("q in order", q),
        seasonal_ma=seasonal_ma * int(period),
        differences=np.array([1] * d + [period] * D, dtype=np.intp),
    )


def _write_lags(lags: Ints) -> Any:
    return len(lags) if len(lags) == lags.max(initial=0) else lags.tolist()


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _unpack(name: str, value: Any, parts: str) -> Any:
    if not _is_list(value) or len(value) != len(parts.split(",")):
        other = " or 'auto'" if name == "order" else ""
        raise ValueError(f"{name} must be a tuple ({parts}){other}; got {value!r}.")
    return value


def _check_count(name: str, value: Any) -> None:
    check_integer(name, value, 0)
    check_memory(8 * int(value), f"{value:,} as {name}", "Use a lower order.")


def _read_lags(name: str, value: Any) -> Ints:
    if is_integer(value) and value >= 0:
        _check_count(name, value)
        return np.arange(1, value + 1, dtype=np.intp)
    if _is_list(value) and all(is_integer(lag) and lag >= 1 for lag in value):
        lags = np.unique(np.array(value, dtype=np.intp))
        if len(lags) == len(value):
            return lags
    raise ValueError(
        f"{name} must be a number of lags, or a list of different lags of at least 1 "
        f"such as [1, 2, 24]; got {value!r}."
    )
