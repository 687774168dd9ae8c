"""Missing values in a fit: their best values, and their share of the likelihood.

The residuals are linear in the missing values x, as `e + Z x`. Integrating x out of
the likelihood leaves the least sum of squares over x, and the log determinant of
`Z.T @ Z`. Without that second term a fit would take the filled values for real, and
find the series smoother than it is.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, cg

from ..._utils._types import Floats, Ints

# A hole among the steps that the fit conditions on has no residual of its own. It is
# tied to its first guess with this weight, a deviation of about four innovations.
_EARLY_WEIGHT = 0.05
# This bounds the time that an ill-conditioned system of holes can take.
_MAX_CONJUGATE_STEPS = 1000


def interpolate(x: Floats, observed: Ints, period: int = 1) -> Floats:
    """A first guess at the other steps of each row of x, from their own season.

    It is exact for a periodic row plus a linear trend, even at the ends. So covariates
    that the differences remove are still removed.
    """
    missing = np.setdiff1d(np.arange(x.shape[1]), observed, assume_unique=True)
    x = x.copy()
    for season in np.unique(missing % period):
        holes = missing[missing % period == season]
        known = observed[observed % period == season]
        known = known if len(known) else observed
        first, last = known[0], known[-1]
        beyond = (holes - holes.clip(first, last)) / max(last - first, 1)
        for row in x:
            row[holes] = np.interp(holes, known, row[known])
            row[holes] += beyond * (row[last] - row[first])
    return x


class HoleGram:
    """`Z.T @ Z` for holes whose columns in Z are shifts of one `response`.

    Each block of holes is factored given the block before it. That is exact for two
    blocks, and takes memory in proportion to the number of holes for more.
    """

    def __init__(self, holes: Ints, response: Floats, block_size: int) -> None:
        self.holes, self.length = holes, len(response)
        self.fft_size = fft.next_fast_len(2 * self.length, real=True)
        self.spectrum = fft.rfft(response, self.fft_size)
        products = fft.irfft(np.abs(self.spectrum) ** 2, self.fft_size)
        products[0] *= 1 + 1e-12  # Long holes under differences are nearly singular.
        self.diagonal = float(products[0])
        self.log_determinant = 0.0
        self.inverse_roots: list[tuple[slice, Floats]] = []
        for start in range(0, len(holes), block_size):
            window = slice(max(start - block_size, 0), start + block_size)
            root = np.linalg.cholesky(products[self._distances(window)])
            own = slice(start - window.start, None)
            self.log_determinant += 2 * np.log(root.diagonal()[own]).sum()
            inverse = linalg.lapack.dtrtri(root.T)[0].T
            self.inverse_roots.append((window, inverse[own].copy()))

    def solve(self, x: Floats) -> Floats:
        result = np.zeros(len(x))
        for window, root in self.inverse_roots:
            result[window] += root @ x[window] @ root
        return result

    def slope(self) -> Floats:
        """The gradient of the log determinant with respect to the response."""
        by_distance = np.zeros(self.length)
        for window, root in self.inverse_roots:
            sums = np.bincount(self._distances(window).ravel(), (root.T @ root).ravel())
            by_distance[: len(sums)] += sums
        kernel = fft.rfft(by_distance, self.fft_size).real
        return 2 * fft.irfft(kernel * self.spectrum, self.fft_size)[: self.length]

    def _distances(self, window: slice) -> Ints:
        return np.abs(self.holes[window, None] - self.holes[window])


def block_size(holes: Ints, reach: int) -> int:
    """Enough holes to span the model's lags and the longest gap, if memory allows."""
    within_reach = np.searchsorted(holes, holes + 2 * reach) - np.arange(len(holes))
    _, run_lengths = np.unique(holes - np.arange(len(holes)), return_counts=True)
    wanted = max(within_reach.max(initial=0), run_lengths.max(initial=0))
    return max(32, min(int(wanted), 384, 2**21 // max(len(holes), 1)))


def best_values(
    residuals: Floats,
    effect: Callable[[Floats], Floats],
    effect_transposed: Callable[[Floats], Floats],
    gram: HoleGram,
    guess: Floats,
) -> tuple[Floats, float]:
    """The x that minimises `|residuals + effect(x)|**2`, and what early holes add.

    `gram` covers the holes that have a residual, which are the last ones.
    """
    n_early = len(guess) - len(gram.holes)
    weights = np.where(np.arange(len(guess)) < n_early, _EARLY_WEIGHT, 0.0)

    def normal(x: Floats) -> Floats:
        return effect_transposed(effect(x)) + weights * x

    def precondition(x: Floats) -> Floats:
        return np.append(x[:n_early] / gram.diagonal, gram.solve(x[n_early:]))

    shape = (len(guess), len(guess))
    values, _ = cg(
        LinearOperator(shape, normal, dtype=float),
        -effect_transposed(residuals),
        guess,
        M=LinearOperator(shape, precondition, dtype=float),
        rtol=1e-9,
        maxiter=_MAX_CONJUGATE_STEPS,
    )
    return values, float(weights @ values**2)
