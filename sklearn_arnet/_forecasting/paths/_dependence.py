"""How errors move together, from step to step and from series to series.

It is learned from errors on held-out rows, as a Gaussian copula. Only their ranks
count, so it holds whatever the shape of each step's distribution.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from ..._utils._by_series import Arrangement
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask
from .._knots import scored_steps

# The share of an error that is left after one step, for each kind of lasting error.
_MEMORIES = np.array([0.5, 0.85, 0.96, 0.99, 1 - 1e-6])
# With this many separate windows, a series' own errors count as much as its group's.
_WINDOWS_FOR_HALF = 8
# More errors of one series, from its last origins, would only slow the fit.
_ERRORS_PER_SERIES, _FEWEST_ORIGINS = 512, 16
# Some news at each step keeps the correlations positive definite.
_LEAST_NEWS = 1e-6
# The errors of this many last steps are kept, to compare with those of other series.
_N_KEPT = 512
# Ties hide dependence. A series that is nearly all ties is corrected only this far.
LEAST_VARIANCE = 0.2


@stored("error dependence")
class ErrorDependence(NamedTuple):
    """What the held-out errors of one series say.

    Attributes
    ----------
    shares : ndarray of shape (n_kinds,)
        The share of their variance that is of each kind in `_correlations`. The rest is
        independent from step to step.
    scores : ndarray of shape (n_steps,)
        Their normal scores, or NaN, from step `stop` of the series backward.
    """

    shares: Floats
    period: int
    scores: Floats
    stop: int

    def root(self, n_missing: int, horizon: int) -> Floats:
        """Its first `horizon` shocks are lasting, and as many more pass at once."""
        steps, identity = n_missing + np.arange(1, horizon + 1), np.eye(horizon)
        pairs = zip(self.shares, _correlations(steps, self.period), strict=True)
        lasting = sum((share * kind for share, kind in pairs), _LEAST_NEWS * identity)
        passing = np.sqrt(max(1 - self.shares.sum(), 0)) * identity
        return np.hstack([np.linalg.cholesky(lasting), passing])[:, None]


@stored("joint errors")
@dataclass(frozen=True)
class JointErrors:
    """What a calibration learned of each target of each series that it held out."""

    learned: list[list[ErrorDependence | None]]

    def of(self, code: int) -> list[ErrorDependence | None]:
        """A series that came later has nothing."""
        is_known = code < len(self.learned)
        return self.learned[code] if is_known else [None] * len(self.learned[0])

    def take_series(self, codes: Ints) -> "JointErrors":
        return JointErrors([self.of(code) for code in codes.tolist()])

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        pairs = zip(parts, arrangement.codes, strict=True)
        whole = [part.take_series(np.arange(len(own))).learned for part, own in pairs]
        return cls(arrangement.stack(whole))


class Dependence(NamedTuple):
    """What a model knows of how the errors after some origins move together.

    Attributes
    ----------
    roots : iterable
        For each origin a list of roots, as `_roots` describes them, which cover its
        targets in order. None stands for one target of which nothing is known.
    learned : sequence of ErrorDependence or None
        For each target of each origin, or empty if the series count as independent.
    """

    roots: Iterable[Sequence[Floats | None]]
    learned: Sequence[ErrorDependence | None] = ()

    @classmethod
    def of(
        cls,
        learned: Sequence[ErrorDependence | None],
        n_missing: Sequence[int],
        n_targets: int,
        horizon: int,
    ) -> Self:
        """From what was learned of each target of each origin, and its steps missed."""
        pairs = zip(learned, n_missing, strict=True)
        roots = (own and own.root(n, horizon) for own, n in pairs)
        return cls(iter(lambda: list(islice(roots, n_targets)), []), learned)

    def among(self, is_own: Mask, n_targets: int) -> "Dependence":
        """With other origins between these, of which nothing is known."""
        roots, learned = iter(self.roots), iter(self.learned)
        cells = is_own.repeat(n_targets)
        return Dependence(
            (next(roots) if own else [None] * n_targets for own in is_own),
            [next(learned, None) if own else None for own in cells],
        )


def learn_dependence(
    errors: Sequence[Floats], ends: Sequence[Ints], steps: Ints, period: int
) -> list[ErrorDependence]:
    """The dependence of each of some like series.

    Each has errors of shape (n_origins, n_steps), with NaN where one is unknown, in
    units of their likely size. They lie at these `steps` after the positions `ends`.
    """
    pairs = np.triu_indices(len(steps), 1)
    kinds = np.array([kind[pairs] for kind in _correlations(steps, period)])
    scores = list(map(_normal_scores, errors))
    products, counts = np.stack([_products(own, pairs) for own in scores], axis=1)
    shared = products.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    # Scored steps may be a sample, and each then stands for the steps since the last.
    spans = np.diff(steps, prepend=0)
    weights = np.sqrt(np.outer(spans, spans)[pairs]) * counts.any(axis=0)
    basis, triangle = np.linalg.qr((kinds * weights).T)
    learned = []
    for own, own_ends, total, count in zip(scores, ends, products, counts, strict=True):
        n_windows = min(np.ptp(own_ends) / steps[-1] + 1, len(own_ends))
        prior = _WINDOWS_FOR_HALF * len(own_ends) / n_windows
        found = (total + prior * shared) / (count + prior)
        shares = np.zeros(len(kinds))
        if len(found):
            shares = nnls(triangle, (found * weights) @ basis, maxiter=1000)[0]
        shares /= max(shares.sum(), 1)
        times = own_ends[:, None] + steps
        stop = int(times[~np.isnan(own)].max(initial=0))
        learned.append(
            ErrorDependence(shares, period, _by_age(own, stop - times), stop)
        )
    return learned


def in_whole_steps(errors: Floats, outcomes: Floats) -> Floats:
    """Round errors to the smallest gap between outcomes, such as 1 for counts.

    Otherwise the forecasts would rank the errors of equal outcomes, and as they change
    slowly, a run of zeros would pass for a lasting error.
    """
    gaps = np.diff(np.unique(outcomes[~np.isnan(outcomes)]))
    return (errors / gaps.min()).round() * gaps.min() if len(gaps) else 0 * errors


def learn_from_origins(
    errors: Floats, ends: Ints, bounds: Ints
) -> list[list[ErrorDependence | None]]:
    """The same for each target of each series, from a sample of many origins.

    `errors` has shape (n_origins, horizon, n_targets), and series i has those from
    ``bounds[i]`` to ``bounds[i + 1]``.
    """
    steps = scored_steps(errors.shape[1])
    count = max(_ERRORS_PER_SERIES // len(steps), _FEWEST_ORIGINS)
    series = np.flatnonzero(np.diff(bounds))
    chosen = [
        np.arange(stop - 1, start - 1, -min(-((start - stop) // count), steps[-1]))
        for start, stop in zip(bounds[series], bounds[series + 1], strict=True)
    ]
    chosen = [own[:count][::-1] for own in chosen]
    learned: list[list[ErrorDependence | None]] = [
        [None] * errors.shape[2] for _ in bounds[1:]
    ]
    for target in range(errors.shape[2]):
        own_errors = [errors[own[:, None], steps - 1, target] for own in chosen]
        found = learn_dependence(own_errors, [ends[own] for own in chosen], steps, 1)
        for code, dependence in zip(series, found, strict=True):
            if len(learned) * errors.shape[2] == 1:  # There is none to compare with.
                dependence = dependence._replace(scores=dependence.scores[:0], stop=0)
            learned[code][target] = dependence
    return learned


def _correlations(steps: Ints, period: int) -> Iterable[Floats]:
    """The correlations between these steps ahead, for each kind of error.

    The kinds are news that fades at each of `_MEMORIES`, a wrong level, and a wrong
    shape of the season.
    """
    apart = np.abs(steps[:, None] - steps)
    for memory in _MEMORIES:
        sizes = np.sqrt(-np.expm1(2 * np.log(memory) * steps))
        ratios = sizes[:, None] / sizes
        yield np.minimum(ratios, ratios.T) * (memory ** np.arange(steps[-1]))[apart]
    yield np.ones(apart.shape)
    yield (apart % period == 0) if period > 1 else (apart == 0)


def _normal_scores(errors: Floats) -> Floats:
    """For each error, the mean of a standard normal over the ranks that it shares."""
    is_known, scores = ~np.isnan(errors), np.full(errors.shape, np.nan)
    # Errors that differ only by rounding are ties.
    _, which, counts = np.unique(
        errors[is_known].round(8), return_inverse=True, return_counts=True
    )
    if len(counts):
        edges = np.append(0, counts.cumsum()) / counts.sum()
        density = np.exp(-(ndtri(edges) ** 2) / 2) / np.sqrt(2 * np.pi)
        scores[is_known] = (-np.diff(density) / np.diff(edges))[which]
    return scores


def _products(scores: Floats, pairs: tuple[Ints, ...]) -> tuple[Floats, Floats]:
    """For each pair of steps, the sum of the scores' products, and their count."""
    is_known = ~np.isnan(scores) * 1.0
    scores = np.nan_to_num(scores)
    variance = (scores**2).sum() / max(is_known.sum(), 1)
    is_known *= variance > 0
    # Ties shrink a product by the variance of each of its two factors.
    products = scores.T @ scores / max(variance, LEAST_VARIANCE) ** 2
    return products[pairs], (is_known.T @ is_known)[pairs]


def _by_age(scores: Floats, ages: Ints) -> Floats:
    """At each of the last steps, the score of the forecast that was made last."""
    is_kept = ~np.isnan(scores) & (ages < _N_KEPT)
    kept = np.full(ages[is_kept].max(initial=-1) + 1, np.nan, dtype=np.float16)
    known, latest = np.unique(ages[is_kept][::-1], return_index=True)
    kept[known] = scores[is_kept][::-1][latest]
    return kept
