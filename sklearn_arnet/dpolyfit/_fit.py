"""The discounted polynomial fit, in decimal arithmetic of many digits.

The command reports coefficients of the powers of x itself. With Unix times for x, the
normal equations in that basis lose some twenty digits for each degree, and no one
centre and scale suits a stream that drifts and has gaps. The system is tiny, so it is
simply solved with digits to spare.
"""

from collections.abc import Iterable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from itertools import accumulate, repeat
from operator import mul

from ._points import Point

# Enough for an x that is 1e20 times the spread of the points in memory.
_DIGITS_PER_PARAMETER = 40
# Extra digits keep rounding well below what counts as negligible.
_GUARD_DIGITS = 30
_ZERO, _ONE, _INFINITY = Decimal(0), Decimal(1), Decimal("Infinity")
_ERROR_CONTEXT = Context(prec=_GUARD_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN)


def _dot(left: Iterable[Decimal], right: Iterable[Decimal]) -> Decimal:
    return sum(map(mul, left, right), _ZERO)


def _powers(x: Decimal, count: int, factor: Decimal = _ONE) -> list[Decimal]:
    return list(accumulate(repeat(x, count - 1), mul, initial=factor))


class PolynomialFit:
    """The polynomial that minimises the discounted chi-square of the points so far.

    While the points determine fewer coefficients than were asked for, the higher ones
    are zero and the errors of all are infinite.

    Attributes
    ----------
    sigma : Decimal
        The latest point's measurement error, or else the estimate of the noise.
    """

    def __init__(self, n_parameters: int, memory: Decimal) -> None:
        digits = _DIGITS_PER_PARAMETER * n_parameters
        self._context = Context(digits + _GUARD_DIGITS, Emax=MAX_EMAX, Emin=MIN_EMIN)
        self._negligible = _ONE.scaleb(-digits)
        self._size = n_parameters
        with localcontext(self._context):
            self._discount = 1 - 1 / memory
        # Discounted sums of 1, and of x**k, y * x**k and y**2 over sigma**2.
        self._n_eff = _ZERO
        self._x_moments = [_ZERO] * (2 * n_parameters - 1)
        self._y_moments = [_ZERO] * n_parameters
        self._y_squares = _ZERO

    def learn(self, point: Point) -> None:
        """Discount the earlier points, add this one and solve again."""
        with localcontext(self._context):
            self._accumulate(point)
            self._factorise()
            self._solve(point.sigma)
        self._x = point.x

    def parameters(self) -> list[tuple[Decimal, Decimal]]:
        """Each coefficient and its standard error, the constant first."""
        with localcontext(self._context):
            units = (
                [Decimal(i == j) for i in range(self._size)] for j in range(self._size)
            )
            return [self._evaluate(unit, _ZERO, self._is_determined) for unit in units]

    def forecast(self, distance: Decimal) -> tuple[Decimal, Decimal]:
        """A new observation at the latest x plus `distance`, and its deviation."""
        with localcontext(self._context):
            basis = _powers(self._x + distance, self._size)
            is_known = self._is_determined or distance == 0
            return self._evaluate(basis, self.sigma, is_known)

    @property
    def _is_determined(self) -> bool:
        return len(self._pivots) == self._size

    def _accumulate(self, point: Point) -> None:
        weight = _ONE if point.sigma is None else 1 / point.sigma**2
        terms = _powers(point.x, len(self._x_moments), weight)
        keep = self._discount
        self._n_eff = keep * self._n_eff + 1
        self._y_squares = keep * self._y_squares + weight * point.y**2
        for k, term in enumerate(terms):
            self._x_moments[k] = keep * self._x_moments[k] + term
        for k, term in enumerate(terms[: self._size]):
            self._y_moments[k] = keep * self._y_moments[k] + term * point.y

    def _factorise(self) -> None:
        """Write the normal matrix as L D L', up to the first undetermined power."""
        self._lower: list[list[Decimal]] = []
        self._pivots: list[Decimal] = []
        for k in range(self._size):
            scaled, plain = self._substitute(self._x_moments[k:])
            diagonal = self._x_moments[2 * k]
            pivot = diagonal - _dot(scaled, plain)
            if pivot <= self._negligible * diagonal:
                break
            self._lower.append(scaled)
            self._pivots.append(pivot)

    def _substitute(self, vector: list[Decimal]) -> tuple[list[Decimal], list[Decimal]]:
        """Solve L D u = vector and L v = vector."""
        plain: list[Decimal] = []
        for row, value in zip(self._lower, vector, strict=False):
            plain.append(value - _dot(row, plain))
        return [v / d for v, d in zip(plain, self._pivots, strict=True)], plain

    def _solve(self, sigma: Decimal | None) -> None:
        # The coefficients of the orthogonal polynomials that L defines.
        self._coordinates, plain = self._substitute(self._y_moments)
        chi2 = self._y_squares - _dot(self._coordinates, plain)
        if chi2 <= self._negligible * self._y_squares:
            chi2 = _ZERO
        if sigma is not None:
            self.sigma, self._variance_unit = sigma, _ONE
            return
        freedom = self._n_eff - len(self._pivots)
        self._variance_unit = chi2 / freedom if freedom > 0 else _INFINITY
        self.sigma = self._variance_unit.sqrt(_ERROR_CONTEXT)

    def _evaluate(
        self, weights: list[Decimal], noise: Decimal, is_known: bool
    ) -> tuple[Decimal, Decimal]:
        """A weighted sum of the coefficients, and its deviation with `noise` added."""
        scaled, plain = self._substitute(weights)
        value = _dot(self._coordinates, plain)
        if not is_known:
            return value, _INFINITY
        variance = self._variance_unit * _dot(scaled, plain) + noise**2
        return value, variance.sqrt(_ERROR_CONTEXT)
