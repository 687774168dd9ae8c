"""How much each candidate counts, from its errors alone."""

import numpy as np

from .._forecasting._knots import step_ranges
from .._utils._types import Floats, Ints, Mask

# The best candidate changes most over the first steps, so ranges widen by this ratio.
_RANGE_RATIO = 4
# A horizon up to this long has too few errors to weigh its steps apart.
_SHORT_HORIZON = 18
# A weight falls as the error to this power, so that poor candidates get next to none.
_SHARPNESS = 10
# These bound the cost of greedy selection.
_N_PICKS = 12
_MOST_ROWS = 20_000
# Caps in units of the median candidate's error, on a mean error and on a single one, so
# that one series or one outlier cannot decide the weights.
_WORST_RATIO, _LARGEST_ERROR = 5, 100
# With this many separate validation windows, a series' own errors count as much as
# those of its group.
_WINDOWS_FOR_HALF = 16
# The errors of a candidate that is not favoured are raised, so that it loses near ties.
_HANDICAP, _HANDICAP_IN_SELECTION = 0.06, 0.01
# A smaller weight hardly moves the forecast, and is not worth running its model.
LEAST_WEIGHT = 0.02


def learn_weights(
    errors: list[Floats], n_windows: Floats, steps: Ints, is_favoured: Mask
) -> tuple[Floats, Floats]:
    """Weigh the candidates for each series of a group and each range of steps.

    Half of a weight comes from the candidate's own error, which is steady. The other
    half comes from greedy selection, which finds candidates that complement each other.

    Parameters
    ----------
    errors : list of ndarray of shape (n_candidates, n_origins, n_steps)
        For each series, with NaN where the outcome is unknown.
    n_windows : ndarray of shape (n_series,)
        How many horizons each series' validation spans.
    steps : ndarray of shape (n_steps,)
    is_favoured : ndarray of shape (n_candidates,)

    Returns
    -------
    knots : ndarray of shape (n_ranges,)
    weights : ndarray of shape (n_series, n_ranges, n_candidates)
    """
    # Steps past the last outcome have no errors, and keep the weights of those before.
    is_known = np.any([~np.isnan(each[0]).all(axis=0) for each in errors], axis=0)
    steps = steps[: len(steps) - is_known[::-1].argmax()]
    is_short = steps[-1] <= _SHORT_HORIZON
    ranges = [slice(None)] if is_short else step_ranges(steps, _RANGE_RATIO)
    credibility = (n_windows / (n_windows + _WINDOWS_FOR_HALF))[:, None]
    weights = [
        _weigh([each[..., own] for each in errors], credibility, ~is_favoured)
        for own in ranges
    ]
    return np.array([steps[own].mean() for own in ranges]), np.stack(weights, axis=1)


def _weigh(errors: list[Floats], credibility: Floats, is_handicapped: Mask) -> Floats:
    n_series, n_candidates = len(errors), len(errors[0])
    losses = np.full((n_series, n_candidates), np.nan)
    picks = np.full((n_series, n_candidates), np.nan)
    shared = []
    for series, own in enumerate(errors):
        own = own[:, ~np.isnan(own[0])]
        sizes = np.abs(own).sum(axis=1) / max(own.shape[1], 1)
        if sizes.any():
            unit = max(np.median(sizes), 1e-6 * sizes.max())
            own = (own / unit).clip(-_LARGEST_ERROR, _LARGEST_ERROR)
            ratios = (sizes / unit).clip(1 / _WORST_RATIO**2, _WORST_RATIO)
            losses[series] = np.log(ratios)
            picks[series] = _select(own, _N_PICKS, is_handicapped)
            shared.append(own[:, :: 1 + own.shape[1] * n_series // _MOST_ROWS])
    if not shared:
        return np.full((n_series, n_candidates), 1 / n_candidates)
    losses = (
        _blend(losses, np.nanmean(losses, axis=0), credibility)
        + _HANDICAP * is_handicapped
    )
    merits = np.exp(-_SHARPNESS * (losses - losses.min(axis=1, keepdims=True)))
    if n_series > 1:
        group_picks = _select(np.hstack(shared), 2 * _N_PICKS, is_handicapped)
        picks = _blend(picks, group_picks, credibility)
    weights = (merits / merits.sum(axis=1, keepdims=True) + picks) / 2
    weights[weights < LEAST_WEIGHT] = 0.0
    return weights / weights.sum(axis=1, keepdims=True)


def _blend(own: Floats, shared: Floats, credibility: Floats) -> Floats:
    return np.where(
        np.isnan(own), shared, credibility * own + (1 - credibility) * shared
    )


def _select(errors: Floats, n_picks: int, is_handicapped: Mask) -> Floats:
    """Keep adding the candidate that most lowers the mean's absolute error."""
    total, counts = np.zeros(errors.shape[1]), np.zeros(len(errors))
    for count in range(1, n_picks + 1):
        handicaps = 1 + _HANDICAP_IN_SELECTION / count * is_handicapped
        best = (np.abs(total + errors).sum(axis=1) * handicaps).argmin()
        total += errors[best]
        counts[best] += 1
    return counts / n_picks
