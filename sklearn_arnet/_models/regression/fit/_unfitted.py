"""Leaving out the series that are too short for a regression of their own."""

from collections.abc import Callable

import numpy as np

from ...._design._recover import as_design
from ...._utils._types import Mask
from .._regressors import stages
from ._fits import SampleFit
from ._samples import RegressionSample

# Cross-validation and early stopping fail on fewer rows, however few the features.
_FEWEST_ROWS = 10
# With fewer, the residuals say too little about the noise.
_FEWEST_DEGREES_OF_FREEDOM = 5


def _is_short(sample: RegressionSample) -> bool:
    n_rows, n_features = sample.features.shape
    if not n_rows:
        return True
    is_complete = ~as_design(sample.features).incomplete_rows
    is_complete &= ~np.isnan(sample.targets).any(axis=1)
    return bool(is_complete.sum() <= max(n_features + 1, _FEWEST_ROWS))


def fit_unless_short(
    sample: RegressionSample, fit: Callable[[RegressionSample], SampleFit]
) -> SampleFit | ValueError:
    """The fit or, if it fails for want of rows, the error."""
    try:
        return fit(sample)
    except ValueError as error:
        if _is_short(sample):
            return error
        raise


def blank_unfitted(
    outcomes: list[SampleFit | ValueError], is_constant: Mask
) -> list[SampleFit]:
    """Drop the fits of series that failed, are constant, or are fitted exactly.

    If that is true of every series, the first error is raised or all fits are kept.
    """
    fits = [fit if isinstance(fit, SampleFit) else None for fit in outcomes]
    has_failed, is_exact = (
        np.array(flags).reshape(len(is_constant), -1).any(axis=1)
        for flags in ([fit is None for fit in fits], list(map(hides_noise, fits)))
    )
    is_unfitted = np.asarray(has_failed | is_exact | is_constant)
    if is_unfitted.all():
        is_unfitted = np.asarray(has_failed)
    is_blank = np.repeat(is_unfitted, len(fits) // len(is_constant))
    kept = [None if blank else fit for fit, blank in zip(fits, is_blank, strict=True)]
    like = next(filter(None, kept), None)
    if like is None:
        raise next(error for error in outcomes if isinstance(error, ValueError))
    zeros = (None if part is None else np.zeros_like(part) for part in like[1:])
    blank = SampleFit._make([[], *zeros])
    return [fit or blank for fit in kept]


def hides_noise(fit: SampleFit | None) -> bool:
    """Whether a fit is exact, or has too few degrees of freedom to show its noise."""
    if fit is None or fit.noise is None or fit.coef is None:
        return False
    n_rows = getattr(stages(fit.estimators[0])[-1], "n_samples_used_", np.inf)
    n_free = n_rows - np.count_nonzero(fit.coef, axis=1).max() - 1
    return bool(np.isinf(fit.noise).any() or 0 < n_free < _FEWEST_DEGREES_OF_FREEDOM)
