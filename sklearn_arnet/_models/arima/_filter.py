"""The exact forecasts of an ARIMA process, given all that has been observed.

The state is that of `scipy.signal.lfilter`: what the past adds to each coming step of
`ar(L) u = ma(L) e`. Once it is known, the residuals follow from one linear filter. It
is uncertain at the start and after a hole, and then a square-root Kalman filter takes
a block of steps at a time, until the uncertainty has died out.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, signal

from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._orders import Orders
from ._polynomials import divide, impulse_response, product, resized, shifts

# An uncertainty of less than this many innovations is dropped.
_NEGLIGIBLE = 1e-9
# Steps are filtered in blocks, which spares a Python loop and keeps matrices small.
_BLOCK_LENGTH = 128
# A block ends before its responses grow so large that they cost accuracy.
_MAX_GROWTH = 1e4
# A diffuse loading below this share of the terms that it sums is rounding error.
_ROUNDING = 1e-10


@stored("arima state")
class FilterState(NamedTuple):
    """The state is `mean + noise_std * z @ spread`, for standard normal z.

    The first `n_diffuse` rows of `spread` are huge, and stand for what no value has
    revealed yet, such as the level of a season that was never observed.
    """

    mean: Floats
    spread: Floats
    n_diffuse: int = 0

    @property
    def rows(self) -> Floats:
        return np.vstack([self.mean, self.spread])


class Paths(NamedTuple):
    """A row for each origin. The variance is in units of the noise's."""

    mean: Floats
    variance: Floats


class Process(NamedTuple):
    """Two polynomials of one length. `ar` includes the differences."""

    ar: Floats
    ma: Floats

    @classmethod
    def of(cls, orders: Orders, coef: Floats) -> Self:
        factors = orders.factors(coef)
        ar = product(*factors[:2], orders.difference_polynomial())
        ma = product(*factors[2:])
        length = max(len(ar), len(ma), 2)
        return cls(resized(ar, length), resized(ma, length))

    @property
    def size(self) -> int:
        return len(self.ar) - 1

    def advance(self, state: FilterState, values: Floats) -> FilterState:
        """The state after more values, which may be NaN."""
        for stretch in self._stretches(state, values, horizon=0):
            state = stretch.end
        return state

    def likelihood_terms(
        self, state: FilterState, values: Floats
    ) -> tuple[float, float]:
        """The sum of the squared innovations, each scaled to the size of the noise.

        Then comes the sum of their log variances, in units of the noise's variance.
        """
        squares = log_determinant = 0.0
        for stretch in self._stretches(state, values, horizon=0):
            squares += stretch.sum_of_squares()
            log_determinant += stretch.log_determinant
        return squares, log_determinant

    def forecast(
        self, state: FilterState, values: Floats, origins: Ints, horizon: int
    ) -> Paths:
        """Forecast after each number of `values` in `origins`, from those alone."""
        paths = Paths(*np.empty((2, len(origins), horizon)))
        start, last = 0, int(origins.max(initial=0))
        for stretch in self._stretches(state, values[:last], horizon):
            stop = start + stretch.length
            chosen = np.flatnonzero((start <= origins) & (origins < stop))
            if len(chosen):
                found = stretch.paths(origins[chosen] - start)
                paths.mean[chosen], paths.variance[chosen] = found
            start, state = stop, stretch.end
        responses = divide(self.ar[:horizon], resized(state.rows, horizon))
        variance = self.noise_variance(horizon) + (responses[1:] ** 2).sum(axis=0)
        paths.mean[origins == last] = responses[0]
        paths.variance[origins == last] = variance
        return paths

    def noise_variance(self, horizon: int) -> Floats:
        """The variance at each step ahead of a known state."""
        return np.cumsum(impulse_response(self.ma, self.ar, horizon) ** 2)

    def _stretches(
        self, state: FilterState, values: Floats, horizon: int
    ) -> Iterator["_Run | _KalmanBlock"]:
        holes = np.append(np.flatnonzero(np.isnan(values)), len(values))
        longest_run = max(256, 2**20 // (self.size + horizon)) if horizon else np.inf
        start, responses = 0, None
        while start < len(values):
            stop = int(min(holes[np.searchsorted(holes, start)], start + longest_run))
            stretch: _Run | _KalmanBlock
            if stop > start and not len(state.spread):
                stretch = _Run(self, state, values[start:stop], horizon)
            elif not horizon and _Leap.suits(self, state, stop - start):
                stretch = _Leap(self, state, values[start:stop])
            else:
                responses = responses or _responses(self, len(values) - start, horizon)
                block = values[start : start + len(responses.to_noise)]
                stretch = _KalmanBlock(responses, state, block, horizon)
            yield stretch
            start, state = start + stretch.length, stretch.end


class _Run:
    """Observed values that follow a known state."""

    log_determinant = 0.0

    def __init__(
        self, process: Process, state: FilterState, values: Floats, horizon: int
    ) -> None:
        self.process, self.start, self.values = process, state.mean, values
        self.length, self.horizon = len(values), horizon
        self.residuals, end = signal.lfilter(*process, values, zi=-state.mean)
        self.end = FilterState(-end, state.spread)

    def sum_of_squares(self) -> float:
        return float(self.residuals @ self.residuals)

    def paths(self, origins: Ints) -> Paths:
        (ar, ma), size = self.process, self.process.size
        width = min(size, self.horizon)
        start = resized(self.start, self.length + width)
        states = sliding_window_view(start, width)[origins]
        for poly, series in ((ma, self.residuals), (-ar, self.values)):
            pasts = sliding_window_view(np.append(np.zeros(size), series), size)
            states += pasts[origins] @ _carried(poly, size, width)
        mean = divide(ar[: self.horizon], resized(states, self.horizon))
        return Paths(mean, self.process.noise_variance(self.horizon))


class _Leap(_Run):
    """Many observed values that follow an uncertain state, for the end state alone.

    The residuals are linear in the unknown normals, so this is a ridge regression.
    """

    def __init__(self, process: Process, state: FilterState, values: Floats) -> None:
        super().__init__(process, state, values, horizon=0)
        n, size, spread = len(values), process.size, state.spread
        response = impulse_response(np.ones(1), process.ma, n)
        moments, products = (
            signal.fftconvolve(x, response[::-1])[n - 1 : n - 1 + size]
            for x in (self.residuals, response)
        )
        # What the normals add to the last residuals, and to those beyond the values.
        around_end = shifts(response[n - 2 * size :], size, 3 * size)[:, size:]
        last, beyond = np.hsplit(spread @ around_end, 2)
        gram = spread @ linalg.toeplitz(products) @ spread.T - beyond @ beyond.T
        root = np.linalg.cholesky(gram + np.eye(len(gram)))
        effects = np.column_stack(
            [spread @ moments, -last @ _carried(process.ma, size, size)]
        )
        whitened = linalg.solve_triangular(root, effects, lower=True)
        self.end = FilterState(
            self.end.mean + whitened[:, 0] @ whitened[:, 1:],
            _compact(whitened[:, 1:], has_grown=False),
        )
        self.explained = whitened[:, 0]
        self.log_determinant = 2 * np.log(root.diagonal()).sum()

    def sum_of_squares(self) -> float:
        return super().sum_of_squares() - float(self.explained @ self.explained)

    @staticmethod
    def suits(process: Process, state: FilterState, length: int) -> bool:
        """Whether it is faster than blocks, and its normal equations are accurate."""
        if length < 2 * max(process.size, _BLOCK_LENGTH) or process.size > 2048:
            return False
        response = impulse_response(np.ones(1), process.ma, length)
        return bool(np.abs(state.spread).max() ** 2 * (response @ response) < 1e7)


class _Responses(NamedTuple):
    """How a block's values depend on its noise and state, and the next state on it."""

    to_noise: Floats
    to_state: Floats
    carried_noise: Floats
    carried_values: Floats
    noise_variance: Floats


def _responses(process: Process, n_values: int, horizon: int) -> _Responses:
    ar, ma = process
    length = min(n_values, _BLOCK_LENGTH)
    to_state = impulse_response(np.ones(1), ar, length + horizon)
    moderate = np.maximum.accumulate(np.abs(to_state[:length])) < _MAX_GROWTH
    length = int(moderate.sum())
    width = length + horizon
    to_noise = impulse_response(ma, ar, width)
    return _Responses(
        shifts(to_noise, length, width),
        shifts(to_state, min(process.size, width), width),
        _carried(ma, length, process.size),
        _carried(ar, length, process.size),
        np.cumsum(to_noise**2),
    )


def _carried(poly: Floats, length: int, width: int) -> Floats:
    """What each of the last `length` steps adds through `poly` to the next `width`."""
    windows = sliding_window_view(resized(poly, length + width), width)
    return windows[:0:-1].copy()


class _KalmanBlock:
    """Values that follow an uncertain state, or include holes.

    Each value, and the next state, is a mean plus loadings on independent normals.
    Those are rotated until the i-th observed value loads on the first i alone, which
    makes them its innovations.
    """

    def __init__(
        self, responses: _Responses, state: FilterState, values: Floats, horizon: int
    ) -> None:
        self.length, self.horizon = length, _ = len(values), horizon
        self.noise_variance = responses.noise_variance[:horizon]
        self.observed = np.flatnonzero(~np.isnan(values))
        width, n_observed = length + horizon, len(self.observed)

        start, diffuse = state.rows, slice(1, 1 + state.n_diffuse)
        start[diffuse], revealed_by = _separate(
            start[diffuse], responses.to_state, self.observed
        )
        from_state = start[:, : len(responses.to_state)] @ responses.to_state[:, :width]
        # These zeros must be exact. A huge row's rounding error, times the row itself,
        # is a covariance as large as the real ones, and would move the forecast.
        from_state[diffuse, self.observed] *= (
            np.arange(n_observed) >= revealed_by[:, None]
        )
        steps = np.vstack([from_state, responses.to_noise[:length, :width]])
        left = resized(start[:, length:], len(state.mean))
        end = np.vstack([left, responses.carried_noise[-length:]])
        end -= steps[:, :length] @ responses.carried_values[-length:]

        self.mean = steps[0]
        loadings = np.hstack([steps[1:], end[1:]])
        if state.n_diffuse:
            loadings = loadings[_pivots(len(loadings), revealed_by, n_observed)]
        self.innovations, self.log_determinant = np.empty(0), 0.0
        if n_observed:
            loadings, upper = _rotated(loadings, self.observed)
            self.log_determinant = 2 * np.log(np.abs(upper.diagonal())).sum()
            surprise = (values - self.mean[:length])[self.observed]
            self.innovations = linalg.solve_triangular(
                upper, surprise, trans="T", check_finite=False
            )
        self.loadings, to_end = loadings[:, :width], loadings[:, width:]
        n_finite = len(to_end) - np.count_nonzero(revealed_by == n_observed)
        finite = _compact(to_end[n_observed:n_finite], has_grown=n_observed < length)
        hidden = to_end[n_finite:]
        hidden = hidden[np.abs(hidden).max(axis=1) >= _NEGLIGIBLE]
        self.end = FilterState(
            end[0] + self.innovations @ to_end[:n_observed],
            np.vstack([hidden, finite]),
            len(hidden),
        )

    def sum_of_squares(self) -> float:
        return float(self.innovations @ self.innovations)

    def paths(self, origins: Ints) -> Paths:
        n_seen = np.searchsorted(self.observed, origins)[:, None]
        steps = origins[:, None] + np.arange(self.horizon)
        news = self.innovations[:, None] * self.loadings[: len(self.observed)]
        mean = np.cumsum(np.vstack([self.mean, news]), axis=0)
        variance = np.cumsum(self.loadings[::-1] ** 2, axis=0)[::-1]
        variance[:, self.length :] += self.noise_variance
        return Paths(mean[n_seen, steps], variance[n_seen, steps])


def _separate(diffuse: Floats, to_state: Floats, observed: Ints) -> tuple[Floats, Ints]:
    """Rotate diffuse rows until each has no effect before the value that reveals it.

    Also gives that value's number among the observed, or their count if there is none.
    """
    revealed_by = np.full(len(diffuse), len(observed))
    if not (len(diffuse) and len(observed)):
        return diffuse, revealed_by
    to_observed, size = to_state[:, observed], len(to_state)
    effects = diffuse[:, :size] @ to_observed
    terms = np.abs(diffuse).max() * np.abs(to_observed).sum(axis=0)
    rest, rank = effects.copy(), 0
    for k in range(len(observed)):
        norm = np.linalg.norm(rest[:, k])
        if rank < len(diffuse) and norm > _ROUNDING * terms[k]:
            axis = rest[:, k] / norm
            rest[:, k:] -= np.outer(axis, axis @ rest[:, k:])
            revealed_by[rank], rank = k, rank + 1
    rows = np.hstack([effects, diffuse])
    if rank:
        rows, _ = _rotated(rows, revealed_by[:rank])
    effects, diffuse = np.hsplit(rows, [len(observed)])
    if effects[rank:].any():
        # Rounding in a row that stays hidden would grow from block to block.
        drift = np.linalg.lstsq(to_observed.T, effects[rank:].T, rcond=_ROUNDING)[0]
        diffuse[rank:, :size] -= drift.T
    return diffuse, revealed_by


def _pivots(n_rows: int, revealed_by: Ints, n_observed: int) -> Ints:
    """An order of the rows in which no reflection touches a diffuse one too early.

    Each takes the place of the value that reveals it, and the hidden ones come last.
    """
    rows = np.arange(n_rows)
    rank = np.count_nonzero(revealed_by < n_observed)
    revealed, hidden, finite = np.split(rows, [rank, len(revealed_by)])
    return np.append(np.insert(finite, revealed_by[:rank] - revealed, revealed), hidden)


def _rotated(rows: Floats, columns: Ints) -> tuple[Floats, Floats]:
    """Rotate the rows until these columns are upper triangular, and give that triangle.

    What lies below the triangle's diagonal has no meaning.
    """
    packed, reflectors, _ = linalg.lapack.dgeqrt(
        min(len(columns), 32), rows[:, columns]
    )
    rows, _ = linalg.lapack.dgemqrt(packed, reflectors, rows, trans="T")
    return rows, packed[: len(columns)]


def _compact(spread: Floats, has_grown: bool) -> Floats:
    """The same covariance in no more rows than it needs."""
    if np.abs(spread).max(initial=0.0) < _NEGLIGIBLE:
        return np.empty((0, spread.shape[1]))
    if not has_grown and len(spread) <= spread.shape[1]:
        return spread.copy()
    upper, order = linalg.qr(spread, mode="r", pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(upper.diagonal()) >= _NEGLIGIBLE)
    return upper[:rank, np.argsort(order)]
